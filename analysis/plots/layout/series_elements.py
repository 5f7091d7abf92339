"""The HoloViews elements for one panel of curves, points or bars, with bands and error bars.

HoloViews takes as long to render an element as thousands of points, so all series share elements,
except where each needs its entry in a legend.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any

import holoviews as hv
import numpy as np

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.refined_cubes import source_labels
from analysis.plots.holoviews.colors import Series, color_bar
from analysis.plots.holoviews.elements import chart, make_element, style, tooltips
from analysis.plots.holoviews.plot_options import PlotOptions

MAX_MARKERS = 25
MAX_TOOLTIPS = 60  # along one curve
PALE = 0.35  # the opacity of a bar or point that is filled in
LOG_FLOOR = 1e-30  # stands for zero on a log scale


@dataclass(frozen=True)
class SeriesElements:
    """Makes a panel's curves, points or bars from `fields`: arrays shaped (series, x value)."""

    axis: Axis
    series: Series
    name: str
    fields: dict[str, np.ndarray]
    banded: bool
    opts: PlotOptions

    @property
    def log(self) -> bool:
        return bool(self.opts.log.get(self.name))

    @property
    def filled(self) -> np.ndarray:
        """A mask of the points of a refined cube that were interpolated instead of computed."""
        return np.isfinite(self.fields["value_"]) & self.fields.get("spared_", False)

    def lines(self, with_key: bool, height: int) -> list[hv.Element]:
        """Curves with bands and markers. `with_key` gives this panel the legend or colour bar."""
        values = self.fields["value_"]
        at = np.broadcast_to(self.axis.positions, values.shape)
        isolated = _isolated(np.isfinite(values))  # no line would show these
        computed = np.isfinite(values) & ~self.filled
        elements = [*self._bands(), *self._error_bars(at, _isolated(computed))]
        size = values.shape[1]
        shown = computed if self.filled.any() else isolated
        if self.series.dim and not self.series.entries:
            elements.append(self._all_curves(with_key, height, named=True))
            return [*elements, self._dots(at, shown, size=5)] if shown.any() else elements

        if with_key or len(values) == 1:
            elements += [self._curve(row) for row in range(len(values))]
        else:
            elements.append(self._all_curves(with_key, height, named=False))
        # A long curve has invisible markers, to carry its tooltips.
        marked = shown | isolated | (np.arange(size) % ceil(size / MAX_TOOLTIPS) == 0)
        opacity = (shown | (computed & (size <= MAX_MARKERS))) + PALE * (isolated & self.filled)
        return [*elements, self._dots(at, marked, opacity, size=5)]

    def points(self) -> list[hv.Element]:
        count = len(self.series.order)
        at = self.axis.positions + 0.6 * ((np.arange(count)[:, None] + 0.5) / count - 0.5)
        opacity = np.where(self.filled, PALE, 1.0)
        dots = [self._dots(at, rows, opacity, label=text, size=7) for rows, text in self._entries()]
        return [*self._error_bars(at, np.ones(at.shape, bool)), *dots]

    def bars(self) -> list[hv.Element]:
        count = len(self.series.order)
        edges = self.axis.to_linear(self.axis.edges)
        shares = 0.1 + 0.8 * (np.arange(count)[:, None] + np.array([[[0]], [[0.5]], [[1]]])) / count
        left, middle, right = self.axis.from_linear(edges[:-1] + np.diff(edges) * shares)
        tops = self.fields["value_"]
        floor = np.full(tops.shape, LOG_FLOOR if self.log else 0.0)
        corners = {"x_": left, "bottom_": floor, "right_": right, "top_": tops}
        elements = []
        for rows, label in self._entries():
            kdims = {key: values[rows] for key, values in corners.items()}
            columns = self._columns(rows) | {"alpha_": np.where(self.filled, PALE, 1.0)[rows]}
            boxes = make_element(hv.Rectangles, kdims, columns, label)
            options = {"color": self._color(rows), "hover_tooltips": self._tooltips()}
            if self.filled.any():
                options["fill_alpha"] = "alpha_"
            elements.append(style(boxes, line_alpha=0, show_legend=True, **options))
        return [*elements, *self._error_bars(middle, np.ones(tops.shape, bool), "#222222")]

    @property
    def _low(self) -> np.ndarray:
        return np.maximum(self.fields["low_"], LOG_FLOOR if self.log else -np.inf)

    def _entries(self) -> list[tuple[np.ndarray, str]]:
        """A (mask of points, label) pair for each legend entry, then one for all other points."""
        row = np.indices(self.fields["value_"].shape)[0]
        entries = [(row == i, self.series.legend_label(i)) for i in self.series.entries]
        others = ~np.isin(row, list(self.series.entries))
        return [*entries, (others, "")] if others.any() else entries

    def _columns(self, chosen: np.ndarray) -> dict[Any, np.ndarray]:
        """The values, names, colours and other tooltip columns of the `chosen` points."""
        row, column = np.nonzero(chosen)
        columns: dict[Any, np.ndarray] = {("value_", self.name): self.fields["value_"][chosen]}
        columns |= {key: values[chosen] for key, values in self.fields.items() if key != "value_"}
        if "spared_" in columns:
            columns["source_"] = source_labels(columns["value_", self.name], columns.pop("spared_"))
        columns["name_"] = np.array(self.series.names)[row]
        columns["color_"] = np.array(self.series.colors)[row]
        columns["x_text"] = np.array(self.axis.texts)[column]
        return columns

    def _color(self, chosen: np.ndarray) -> str:
        rows = np.flatnonzero(chosen.any(axis=1))
        return self.series.colors[rows[0]] if rows.size == 1 else "color_"

    def _tooltips(self) -> list[tuple[str, str]]:
        rows = {"name_": self.series.dim} if self.series.dim else {}
        more = [key.replace("spared_", "source_") for key in self.fields]
        return tooltips(rows | {"x_text": self.axis.name, "value_": self.name}, more)

    def _dots(
        self, at: np.ndarray, chosen: np.ndarray, shown: Any = True, *, size: int, label: str = ""
    ) -> hv.Element:
        columns = self._columns(chosen)
        columns["alpha_"] = np.broadcast_to(shown, chosen.shape)[chosen].astype(float)
        dots = self._chart("scatter", at[chosen], columns, label)
        options = {"color": self._color(chosen), "hover_tooltips": self._tooltips()}
        return style(dots, size=size, alpha="alpha_", show_legend=bool(label), **options)

    def _curve(self, row: int) -> hv.Element:
        values = {("value_", self.name): self.fields["value_"][row]}
        keywords = {"color": self.series.colors[row], "line_width": 1.8}
        label = self.series.legend_label(row)
        return self._chart("line", self.axis.positions, values, label, **keywords)

    def _chart(
        self, kind: str, at: np.ndarray, columns: dict[Any, Any], label: str = "", **keywords: Any
    ) -> hv.Element:
        columns = {("x_", self.axis.name): at, **columns}
        return chart(kind, columns, label, **keywords, **self.opts.sizing)

    def _all_curves(self, with_key: bool, height: int, named: bool) -> hv.Element:
        """All the curves as one element. `with_key` allows a colour bar; `named` adds tooltips."""
        series = self.series
        tips = {"name_": str(series.dim)}
        extras: dict[str, Any] = {"name_": series.names, "color_": series.colors}
        options: dict[str, Any] = {"color": "color_"}
        if series.numbers is not None:
            extras["number_"] = series.numbers
            scale = {"cmap": list(series.palette), "clim": series.span, "logz": series.log}
            options = {"color": "number_", **scale, **color_bar(with_key, series.label, height)}
            if series.label != series.dim:
                tips["number_"] = series.label
        options["line_width"] = 1.4 if named else 1.8
        if named:
            options["hover_tooltips"] = tooltips(tips)
        paths = [
            {"x_": self.axis.positions, "value_": row, **{k: v[i] for k, v in extras.items()}}
            for i, row in enumerate(self.fields["value_"])
        ]
        kdims = [("x_", self.axis.name), ("value_", self.name)]
        return style(hv.Contours(paths, kdims, list(extras)), show_legend=False, **options)

    def _bands(self) -> list[hv.Element]:
        if not self.banded:
            return []
        if len(self.series.order) == 1:
            limits = {"low_": self._low[0], "high_": self.fields["high_"][0]}
            keywords: Any = {"color": self.series.colors[0], "fill_alpha": 0.2, "line_alpha": 0}
            return [self._chart("area", self.axis.positions, limits, **keywords)]
        outlines, lows, highs = [], self._low, self.fields["high_"]
        for low, high, color in zip(lows, highs, self.series.colors, strict=True):
            for part in np.ma.clump_unmasked(np.ma.masked_invalid(high - low)):
                at = self.axis.positions[part]
                if at.size > 1:
                    ys = np.r_[low[part], high[part][::-1]]
                    outlines.append({"x_": np.r_[at, at[::-1]], "limit_": ys, "color_": color})
        if not outlines:
            return []
        bands = hv.Polygons(outlines, [("x_", self.axis.name), "limit_"], ["color_"])
        return [style(bands, color="color_", fill_alpha=0.2, line_alpha=0, show_legend=False)]

    def _error_bars(self, at: np.ndarray, chosen: np.ndarray, color: str = "") -> list[hv.Element]:
        chosen = chosen & np.isfinite(self.fields.get("low_", np.nan))
        if not self.banded or not chosen.any():
            return []
        ends = {"x_": at, "low_": self._low, "x_end": at, "high_": self.fields["high_"]}
        colors = {"color_": np.array(self.series.colors)[np.nonzero(chosen)[0]]}
        kdims = {key: values[chosen] for key, values in ends.items()}
        lines = make_element(hv.Segments, kdims, colors)
        return [style(lines, color=color or "color_", line_width=1.5, show_legend=False)]


def _isolated(present: np.ndarray) -> np.ndarray:
    """A mask of the True entries of `present` that have no True neighbour in their row."""
    padded = np.pad(present, [(0, 0), (1, 1)])
    return present & ~padded[:, :-2] & ~padded[:, 2:]
