"""The explorer's plots, and finding the cell under a click."""

import warnings
from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
import xarray as xr
from bokeh.models import AdaptiveTicker

from analysis.explorer.cube_source import Source
from analysis.explorer.selected_cell import Cell
from analysis.explorer.visible_slice import Slice
from analysis.plots.data.axis_scales import Axis, evenly_spread
from analysis.plots.distributions import distributions
from analysis.plots.heatmap import heatmap
from analysis.plots.holoviews.elements import style
from analysis.plots.holoviews.frame import add_to_panel
from analysis.plots.scatter_and_correlations import correlations, scatter
from analysis.plots.sections_and_bars import sections

WIDTH, HEIGHT = 390, 380  # so that it stands beside the controls in a notebook on a laptop
MAX_SECTIONS = 6
MARK = "#ff3b8d"  # unlike any colour of the map

CellIndex = dict[str, int]

# A slice without a finished cell is nothing to warn of.
warnings.filterwarnings("ignore", "All-NaN slice", RuntimeWarning, r"holoviews\.")


class PlotPane:
    """A pane for one plot at a time. `picked` is called with each cell that is clicked."""

    def __init__(self, picked: Callable[[CellIndex], None]) -> None:
        self.pane = pn.pane.HoloViews(None, linked_axes=False, css_classes=["picture"])
        self._picked = picked
        self._locate: Callable[[float, float], dict[str, int | None]] = lambda x, y: {}
        self._frames: Any = None
        self._layout: Any = None

    def map(self, shown: Slice, stat: str, at: CellIndex | None) -> None:
        """Show a heatmap. If only its numbers change, it is updated in place and keeps its zoom."""
        x, y = shown.view.axes
        across, up = (Axis.of(shown.stats, name, cells=True) for name in (x, y))
        plot = heatmap(shown.drawn(stat), x=x, y=y, stat=stat, width=WIDTH, height=up.room(HEIGHT))
        corners = []
        if at:
            (left, right), (bottom, top) = _span(across, at[x]), _span(up, at[y])
            corners.append((left, bottom, right, top))
        outline = hv.Rectangles(corners, ["x_", "y_", "right_", "top_"])
        frame = add_to_panel(plot, style(outline, fill_alpha=0, line_color=MARK, line_width=2.5))
        layout = (shown.view.output, x, y, stat, len(plot))
        if layout == self._layout:
            self._frames.send(frame)
            return
        self._layout, self._frames = layout, hv.streams.Pipe(data=frame)
        self._locate = lambda a, b: {x: across.locate(a), y: up.locate(b)}
        streams = [self._frames, self._listen()]
        self.pane.object = hv.DynamicMap(lambda data, x, y: data, streams=streams)

    def sections(self, shown: Slice, stat: str, at: CellIndex | None) -> str:
        """Show curves along x for a few values of y. Returns a note on those left out, or ""."""
        x, *others = shown.view.axes
        y = others[0] if others else None
        stats, rows = shown.drawn(stat), []
        if y is not None:
            order = Axis.of(stats, y).order
            spread = order[evenly_spread(order.size, MAX_SECTIONS)].tolist()
            rows = sorted({*spread, at[y]} if at else spread)
            stats = stats.isel({y: rows})
        across = Axis.of(stats, x)
        plot = sections(stats, x=x, color=y, stat=stat, width=WIDTH, height=HEIGHT)
        if at:
            position = across.positions[across.order == at[x]][0]
            plot = add_to_panel(plot, style(hv.VLine(position), color=MARK, line_width=1.5))

        def locate(a: float, b: float) -> dict[str, int | None]:
            column = across.locate(a)
            if y is None or column is None:
                return {x: column}
            distance = abs(stats.sel(stat=stat).isel({x: column}) - b).fillna(np.inf)
            return {x: column, y: rows[int(distance.values.argmin())]}

        self._layout, self._locate = None, locate
        self._listen(plot)
        self.pane.object = plot
        size = shown.stats.sizes.get(y, 0)
        if len(rows) == size:
            return ""
        return f"{len(rows)} of {size} values of {y} are drawn. Click the map to add another."

    def correlation(self, source: Source, shown: Slice, method: Any, left_out: list[int]) -> None:
        """Plot the output's correlations with covariates along an axis, or else scatter plots.

        The covariates lie on the last axis of `shown`, whose indices in `left_out` are dropped.
        """
        *along, dim = shown.view.axes
        stats = shown.stats.isel({dim: np.setdiff1d(range(shown.stats.sizes[dim]), left_out)})
        options = {"against": source.covariates[dim], "method": method}
        self._layout = None
        if along:
            plot = correlations(stats, x=along[0], width=WIDTH, height=HEIGHT, **options)
        else:
            plot = scatter(stats, width=WIDTH // 2, height=HEIGHT // 2, **options)
            plot = plot.clone().cols(2) if isinstance(plot, hv.Layout) else plot
        self.pane.object = plot

    def clear(self) -> None:
        self._layout = self.pane.object = None

    def _listen(self, plot: hv.Overlay | None = None) -> hv.streams.Tap:
        self.taps = hv.streams.Tap(source=plot)
        self.taps.add_subscriber(self._on_tap)
        return self.taps

    def _on_tap(self, x: float | None, y: float | None) -> None:
        indices = {} if x is None or y is None else self._locate(x, y)
        at = {name: index for name, index in indices.items() if index is not None}
        if at and len(at) == len(indices):
            self._picked(at)


def distribution(cell: Cell, width: int) -> Any:
    values = cell.values.values.ravel()
    values = values[np.isfinite(values)]
    if not values.size:
        return None
    runs = xr.DataArray(values, dims="run", name=cell.values.name, attrs=cell.values.attrs)
    bins = int(np.clip(2 * np.sqrt(values.size), 10, 40))
    ticks: dict[str, Any] = {
        "yticks": AdaptiveTicker(min_interval=1, num_minor_ticks=0, desired_num_ticks=4)
    }
    if runs.attrs.get("kind") == "bool":
        ticks["xticks"] = [(0, "no"), (1, "yes")]
    return style(distributions(runs, bins=bins, width=width, height=170), toolbar=None, **ticks)


def _span(axis: Axis, index: int) -> np.ndarray:
    place = int(np.flatnonzero(axis.order == index)[0])
    return axis.edges[place : place + 2]
