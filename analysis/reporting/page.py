"""The report: one HTML file, with BokehJS and all data inside."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import holoviews as hv
import jinja2
import xarray as xr
from bokeh.embed import json_item
from bokeh.models import Plot
from bokeh.settings import settings

from analysis import files as image_files
from analysis.reporting import overview
from analysis.reporting.defaults import default_figures
from analysis.reporting.drawing import Drawing, draw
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

    A figure that this cube cannot give is replaced by the reason. Returns the file's path.

    Args:
        cube: A cube, finished or not, or its store.
        path: The file to write.
        figures: Tables as in docs/reports.md. By default the study's, or else an overview.
        images: A folder in which to save each figure as well.
        image_format: "png", "svg" or "pdf".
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
            sections.append({"figure": figure, "drawing": drawing, "item": _embedded(drawing.plot)})
            if images is not None and drawing.plot is not None:
                from analysis.plots.paper import save

                save(drawing.plot, Path(images, f"{name}.{suffix}"), dpi=IMAGE_DPI)
        partial.write_text(_page(cube, completeness, sections), encoding="utf-8")
    return path


def _opened(cube: Any) -> xr.Dataset:
    if isinstance(cube, str | os.PathLike):
        from sweep.reader import open_cube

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


def _embedded(plot: Any) -> Any:
    if plot is None:
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")  # a panel in which no run is done yet
        model = hv.render(plot, backend="bokeh")
    for panel in model.select({"type": Plot}):
        panel.output_backend = "canvas"  # WebGL would need a second bundle
        panel.sizing_mode = None  # Bokeh warns of "fixed" where only the frame has a size
    model.toolbar.logo = None
    return json_item(model)


def _page(cube: xr.Dataset, completeness: Any, sections: list[dict[str, Any]]) -> str:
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
        # Not `bokeh.resources`, to which Panel adds scripts that load from elsewhere.
        bokeh=Path(settings.bokehjs_path(), "js", "bokeh.min.js").read_text("utf-8"),
    )
