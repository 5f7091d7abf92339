"""`traces`: single runs, as curves or as points."""

from collections.abc import Sequence
from math import prod
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import OUTPUT, Outputs, outputs_of
from analysis.plots.holoviews.colors import Series
from analysis.plots.holoviews.elements import Plot, make_element, style, tooltips
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.plots.layout.panel_grid import loaded_grid
from analysis.stats.metadata.arguments import Over, reduced_dims
from analysis.stats.metadata.run_status import Labelled
from sweep.errors import InputError

_RUN = "_run"


def traces(
    cube: Labelled,
    outputs: Outputs = None,
    *,
    x: str,
    color: str | Sequence[str] | None = None,
    runs: int | None = None,
    over: Over = None,
    **options: Any,
) -> Plot:
    """Draw single runs: curves along an output's own dimension, or points along a grid axis.

    Args:
        cube: A cube, not a summary. Runs that are NaN are left out.
        outputs: One name or several; by default, all that lie along `x`.
        x: A dimension of the output, such as time, or a grid axis.
        color: A dimension, or "output", to tell apart by colour.
        runs: The most runs for each cell; by default 10 curves or 100 points.
        over: Dimensions that hold runs besides `network` and `run`, such as "sample".
        **options: As in `heatmap`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> counts = [[1, 4, 2], [1, 0, 0]]
        >>> cases = xr.DataArray(counts, {"day": [0, 1, 2]}, ("run", "day"), "cases")
        >>> [path["name_"] for path in analysis.traces(cases, x="day").Contours.I.data]
        ['run=0', 'run=1']
    """
    opts = PlotOptions.of(options, cube, color)
    arrays = outputs_of(cube, outputs, stacked=opts.by == OUTPUT, along={x})
    if runs is not None and runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}.")
    opts = opts.for_axes(x=[x], y=[array.name for array in arrays])
    for array in arrays:
        axis = Axis.of(array, x, opts.log.get(x))
        series = Series.of(array, opts, bar=False)
    if series.dim == x:
        raise InputError(f"x and color must lie on different dimensions, but both are on {x!r}.")
    dims = [str(dim) for dim in reduced_dims(arrays[0], over)]
    # An output's own dimensions follow the replicates; only along them is a run one curve.
    as_curves = arrays[0].dims.index(x) > max(map(arrays[0].dims.index, dims)) and axis.numeric
    sizes = [arrays[0].sizes[dim] for dim in dims]
    count = min(runs or (10 if as_curves else 100), prod(sizes))
    places = np.unravel_index(np.arange(count), sizes, order="F")  # as many networks as possible
    names = _run_names(arrays[0], dims, places)
    box = {dim: slice(int(place.max()) + 1) for dim, place in zip(dims, places, strict=True)}
    grid = loaded_grid([array.isel(box) for array in arrays], [x, series.dim, *dims], opts)
    along = grid.along("x", axis, arrays[0], cells=not as_curves)
    picks = {dim: xr.Variable(_RUN, place) for dim, place in zip(dims, places, strict=True)}

    frames = []
    for panel in grid.panels:
        name, data = str(panel.output.name), panel.data.isel(picks)
        elements = []
        for row, values in enumerate(series.rows(data, _RUN, x)[..., axis.order].astype(float)):
            draw = _curves if as_curves else _dots
            element = draw(axis, values, names, name, series.legend_label(row))
            elements.append(style(element, color=series.colors[row], show_legend=True))
        scale = grid.scale("y", data, panel.output.values)
        legend = series.legend(panel.last)
        frames.append(grid.frame(elements, panel.title, **along, **scale, **legend))
    return grid.layout(frames)


def _run_names(array: xr.DataArray, dims: list[str], places: Sequence[np.ndarray]) -> list[str]:
    """Name each run as `sweep replay` takes it, such as "network=0 run=3"."""
    words = []
    for dim, place in zip(dims, places, strict=True):
        labels = array[dim].values[place] if dim in array.indexes else place
        words.append([f"{dim}={value_text(label)}" for label in labels])
    return [" ".join(run) for run in zip(*words, strict=True)]


def _curves(axis: Axis, values: np.ndarray, names: list[str], name: str, label: str) -> hv.Element:
    paths = [
        {"x_": axis.positions, "value_": row, "name_": run}
        for row, run in zip(values, names, strict=True)
    ]
    lines = hv.Contours(paths, [("x_", axis.name), ("value_", name)], ["name_"], label=label)
    alpha = 1 if len(paths) == 1 else 0.6
    return style(lines, line_width=1.3, alpha=alpha, hover_tooltips=tooltips({"name_": "run"}))


def _dots(axis: Axis, values: np.ndarray, names: list[str], name: str, label: str) -> hv.Element:
    run, column = np.nonzero(np.isfinite(values))
    even = axis.to_linear(axis.positions)
    room = np.diff(even).min() if even.size > 1 else 1.0
    # Side by side, so that equal values do not hide each other.
    at = axis.from_linear(even[column] + 0.5 * room * ((run + 0.5) / len(names) - 0.5))
    columns = {
        ("value_", name): values[run, column],
        "x_text": np.array(axis.texts)[column],
        "name_": np.array(names)[run],
    }
    dots = make_element(hv.Scatter, {("x_", axis.name): at}, columns, label)
    tips = tooltips({"x_text": axis.name, "value_": name, "name_": "run"})
    return style(dots, size=4, alpha=0.5, hover_tooltips=tips)
