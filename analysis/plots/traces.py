"""What a mean hides: single runs, and their distribution."""

from collections.abc import Sequence
from math import prod
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import OUTPUT, Data, Outputs, load, outputs_of
from analysis.plots.holoviews.colors import Series
from analysis.plots.holoviews.elements import Plot, hover, style, table
from analysis.plots.holoviews.plot_options import Look
from analysis.plots.panels.grid import Grid, loaded_grid
from analysis.stats.bimodal import bimodal
from analysis.stats.diagnostics.statistics_warning import unwatched
from analysis.stats.histogram import binned_runs
from analysis.stats.metadata.variables import Over, reduced_dims, with_status
from sweep.errors import InputError

_RUN, _BIN = "_run", "_bin"


def traces(
    cube: Data,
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
    look = Look.of(options, cube, color)
    arrays = outputs_of(cube, outputs, stacked=look.by == OUTPUT, along={x})
    if runs is not None and runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}.")
    look = look.bound(x=[x], y=[array.name for array in arrays])
    for array in arrays:
        axis, series = Axis.of(array, x, look.log.get(x)), Series.of(array, look, bar=False)
    if series.dim == x:
        raise InputError(f"x and color must lie on different dimensions, but both are on {x!r}.")
    dims = [str(dim) for dim in reduced_dims(arrays[0], over)]
    # An output's own dimensions follow the replicates; only along them is a run one curve.
    joined = arrays[0].dims.index(x) > max(map(arrays[0].dims.index, dims)) and axis.numeric
    sizes = [arrays[0].sizes[dim] for dim in dims]
    count = min(runs or (10 if joined else 100), prod(sizes))
    places = np.unravel_index(np.arange(count), sizes, order="F")  # as many networks as possible
    names = _run_names(arrays[0], dims, places)
    box = {dim: slice(int(place.max()) + 1) for dim, place in zip(dims, places, strict=True)}
    grid = loaded_grid([array.isel(box) for array in arrays], [x, series.dim, *dims], look)
    along = grid.along("x", axis, arrays[0], cells=not joined)
    picks = {dim: xr.Variable(_RUN, place) for dim, place in zip(dims, places, strict=True)}

    frames = []
    for panel in grid.panels:
        name, data = str(panel.whole.name), panel.data.isel(picks)
        elements = []
        for row, values in enumerate(series.rows(data, _RUN, x)[..., axis.order].astype(float)):
            draw = _curves if joined else _dots
            element = draw(axis, values, names, name, series.legend_label(row))
            elements.append(style(element, color=series.colors[row], show_legend=True))
        scale = grid.scale("y", data, panel.whole.values)
        frames.append(
            grid.frame(elements, panel.title, **along, **scale, **series.legend(panel.last))
        )
    return grid.layout(frames)


def distributions(
    cube: Data,
    outputs: Outputs = None,
    *,
    color: str | Sequence[str] | None = None,
    bins: int = 30,
    over: Over = None,
    **options: Any,
) -> Plot:
    """Draw a histogram of the runs in each cell. A title says where they split into two groups.

    Args:
        cube: A cube, not a summary.
        outputs: One name or several; by default, all.
        color: A dimension whose cells share a panel.
        bins: The most bins. Whole numbers get bins of whole widths.
        over: Dimensions that hold runs besides `network` and `run`, such as "sample".
        **options: As in `heatmap`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.0, 0.1, 0.8, 0.9, 1.0], dims="run", name="size")
        >>> analysis.distributions(size, bins=2).Rectangles.I["count_"].tolist()
        [2, 3]
    """
    look = Look.of(options, cube, color)
    arrays = outputs_of(cube, outputs)
    look = look.bound(x=[array.name for array in arrays])
    series = Series.of(arrays[0], look, bar=False)
    dims = reduced_dims(arrays[0], over)
    Grid(arrays, [*dims, series.dim], look)  # refuses too many panels before anything is read
    by_name = {array.name: array for array in arrays}
    counts = [
        binned_runs(with_status(cube, a), None, _bins(a, bins, look), None, None, over, _BIN)
        for a in arrays
    ]
    counts = [each.compute() for each in counts]
    with unwatched():  # the histograms have told already
        flags = [bimodal(array, over=over) for array in arrays]
    load(flags)
    split = dict(zip(by_name, flags, strict=True))
    grid = Grid(counts, [_BIN, series.dim], look)
    floor = 0.5 if look.given.get("logy") else 0

    frames = []
    for panel in grid.panels:
        name, data = str(panel.whole.name), panel.data
        low, high = data[f"{_BIN}_low"].values, data[f"{_BIN}_high"].values
        rows = series.rows(data, _BIN)
        elements = []
        for row, heights in enumerate(rows):
            bottom = np.full(low.size, floor / 2)
            corners = {"x_": low, "bottom_": bottom, "right_": high, "count_": heights}
            boxes = table(hv.Rectangles, corners, {}, series.legend_label(row))
            tips = [(name, "@{x_} to @{right_}"), ("runs", "@{count_}{0,0}")]
            style(boxes, color=series.colors[row], line_alpha=0, hover_tooltips=tips)
            elements.append(style(boxes, fill_alpha=0.55 if len(rows) > 1 else 1, show_legend=True))
        flagged = series.rows(split[name].isel(panel.place))
        which = [series.names[row] for row in np.flatnonzero(flagged)]
        flag = "two groups" + (f" at {', '.join(which)}" if series.dim else "") if which else ""
        sides = grid.scale("x", by_name[name], np.r_[low, high])
        sides |= {"ylabel": "runs", "ylim": (floor, 1.05 * max(int(rows.max()), 1))}
        title = ": ".join(filter(None, [panel.title, flag]))
        frames.append(grid.frame(elements, title, **sides, **series.legend(panel.last)))
    return grid.layout(frames)


def _bins(array: xr.DataArray, bins: int, look: Look) -> Any:
    """Whole numbers get bins of whole widths, as others would draw a comb."""
    name, kind = str(array.name), array.attrs.get("kind")
    if kind == "bool":
        return [-0.25, 0.25, 0.75, 1.25]
    log = bool(look.log.get(name))
    limits: Any = look.limits.get(name)
    if limits is not None and None not in tuple(limits):
        low, high = limits
    elif log or kind == "int":
        shown = array.where(np.isfinite(array) & (array > 0 if log else True))
        low, high = float(shown.min()), float(shown.max())
    else:
        return bins
    if not np.isfinite([low, high]).all() or (log and low >= high):
        return bins
    if log:
        return np.geomspace(low, high, bins + 1)
    if kind == "int":
        width = np.ceil((high - low + 1) / bins)
        return np.arange(low - 0.5, high + width, width)
    return np.linspace(low, high, bins + 1)


def _run_names(array: xr.DataArray, dims: list[str], places: Sequence[np.ndarray]) -> list[str]:
    """Each run as `sweep replay` takes it, such as "network=0 run=3"."""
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
    return style(lines, line_width=1.3, alpha=alpha, hover_tooltips=hover({"name_": "run"}))


def _dots(axis: Axis, values: np.ndarray, names: list[str], name: str, label: str) -> hv.Element:
    run, column = np.nonzero(np.isfinite(values))
    even = axis.to_even(axis.positions)
    room = np.diff(even).min() if even.size > 1 else 1.0
    # Side by side, so that equal values do not hide each other.
    at = axis.from_even(even[column] + 0.5 * room * ((run + 0.5) / len(names) - 0.5))
    columns = {
        ("value_", name): values[run, column],
        "x_text": np.array(axis.texts)[column],
        "name_": np.array(names)[run],
    }
    dots = table(hv.Scatter, {("x_", axis.name): at}, columns, label)
    tips = hover({"x_text": axis.name, "value_": name, "name_": "run"})
    return style(dots, size=4, alpha=0.5, hover_tooltips=tips)
