"""The report: one HTML file, with BokehJS and all data inside."""

import gc
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from analysis import files as image_files
from analysis.reporting import overview
from analysis.reporting.defaults import default_figures
from analysis.reporting.figures import Figure, check_figures, parse_figures
from analysis.reporting.selection import fixed_values
from sweep.errors import InputError

IMAGE_DPI = 150
LOADED_BYTES = 2**27
PathLike = str | os.PathLike[str]


def report(
    cube: xr.Dataset | PathLike,
    path: PathLike,
    figures: Sequence[Mapping[str, Any]] | None = None,
    images: PathLike | None = None,
    image_format: str = "png",
) -> Path:
    """Write a cube's study, completeness and figures to an HTML file that opens offline.

    A figure that this cube cannot give is replaced by the reason.

    Args:
        cube: A cube, finished or not, or its store.
        path: The file to write.
        figures: Tables as in docs/reports.md. By default the study's, or else an overview.
        images: A folder in which to save each figure as well.
        image_format: "png", "svg" or "pdf".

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
    suffix = image_files.image_format(image_format)
    if figures is not None:
        names = [*map(str, cube.coords), *fixed_values(cube)]
        check_figures(figures, map(str, cube.dims), map(str, cube.data_vars), names)
    else:
        figures = cube.attrs.get("figures") or default_figures(cube)
    parsed = parse_figures(figures)
    if images is not None and Path(images).exists() and not Path(images).is_dir():
        raise InputError(f"{images} is a file; images needs a folder.")

    with _without_collecting():
        from analysis.reporting import embedding
        from analysis.reporting.drawing import Drawing, draw

    with image_files.replacing(path) as partial:
        if cube.nbytes <= LOADED_BYTES:
            cube = cube.compute()  # one pass over the chunks, not one for each figure
        completeness = overview.Completeness.of(cube)
        sections = []
        for figure, name in zip(parsed, _file_names(parsed), strict=True):
            try:
                drawing = draw(cube, figure)
            except InputError as error:
                drawing = Drawing(None, [f"This figure cannot be drawn: {error}"])
            with _without_collecting():
                item = None if drawing.plot is None else embedding.embedded(drawing.plot)
            sections.append({"figure": figure, "drawing": drawing, "item": item})
            if images is not None and drawing.plot is not None:
                from analysis.plots.paper import save

                save(drawing.plot, Path(images, f"{name}.{suffix}"), dpi=IMAGE_DPI)
        partial.write_text(
            _page(cube, completeness, sections, embedding.script()), encoding="utf-8"
        )
    return path


def _opened(cube: Any) -> xr.Dataset:
    if isinstance(cube, str | os.PathLike):
        from sweep.reading.reader import open_cube

        return open_cube(cube)
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"expected a cube or its store, not a {type(cube).__name__}.")
    if not {"network", "run"} & set(cube.dims):
        raise InputError("a report needs the cube itself, with its runs, not a summary.")
    return cube


def _file_names(figures: Sequence[Figure]) -> list[str]:
    names: list[str] = []
    for figure in figures:
        stem = figure.name or "-".join(re.findall(r"\w+", figure.heading.lower()))[:60] or "figure"
        name, copy = stem, 1
        while name.lower() in map(str.lower, names):
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
    return names


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Importing and rendering make many objects and little garbage, so looking for it is waste."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _page(cube: xr.Dataset, completeness: Any, sections: list[dict[str, Any]], script: str) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    # Bokeh defines a model where it first occurs, so the order of the keys matters.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = files("analysis.reporting").joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        title=cube.attrs.get("title") or f"Sweep of {cube.attrs.get('model', 'a model')}",
        description=cube.attrs.get("description", ""),
        completeness=completeness,
        design=overview.design_rows(cube),
        outputs=overview.output_rows(cube),
        provenance=overview.provenance_rows(cube),
        sections=sections,
        bokeh=script,
    )
