"""Colours that readers with colour-vision deficiency can tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np
import xarray as xr
from bokeh.palettes import RdBu11, Viridis256, interp_palette
from holoviews.plotting.util import process_cmap

from analysis.plots.data.axis_scales import Axis, extent, limited
from analysis.plots.data.labels import literal, value_text, wrap
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.holoviews.plot_options import Look
from sweep.errors import InputError, unknown

SEQUENTIAL = list(Viridis256)
DIVERGING = list(interp_palette(RdBu11, 255))  # blue below the centre, red above
LINES = SEQUENTIAL[:235]  # without the palest yellow, which a thin line loses on white
# Okabe and Ito's palette, with its yellow last
DISTINCT = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
UNCHOSEN = DISTINCT[0].lower()  # of a lone series, which makes way for another that is laid over it
EMPTY = "#d4d4d4"
GUIDE = "#555555"
LONGEST_LEGEND = 12


@dataclass(frozen=True)
class Series:
    """The curves or bars of a panel: one for each place along `dim`, in the order `order`.

    With `numbers` a colour bar explains the colours, and otherwise a legend, which has `entries`
    by series. Of many numbers it names a few, and of many texts none.
    """

    dim: str | None
    order: list[int]
    names: list[str]
    colors: list[str]
    entries: dict[int, str]
    label: str = ""
    numbers: np.ndarray | None = None
    log: bool = False
    span: tuple[float, float] = (0.0, 1.0)
    palette: tuple[str, ...] = tuple(LINES)

    @classmethod
    def of(cls, data: xr.DataArray, look: Look, bar: bool = True) -> "Series":
        """`look.by` is a dimension, a covariate or a sum of them. `bar` allows a colour bar."""
        color, chosen = look.by, look.colors
        if color is None:
            name = look.legend_label
            return cls(None, [0], [name], list(chosen[:1]) or [UNCHOSEN], {0: name} if name else {})
        palette = tuple(chosen or (palette_of(look.given["cmap"]) if "cmap" in look.given else ()))
        if color in data.dims:
            axis = Axis.of(data, color, look.log.get(color))
            dim, label = color, look.labels.get(color, "" if color == OUTPUT else color)
            names = axis.texts if axis.numeric else [look.labels.get(t, t) for t in axis.texts]
            order, size = axis.order.tolist(), axis.values.size
            if not (bar and axis.numeric and size > LONGEST_LEGEND):
                few = size <= (5 if axis.numeric else len(DISTINCT)) and not palette
                if few or 0 < len(palette) <= 20:  # a set of colours, not a scale
                    colors = list(islice(cycle(palette or DISTINCT), size))
                else:
                    colors = _shades(np.arange(size), extent(range(size)), False, palette or LINES)
                entries = dict(enumerate(names))
                if size > LONGEST_LEGEND:
                    entries = {i: names[i] for i in _few(axis.values)} if axis.numeric else {}
                return cls(dim, order, names, colors, entries, label)
            numbers, log = axis.values.astype(float), axis.scale == "log"
        else:
            summed = covariate(data, color)
            dim, numbers = str(summed.dims[0]), summed.values.astype(float)
            names = [value_text(value) for value in data[dim].values]
            label, order = look.labels.get(color, color), list(range(len(names)))
            log = bool(look.log.get(color))
        span, palette = (
            limited(extent(numbers, log), look.limits.get(color)),
            palette or cls.palette,
        )
        colors = _shades(numbers, span, log, palette)
        entries = {} if bar else {i: value_text(numbers[i]) for i in _few(numbers)}
        return cls(dim, order, names, colors, entries, label, numbers, log, span, palette)

    @property
    def has_legend(self) -> bool:
        return bool(self.entries)

    def rows(self, data: xr.DataArray, *dims: str) -> np.ndarray:
        """The values, with one row for each series."""
        if self.dim is None:
            return data.transpose(*dims).values[None]
        return data.transpose(self.dim, *dims).values[self.order]

    def legend_label(self, index: int) -> str:
        return literal(self.entries.get(index, ""))

    def legend(self, shown: bool) -> dict[str, Any]:
        """The options of a panel, for its legend."""
        if not (shown and self.has_legend):
            return {"show_legend": False}
        style = {"title": literal(wrap(self.label, 150)), "border_line_alpha": 0, "spacing": 0}
        style["title_text_font_style"] = "normal"
        return {"show_legend": True, "legend_position": "right", "legend_opts": style}

    def color_bar(self, shown: bool, pixels: int) -> dict[str, Any]:
        """The options of an element that is coloured by its field "number_"."""
        scale = {"cmap": list(self.palette), "clim": self.span, "logz": self.log}
        return {"color": "number_", **scale, **color_bar(shown, self.label, pixels)}


def color_bar(shown: bool, label: str, pixels: int) -> dict[str, Any]:
    style = {"width": 12, "title_text_font_style": "normal", "title_standoff": 6, "padding": 6}
    return {"colorbar": shown, "clabel": literal(wrap(label, pixels)), "colorbar_opts": style}


def covariate(data: xr.DataArray | xr.Dataset, expression: str) -> xr.DataArray:
    """A numeric coordinate along one dimension, or a sum of them, as in "already + soon"."""
    names = [expression] if expression in data.coords else expression.split("+")
    parts = []
    for name in map(str.strip, names):
        if name not in data.coords:
            raise unknown("dimension or covariate", name, map(str, data.coords))
        parts.append(data[name].reset_coords(drop=True))
    if any(p.dtype.kind not in "iuf" or p.ndim != 1 or p.dims != parts[0].dims for p in parts):
        raise InputError(f"{expression!r} must name numeric coordinates along one dimension.")
    return parts[0] if len(parts) == 1 else sum(parts[1:], parts[0]).drop_attrs().rename(expression)


def palette_of(cmap: Any) -> list[str]:
    """The colours of whatever HoloViews takes for a colour map."""
    try:
        return list(process_cmap(cmap))
    except (ValueError, TypeError):
        raise InputError(f"there is no colour map {cmap!r}; try 'viridis' or 'magma'.") from None


def _few(numbers: np.ndarray) -> list[int]:
    """The places of the lowest and highest number, and of up to four that lie evenly between."""
    ranked = np.argsort(numbers)[: np.count_nonzero(~np.isnan(numbers))]
    return ranked[np.linspace(0, ranked.size - 1, min(ranked.size, 6)).round().astype(int)].tolist()


def _shades(
    numbers: np.ndarray, span: tuple[float, float], log: bool, palette: Sequence[str]
) -> list[str]:
    low, high = span
    with np.errstate(all="ignore"):
        share = (
            np.log(numbers / low) / np.log(high / low) if log else (numbers - low) / (high - low)
        )
    last = len(palette) - 1
    return [palette[round(min(max(s, 0), 1) * last)] if np.isfinite(s) else GUIDE for s in share]
