"""`sections` and `bars`: a statistic along one dimension, as curves with bands or as bars."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.plot_inputs import (
    OUTPUT,
    Outputs,
    interval_fields,
    statistic,
    statistics_of,
)
from analysis.plots.data.refined_cubes import (
    Selected,
    complete_axes,
    select_labels,
    selected_runs,
    spared_cells,
)
from analysis.plots.holoviews.colors import GUIDE, Series
from analysis.plots.holoviews.elements import Plot, style
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.plots.layout.panel_grid import loaded_grid
from analysis.plots.layout.series_elements import SeriesElements
from analysis.stats.diagnostics.statistics_warning import limits_shown
from analysis.stats.metadata.run_status import Labelled
from sweep.errors import InputError

MAX_BANDS = 8
_DOTTED = {"color": GUIDE, "line_dash": "dotted", "line_width": 1.2}


def sections(
    stats: Labelled,
    outputs: Outputs = None,
    *,
    x: str,
    color: str | Sequence[str] | None = None,
    stat: str = "mean",
    band: bool | None = None,
    level: float | None = None,
    marks: Labelled | None = None,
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
    opts = PlotOptions.of(options, stats, color)
    return _plot(False, stats, outputs, x, stat, band, level, marks, select, opts)


def bars(
    stats: Labelled,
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
    opts = PlotOptions.of(options, stats, color)
    return _plot(True, stats, outputs, x, stat, True, level, None, select, opts)


def _plot(
    as_bars: bool,
    stats: Labelled,
    outputs: Outputs,
    x: str,
    stat: str,
    band: bool | None,
    level: float | None,
    marks: Labelled | None,
    select: Selected,
    opts: PlotOptions,
) -> Plot:
    with limits_shown(stat in ("ci_low", "ci_high") or (stat == "mean" and band is not False)):
        arrays = statistics_of(selected_runs(stats, select), outputs, OUTPUT in (opts.by, x), {x})
    arrays = select_labels(arrays, select, stat)
    opts = opts.for_axes(x=[x], y=[array.name for array in arrays], z=[opts.by])
    for array in arrays:
        axis = Axis.of(array, x, opts.log.get(x), cells=as_bars)
        if as_bars and axis.values.size <= 12:
            axis = replace(axis, scale="index")
        series = Series.of(array, opts, bar=not as_bars and axis.numeric)
        statistic(array, stat)  # refuses an unknown one before anything is read
    if series.dim == x:
        raise InputError(f"x and color must lie on different dimensions, but both are on {x!r}.")
    grid = loaded_grid(arrays, [x, series.dim], opts)
    grid.fill(stat, {x, *complete_axes(stats)})
    along = grid.along("x", axis, arrays[0], cells=as_bars)
    has_interval = {"low_", "high_"} <= set(interval_fields(arrays[0], stat))
    banded = has_interval and (len(series.order) <= MAX_BANDS if band is None else band)
    guides = [] if level is None else [level]

    frames = []
    for panel in grid.panels:
        name, data = str(panel.output.name), panel.data
        parts = {"value_": statistic(data, stat), **interval_fields(data, stat)}
        spared = spared_cells(parts["value_"])
        if stat != "count" and spared is not None:
            parts["spared_"] = spared
        fields = {key: series.rows(part, x)[:, axis.order] for key, part in parts.items()}
        rows = SeriesElements(axis, series, name, fields, banded, opts)
        if as_bars:
            elements = rows.bars()
        else:
            elements = rows.lines(panel.last, grid.height) if axis.numeric else rows.points()
        elements += [style(hv.HLine(float(at)), **_DOTTED) for at in guides]
        if marks is not None and axis.numeric:
            marked = marks[name] if isinstance(marks, xr.Dataset) else marks
            places = panel.part_of(marked, "marks").values.ravel()
            positions = axis.to_position(places[~np.isnan(places)])
            elements += [style(hv.VLine(at), **_DOTTED) for at in positions]
        y_values = _y_values(panel.output, stat, banded, [*guides, 0.0] if as_bars else guides)
        scale = grid.scale("y", parts["value_"], y_values)
        title = panel.title
        if rows.filled.any():
            note = "pale: filled in" if as_bars or not axis.numeric else "dots mark computed cells"
            title = f"{title} ({note})" if title else note.capitalize()
        frames.append(grid.frame(elements, title, **along, **scale, **series.legend(panel.last)))
    return grid.layout(frames)


def _y_values(output: xr.DataArray, stat: str, banded: bool, more: list[float]) -> np.ndarray:
    """The values that the y axis must span. Wide bands are clipped, to keep curves readable."""
    values = statistic(output, stat).values.ravel()
    values = np.r_[values[np.isfinite(values)], more]
    if not banded or not values.size:
        return values
    limits = np.r_[statistic(output, "ci_low").values, statistic(output, "ci_high").values].ravel()
    slack = max(np.ptp(values), np.abs(values).max() / 2) / 2 or np.inf
    floor = 0.0 if values.min() >= 0 and not more else -np.inf  # shares and counts
    return np.r_[values, limits.clip(max(values.min() - slack, floor), values.max() + slack)]
