"""`distributions`: a histogram of the runs in each cell."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.plot_inputs import Outputs, load, outputs_of
from analysis.plots.holoviews.colors import Series
from analysis.plots.holoviews.elements import Plot, make_element, style
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.plots.layout.panel_grid import Grid
from analysis.stats.bimodal import bimodal
from analysis.stats.diagnostics.statistics_warning import warnings_suspended
from analysis.stats.histogram import histogram_along
from analysis.stats.metadata.arguments import Over, reduced_dims
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import Labelled, with_status

_BIN = "_bin"


def distributions(
    cube: Labelled,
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
    opts = PlotOptions.of(options, cube, color)
    arrays = outputs_of(cube, outputs)
    opts = opts.for_axes(x=[array.name for array in arrays])
    series = Series.of(arrays[0], opts, bar=False)
    dims = reduced_dims(arrays[0], over)
    Grid(arrays, [*dims, series.dim], opts)  # refuses too many panels before anything is read
    cube = without_leftovers(cube)  # while all its outputs are at hand
    by_name = {array.name: array for array in arrays}
    counts = [
        histogram_along(with_status(cube, a), None, _bins(a, bins, opts), None, None, over, _BIN)
        for a in arrays
    ]
    counts = [histogram.compute() for histogram in counts]
    with warnings_suspended():  # the histograms have given the same warnings
        flags = [bimodal(array, over=over) for array in arrays]
    load(flags)
    split = dict(zip(by_name, flags, strict=True))
    grid = Grid(counts, [_BIN, series.dim], opts)
    floor = 0.5 if opts.hvplot.get("logy") else 0

    frames = []
    for panel in grid.panels:
        name, data = str(panel.output.name), panel.data
        low, high = data[f"{_BIN}_low"].values, data[f"{_BIN}_high"].values
        rows = series.rows(data, _BIN)
        elements = []
        for row, heights in enumerate(rows):
            bottom = np.full(low.size, floor / 2)
            corners = {"x_": low, "bottom_": bottom, "right_": high, "count_": heights}
            boxes = make_element(hv.Rectangles, corners, {}, series.legend_label(row))
            tips = [(name, "@{x_} to @{right_}"), ("runs", "@{count_}{0,0}")]
            style(boxes, color=series.colors[row], line_alpha=0, hover_tooltips=tips)
            elements.append(style(boxes, fill_alpha=0.55 if len(rows) > 1 else 1, show_legend=True))
        flagged = series.rows(split[name].isel(panel.place))
        which = [series.names[row] for row in np.flatnonzero(flagged)]
        flag = f"two groups at {', '.join(which)}" if series.dim else "two groups"
        sides = grid.scale("x", by_name[name], np.r_[low, high])
        sides |= {"ylabel": "runs", "ylim": (floor, 1.05 * max(int(rows.max()), 1))}
        title = ": ".join(filter(None, [panel.title, flag if which else ""]))
        frames.append(grid.frame(elements, title, **sides, **series.legend(panel.last)))
    return grid.layout(frames)


def _bins(array: xr.DataArray, bins: int, opts: PlotOptions) -> Any:
    """The histogram's bin edges for `array`, or just `bins` if the default edges will do.

    Yes/no and integer outputs, a log scale and the user's limits need their own edges.
    """
    name, kind = str(array.name), array.attrs.get("kind")
    if kind == "bool" or array.dtype == bool:
        return [-0.25, 0.25, 0.75, 1.25]
    log = bool(opts.log.get(name))
    limits: Any = opts.limits.get(name)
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
