"""Colour-blind-safe palettes, and the colours and legend of a panel's curves or bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np
import xarray as xr
from bokeh.palettes import RdBu11, Viridis256, interp_palette
from holoviews.plotting.util import process_cmap

from analysis.plots.data.axis_scales import Axis, evenly_spread, extent, limited
from analysis.plots.data.labels import escape_math, value_text, wrap
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.holoviews.plot_options import PlotOptions
from sweep.errors import InputError, require_known

SEQUENTIAL = list(Viridis256)
DIVERGING = list(interp_palette(RdBu11, 255))  # blue below the centre, red above
LINES = SEQUENTIAL[:235]  # without the palest yellow, which a thin line loses on white
# Okabe and Ito's palette, with its yellow last
DISTINCT = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
DEFAULT_COLOR = DISTINCT[0].lower()  # of a single curve; it changes if two such plots are overlaid
EMPTY = "#d4d4d4"
GUIDE = "#555555"
LONGEST_LEGEND = 12


@dataclass(frozen=True)
class Series:
    """The colours and legend of a panel's curves or bars, one for each value of `dim`."""

    dim: str | None
    order: list[int]  # the indices along `dim`, in the order drawn
    names: list[str]
    colors: list[str]
    entries: dict[int, str]  # the legend's text, for those series that it lists
    label: str = ""
    numbers: np.ndarray | None = None  # if given, the colours are shades that stand for these
    log: bool = False
    span: tuple[float, float] = (0.0, 1.0)
    palette: tuple[str, ...] = tuple(LINES)

    @classmethod
    def of(cls, data: xr.DataArray, opts: PlotOptions, bar: bool = True) -> "Series":
        """Choose colours for the dimension or covariate `opts.by`. `bar` allows a colour bar."""
        color, chosen = opts.by, opts.colors
        if color is None:
            name = opts.legend_label
            entries = {0: name} if name else {}
            return cls(None, [0], [name], list(chosen[:1]) or [DEFAULT_COLOR], entries)
        cmap = opts.hvplot.get("cmap")
        palette = tuple(palette_of(cmap) if cmap is not None and not chosen else chosen)
        if color in data.dims:
            axis = Axis.of(data, color, opts.log.get(color))
            dim = color
            label = opts.labels.get(color, "" if color == OUTPUT else color)
            names = axis.texts if axis.numeric else [opts.labels.get(t, t) for t in axis.texts]
            order, size = axis.order.tolist(), axis.values.size
            if not (bar and axis.numeric and size > LONGEST_LEGEND):
                few = size <= (5 if axis.numeric else len(DISTINCT)) and not palette
                if few or 0 < len(palette) <= 20:  # a set of colours, not a scale
                    colors = list(islice(cycle(palette or DISTINCT), size))
                else:
                    colors = _shades(np.arange(size), extent(range(size)), False, palette or LINES)
                listed = list(range(size))
                if size > LONGEST_LEGEND:
                    listed = _legend_indices(axis.values) if axis.numeric else []
                return cls(dim, order, names, colors, {i: names[i] for i in listed}, label)
            numbers, log = axis.values.astype(float), axis.scale == "log"
        else:
            summed = covariate(data, color)
            dim, numbers = str(summed.dims[0]), summed.values.astype(float)
            names = [value_text(value) for value in data[dim].values]
            label, order = opts.labels.get(color, color), list(range(len(names)))
            log = bool(opts.log.get(color))
        span = limited(extent(numbers, log), opts.limits.get(color))
        palette = palette or cls.palette
        colors = _shades(numbers, span, log, palette)
        entries = {} if bar else {i: value_text(numbers[i]) for i in _legend_indices(numbers)}
        return cls(dim, order, names, colors, entries, label, numbers, log, span, palette)

    def rows(self, data: xr.DataArray, *dims: str) -> np.ndarray:
        """The values of `data` as an array with one row for each curve or bar, in drawing order."""
        if self.dim is None:
            return data.transpose(*dims).values[None]
        return data.transpose(self.dim, *dims).values[self.order]

    def legend_label(self, index: int) -> str:
        return escape_math(self.entries.get(index, ""))

    def legend(self, shown: bool) -> dict[str, Any]:
        """The panel options that show or hide the legend."""
        if not (shown and self.entries):
            return {"show_legend": False}
        style = {"title": escape_math(wrap(self.label, 150)), "border_line_alpha": 0, "spacing": 0}
        style["title_text_font_style"] = "normal"
        return {"show_legend": True, "legend_position": "right", "legend_opts": style}


def color_bar(shown: bool, label: str, pixels: int) -> dict[str, Any]:
    style = {"width": 12, "title_text_font_style": "normal", "title_standoff": 6, "padding": 6}
    return {"colorbar": shown, "clabel": escape_math(wrap(label, pixels)), "colorbar_opts": style}


def covariate(data: xr.DataArray | xr.Dataset, expression: str) -> xr.DataArray:
    """The numeric 1-D coordinate that `expression` names, or a sum of several, as in "a + b".

    Raises `InputError` unless all are numeric and lie along the same dimension.
    """
    names = [expression] if expression in data.coords else expression.split("+")
    names = [name.strip() for name in names]
    require_known("dimension or covariate", names, [str(name) for name in data.coords])
    parts = [data[name].reset_coords(drop=True) for name in names]
    if any(p.dtype.kind not in "iuf" or p.ndim != 1 or p.dims != parts[0].dims for p in parts):
        raise InputError(f"{expression!r} must name numeric coordinates along one dimension.")
    return parts[0] if len(parts) == 1 else sum(parts[1:], parts[0]).drop_attrs().rename(expression)


def palette_of(cmap: Any) -> list[str]:
    """The list of colours in a colour map, given in any form that HoloViews accepts."""
    try:
        return list(process_cmap(cmap))
    except (ValueError, TypeError):
        raise InputError(f"there is no colour map {cmap!r}; try 'viridis' or 'magma'.") from None


def _legend_indices(numbers: np.ndarray) -> list[int]:
    """The indices of the lowest and highest number, and of up to four ranked evenly between."""
    ranked = np.argsort(numbers)[: np.count_nonzero(~np.isnan(numbers))]
    return ranked[evenly_spread(ranked.size, 6)].tolist()


def _shades(numbers: np.ndarray, span: Any, log: bool, palette: Sequence[str]) -> list[str]:
    low, high = span
    with np.errstate(all="ignore"):
        at = np.log(numbers / low) / np.log(high / low) if log else (numbers - low) / (high - low)
    last = len(palette) - 1
    return [palette[round(min(max(s, 0), 1) * last)] if np.isfinite(s) else GUIDE for s in at]
