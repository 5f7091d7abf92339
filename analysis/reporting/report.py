"""The report: one HTML file, with BokehJS and all data inside."""

import os
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from analysis import output_files
from analysis.reporting import study_tables
from analysis.reporting.default_figures import default_figures
from analysis.reporting.figure_format import Figure, check_figures, parse_figures
from analysis.reporting.figure_selection import fixed_values
from analysis.stats.metadata.done_runs import done_runs
from analysis.stats.metadata.run_status import REPLICATES, load_status_first
from sweep.errors import InputError
from sweep.garbage import collector_paused
from sweep.reading.reader import open_cube

LOADED_BYTES = 2**27
PathLike = str | os.PathLike[str]


def report(
    cube: xr.Dataset | PathLike,
    path: PathLike,
    figures: Sequence[Mapping[str, Any]] | None = None,
    images: PathLike | None = None,
    image_format: str = "png",
    workers: int = 1,
) -> Path:
    """Write a cube's study, completeness and figures to an HTML file that opens offline.

    A figure that this cube cannot give is replaced by the reason.

    Args:
        cube: A cube, finished or not, or its store.
        path: The file to write.
        figures: Tables as in docs/reports.md. By default the study's, or else an overview.
        images: A folder in which to save each figure as well.
        image_format: "png", "svg" or "pdf".
        workers: How many processes draw figures at once. A cube of more than
            128 MiB is drawn by this process, which reads it with threads.

    Returns:
        The file's path.

    Examples:
        >>> import analysis, xarray as xr
        >>> cube = xr.Dataset({"size": (("r0", "run"), [[0.0, 0.1], [0.7, 0.8]])}, {"r0": [1, 2]})
        >>> figure = {"kind": "lines", "outputs": "size", "x": "r0", "title": "Final size"}
        >>> "Final size" in analysis.report(cube, "report.html", [figure]).read_text("utf-8")
        True
    """
    cube, path = _opened(cube), Path(path)
    suffix = output_files.image_format(image_format)
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}.")
    if figures is not None:
        names = [*map(str, cube.coords), *fixed_values(cube)]
        check_figures(figures, map(str, cube.dims), map(str, cube.data_vars), names)
    else:
        figures = cube.attrs.get("figures") or default_figures(cube)
    parsed = parse_figures(figures)
    folder = None if images is None else Path(images)
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{images} is a file; images needs a folder.")

    with collector_paused():
        from analysis.reporting import draw_figure, parallel

    with output_files.replacing(path) as unfinished:
        fits = cube.nbytes <= LOADED_BYTES
        if fits:
            cube = load_status_first(cube)  # one pass over the chunks, not one for each figure
        cube = done_runs(cube)
        completeness = study_tables.completeness(cube)
        files = [folder and folder / name for name in _file_names(parsed, suffix)]
        tasks = list(zip(parsed, files, strict=True))
        processes = workers if fits else 1
        sections = parallel.results_of(draw_figure.draw_section, cube, tasks, processes)
        unfinished.write_text(_page(cube, completeness, sections), "utf-8")
    return path


def _opened(cube: Any) -> xr.Dataset:
    if isinstance(cube, str | os.PathLike):
        return open_cube(cube)
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"expected a cube or its store, not a {type(cube).__name__}.")
    if not set(REPLICATES) & set(cube.dims):
        raise InputError("a report needs the cube itself, with its runs, not a summary.")
    return cube


def _file_names(figures: Sequence[Figure], suffix: str) -> list[str]:
    names: list[str] = []
    for figure in figures:
        stem = figure.name or "-".join(re.findall(r"\w+", figure.heading.lower()))[:60] or "figure"
        name, copy = stem, 1
        while name.lower() in map(str.lower, names):
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
    return [f"{name}.{suffix}" for name in names]


def _page(cube: xr.Dataset, completeness: Any, sections: list[dict[str, Any]]) -> str:
    from bokeh.settings import settings

    # `bokeh.resources` would add Panel's scripts, from the web.
    script = Path(settings.bokehjs_path(), "js", "bokeh.min.js").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    # Bokeh defines a model where it first occurs, so the order of the keys matters.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = files("analysis.reporting").joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        title=cube.attrs.get("title") or f"Sweep of {cube.attrs.get('model', 'a model')}",
        description=cube.attrs.get("description", ""),
        completeness=completeness,
        design=study_tables.design_rows(cube),
        outputs=study_tables.output_rows(cube),
        provenance=study_tables.provenance_rows(cube),
        sections=sections,
        bokeh=script,
    )
