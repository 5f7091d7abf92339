"""A study as text and as HTML."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from sweep.design.job import Job


def _brief(values: Sequence[Any]) -> str:
    texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return ", ".join(texts if len(texts) <= 6 else [*texts[:3], "…", texts[-1]])


def _rows(job: Job) -> Iterator[tuple[str, str, str]]:
    """The name, the role and the values of each thing that a study sets."""
    space = job.space
    for axis in space.axes:
        yield axis.name, f"axis of {len(axis):,}", _brief(axis.labels.tolist())
    if table := space.table:
        yield "sample", f"{table.size:,} rows", "table"
        for name, column in table.parameters.items():
            yield name, "column", _brief(column.arguments[:6] + column.arguments[6:][-1:])
    elif space.sample:
        yield "sample", f"{space.sample.size:,} draws", space.sample.method + space.sample.grouping
        for name, distribution in space.sample.parameters.items():
            words = (
                f"{key} {_brief(value) if isinstance(value, list) else value}"
                for key, value in distribution.record().items()
            )
            yield name, "sampled", ", ".join(words)
    for name, value in space.fixed.items():
        if value is not job.model.parameters[name].default:
            yield name, "fixed", str(value)
    for dim, count in space.replicates.items():
        yield dim, "replicates", f"{'at most ' if job.precision else ''}{count:,}"
    if job.precision:
        yield job.precision.output, "precision", f"interval width {job.precision.width:g}"
    if job.where:
        yield "where", f"keeps {job.scope.runs / space.runs:.0%}", job.where.text
    if refine := job.refine:
        place = f"near {_brief(refine.levels)}" if refine.levels else "where it bends"
        yield refine.output, "refined", f"{place}, along {', '.join(refine.dims)}"
    if job.paired:
        yield "paired", "", ", ".join(job.paired)
    yield "outputs", "", ", ".join(job.outputs)


def _headline(job: Job, title: str) -> str:
    model = f"{job.model.name} (version {job.model.version})"
    runs = f"{'at most ' if job.refine else ''}{job.scope.runs:,}"
    return f"{title or 'Sweep'}: {runs} runs of {model}, seed {job.seed}"


def study_text(job: Job, title: str) -> str:
    rows = list(_rows(job))
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    lines = [f"  {name:<{first}}  {role:<{second}}  {values}" for name, role, values in rows]
    return "\n".join([_headline(job, title), *lines])


def study_html(job: Job, title: str) -> str:
    rows = "".join(
        "<tr>" + "".join(f'<td style="text-align:left">{escape(c)}</td>' for c in row) + "</tr>"
        for row in _rows(job)
    )
    return f"<div><strong>{escape(_headline(job, title))}</strong><table>{rows}</table></div>"
