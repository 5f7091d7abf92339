"""The explorer's text, as HTML in which everything from the cube is escaped."""

from html import escape

import numpy as np

from analysis.explorer.cube_source import Source
from analysis.explorer.selected_cell import MAX_RUNS, Cell
from analysis.explorer.visible_slice import Slice
from analysis.plots.data.labels import value_text

STATISTICS = {
    "mean": "mean",
    "standard deviation": "sd",
    "lower 95% limit": "ci_low",
    "upper 95% limit": "ci_high",
    "number of runs": "count",
}
STYLE = """
h1 { font-size: 20px; margin: 0 0 2px; }
h2 { font-size: 14px; margin: 0 0 6px; }
p { margin: 2px 0; overflow-wrap: anywhere; }
.quiet { color: #555; }
.caution { color: #555; border-left: 3px solid #d55e00; padding-left: 6px; }
.problem { color: #a33000; }
th { text-align: left; font-weight: normal; color: #555; padding-right: 16px; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; user-select: all; margin: 0;
      background: #f2f2f2; padding: 8px; border-radius: 4px; }
"""


def paragraph(text: str, kind: str = "quiet") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def heading(source: Source) -> str:
    store = str(source.cube.encoding.get("source", ""))
    title = str(source.cube.attrs.get("title") or source.cube.attrs.get("model") or "Sweep")
    return f"<h1>{escape(title)}</h1>{paragraph(store)}"


def progress(source: Source, shown: Slice) -> str:
    """The note under the plot: which slice is in view, how many runs are done, any warnings."""
    place = [f"{d} = {value_text(source.cube[d].values[i])}" for d, i in shown.view.place.items()]
    text = f"In view: {', '.join(place) or 'the whole cube'}."
    if shown.counts:
        pending, done, failed = shown.counts
        text += f" {done:,} of {pending + done + failed:,} runs done"
        text += f", {failed:,} failed." if failed else "."
    if shown.unfinished and not shown.view.partial:
        text += f" Unfinished cells ({shown.unfinished:,}) stay empty."
    if shown.spared:
        text += f" Cells that refining spared ({shown.spared:,}) are filled in from the others."
    if pooled := [name for name in source.sampled if name not in shown.view.axes]:
        text += f" Averaged over the sampled {', '.join(pooled)}."
    warnings = (paragraph(warning, "caution") for warning in shown.warnings)
    return paragraph(text, "quiet progress") + "".join(warnings)


def cell_summary(cell: Cell, shown: Slice, stat: str = "mean") -> str:
    stats, parts = cell.stats, []
    for name in shown.view.axes:
        if f"{name}_low" in stats.coords and name in cell.source.sampled:
            low, high = (value_text(stats[f"{name}_{end}"].item()) for end in ("low", "high"))
            parts.append(f"{name} from {low} to {high}")
        else:
            parts.append(f"{name} = {value_text(stats[name].values[()])}")
    title = f"<h2>{escape(', '.join(parts) or 'All runs')}</h2>"
    mean, sd, low, high, count = stats.values.tolist()
    notes = []
    if cell.spared:
        notes.append(_filled_in(float(shown.drawn(stat).isel(cell.at).sel(stat=stat)), stat))
    elif cell.skipped:
        notes.append("The study skips this cell.")
    elif np.isnan(count):
        notes.append("This cell is not finished.")
    elif not count:
        notes.append("This cell has no runs to show.")
    if failed := int(cell.failed.sum()):
        notes.append(f"Failed runs: {failed:,}.")
    if cell.truncated:
        notes.append(f"The histogram and the list draw on at most {MAX_RUNS:,} runs.")
    rows = {
        "mean": _number(mean),
        "95% interval": "not known" if np.isnan(low) else f"{_number(low)} to {_number(high)}",
        "standard deviation": _number(sd),
        "runs": f"{count:,.0f}",
    }
    table = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in rows.items())
    table = f"<table>{table}</table>" if count > 0 else ""
    return title + table + "".join(map(paragraph, notes))


def command(cell: Cell, run: int) -> str:
    text = cell.command(run)
    if text is None:
        return paragraph("To replay a run, explore a cube with all its samples and runs.")
    hints = [] if cell.source.importable else ["Run this in Python, where the model is defined."]
    if "source" not in cell.source.cube.encoding:
        hints.append("For STORE, put the store that holds this study, as written by run(STORE).")
    return f"<pre>{escape(text)}</pre>{''.join(map(paragraph, hints))}"


def _filled_in(value: float, stat: str) -> str:
    text = "Refining spared this cell, so it has no runs."
    if stat == "count" or np.isnan(value):
        return text
    return f"{text} The value drawn, {value_text(value)}, is filled in from computed cells."


def _number(value: float) -> str:
    return "not known" if np.isnan(value) else value_text(value)
