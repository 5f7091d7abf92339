"""Statistics along one dimension: curves with bands, and bars."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.plot_inputs import OUTPUT, Data, Outputs, details, statistic, statistics_of
from analysis.plots.data.refined_cubes import Selected, selected, spared_cells, unsliced
from analysis.plots.holoviews.colors import GUIDE, Series
from analysis.plots.holoviews.elements import Plot, style
from analysis.plots.holoviews.plot_options import Look
from analysis.plots.panels.curves_and_bars import Rows
from analysis.plots.panels.grid import loaded_grid
from sweep.errors import InputError

MOST_BANDS = 8


def sections(
    stats: Data,
    outputs: Outputs = None,
    *,
    x: str,
    color: str | Sequence[str] | None = None,
    stat: str = "mean",
    band: bool | None = None,
    level: float | None = None,
    marks: Data | None = None,
    select: Selected = None,
    **options: Any,
) -> Plot:
    """Draw a statistic along `x`, with a panel for each output and remaining dimension.

    A text axis gets points with error bars. Cells without runs leave a gap. A curve runs on through
    the cells that refining spared, and only the computed ones have markers.

    Args:
        stats: A summary, or a cube to summarize.
        outputs: One name or several; by default, all.
        x: A grid axis, a binned parameter or a dimension of the output, such as time.
        color: A dimension, or "output", to draw one curve for each of its values. A covariate, or
            a sum such as "already + soon", draws one for each label of its dimension. As in
            hvPlot, it can instead be a colour or a list of them, with `by` naming the dimension.
        stat: The statistic to show.
        band: Whether to shade the interval of the mean. By default, for up to 8 curves.
        level: Where to draw a horizontal reference line.
        marks: Values of `x` to mark with vertical lines, such as the result of `crossings`.
        select: Labels to keep, by dimension. Unlike `.sel`, this fills in a refined cube first.
        **options: As in `heatmap`, with hvPlot's keywords for lines, such as `line_width`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> axes = {"r0": [1, 2], "mu": [0.1, 0.2]}
        >>> size = xr.DataArray([[0.1, 0.4], [0.3, 0.9]], axes, name="size")
        >>> plot = analysis.sections(size, x="r0", color="mu", line_dash="dashed")
        >>> [curve.label for curve in plot.Curve]
        ['0.1', '0.2']
    """
    look = Look.of(options, stats, color)
    return _plot(False, stats, outputs, x, stat, band, level, marks, select, look)


def bars(
    stats: Data,
    outputs: Outputs = None,
    *,
    x: str,
    color: str | Sequence[str] | None = None,
    stat: str = "mean",
    level: float | None = None,
    select: Selected = None,
    **options: Any,
) -> Plot:
    """Draw a statistic as bars from zero, with the mean's interval as error bars.

    Args:
        stats: A summary, or a cube to summarize.
        outputs: One name or several; by default, all.
        x: The dimension with a group of bars for each value, or "output".
        color: A dimension, or "output", with a bar in each group for each of its values.
        stat: The statistic to show.
        level: Where to draw a horizontal reference line.
        select: Labels to keep, by dimension. Unlike `.sel`, this fills in a refined cube first.
        **options: As in `heatmap`. hvPlot's `invert=True` lays the bars on their side.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.6, 0.2], {"scenario": ["baseline", "masks"]}, name="size")
        >>> analysis.bars(size, x="scenario").Rectangles.I["size"]
        array([0.6, 0.2])
    """
    look = Look.of(options, stats, color)
    return _plot(True, stats, outputs, x, stat, True, level, None, select, look)


def _plot(
    solid: bool,
    stats: Data,
    outputs: Outputs,
    x: str,
    stat: str,
    band: bool | None,
    level: float | None,
    marks: Data | None,
    select: Selected,
    look: Look,
) -> Plot:
    arrays = statistics_of(stats, outputs, stacked=OUTPUT in (look.by, x), along={x})
    arrays = selected(arrays, select, stat)
    look = look.bound(x=[x], y=[array.name for array in arrays], z=[look.by])
    for array in arrays:
        even = solid and array.sizes.get(x, 0) <= 12
        axis = Axis.of(array, x, look.log.get(x), even, cells=solid)
        series = Series.of(array, look, bar=not solid and axis.numeric)
        statistic(array, stat)
    if series.dim == x:
        raise InputError(f"x and color must lie on different dimensions, but both are on {x!r}.")
    grid = loaded_grid(arrays, [x, series.dim], look)
    grid.fill(stat, {x, *unsliced(stats)})
    along = grid.along("x", axis, arrays[0], cells=solid)
    has_interval = {"low_", "high_"} <= set(details(arrays[0], stat))
    banded = has_interval and (len(series.order) <= MOST_BANDS if band is None else band)
    guides = [] if level is None else [level]

    frames = []
    for panel in grid.panels:
        name, data = str(panel.whole.name), panel.data
        parts = {"value_": statistic(data, stat), **details(data, stat)}
        if stat != "count" and (spared := spared_cells(parts["value_"])) is not None:
            parts["spared_"] = spared
        fields = {key: series.rows(part, x)[:, axis.order] for key, part in parts.items()}
        rows = Rows(axis, series, name, fields, banded, look)
        if solid:
            elements = rows.bars()
        else:
            elements = rows.lines(panel.last, grid.height) if axis.numeric else rows.points()
        elements += [_guide(hv.HLine(float(at))) for at in guides]
        if marks is not None and axis.numeric:
            found = marks[name] if isinstance(marks, xr.Dataset) else marks
            places = panel.part_of(found, "marks").values.ravel()
            elements += [_guide(hv.VLine(at)) for at in axis.place(places[~np.isnan(places)])]
        reach = _reach(panel.whole, stat, banded, [*guides, 0.0] if solid else guides)
        scale = grid.scale("y", parts["value_"], reach)
        title = panel.title
        if rows.filled.any():
            note = "pale: filled in" if solid or not axis.numeric else "dots mark computed cells"
            title = f"{title} ({note})" if title else note.capitalize()
        frames.append(grid.frame(elements, title, **along, **scale, **series.legend(panel.last)))
    return grid.layout(frames)


def _reach(whole: xr.DataArray, stat: str, banded: bool, more: list[float]) -> np.ndarray:
    """What the y axis must span. A wide interval of a few runs may not flatten all the curves."""
    values = statistic(whole, stat).values.ravel()
    values = np.r_[values[np.isfinite(values)], more]
    if not banded or not values.size:
        return values
    limits = np.r_[statistic(whole, "ci_low").values, statistic(whole, "ci_high").values].ravel()
    slack = max(np.ptp(values), np.abs(values).max() / 2) / 2 or np.inf
    floor = 0.0 if values.min() >= 0 and not more else -np.inf  # shares and counts
    return np.r_[values, limits.clip(max(values.min() - slack, floor), values.max() + slack)]


def _guide(line: hv.Element) -> hv.Element:
    return style(line, color=GUIDE, line_dash="dotted", line_width=1.2)
