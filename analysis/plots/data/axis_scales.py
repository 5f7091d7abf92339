"""Choosing a linear, log or evenly spaced axis for a dimension, and placing values on it."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from analysis.plots.data.labels import CHARACTER_WIDTH, escape_math, value_texts
from analysis.stats.metadata.run_status import Labelled
from sweep.errors import InputError, require_known, unknown

Scale = Literal["linear", "log", "index"]
TICK_ROOM = 14  # pixels for one tick label, across its line of text
LONGEST_TICK = 40
# Shares of an axis's length. A panel is some 400 pixels long.
CROWDED = 1 / 125  # values this close have their ticks and markers on top of each other
INVISIBLE = 1 / 400


@dataclass(frozen=True)
class Axis:
    """A dimension as the axis of a plot, which maps its values to positions.

    The scale "index" puts the values at 0, 1, 2, …. It serves text, and numbers that would be too
    close to see on either other scale, such as 0, 0.001, 0.01, 0.1.
    """

    name: str
    values: np.ndarray  # in the order drawn
    order: np.ndarray  # their indices in the data
    scale: Scale

    @classmethod
    def of(cls, data: Labelled, name: str, log: bool | None = None, cells: bool = False) -> "Axis":
        """The axis for dimension `name`. Its values' spacing sets the scale, unless `log` does.

        With `cells`, as in a map, each value needs room of its own.
        """
        if name not in data.dims:
            raise unknown("dimension", name, [str(dim) for dim in data.dims if dim != "stat"])
        values = data[name].values
        if not values.size:
            raise InputError(f"the selection is empty: dimension {name!r} has no values.")
        if values.dtype.kind not in "iuf":
            return cls(name, values, np.arange(values.size), "index")
        order = np.argsort(values, kind="stable")
        values = values[order]
        return cls(name, values, order, _scale(values, log, cells))

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def texts(self) -> list[str]:
        return value_texts(self.values)

    @property
    def positions(self) -> np.ndarray:
        return (np.arange(self.values.size) if self.scale == "index" else self.values).astype(float)

    @property
    def edges(self) -> np.ndarray:
        """The borders of a heatmap's cells: halfway between positions on screen, and both ends."""
        linear = self.to_linear(self.positions)
        if linear.size == 1:
            return self.from_linear(linear + np.array([-0.5, 0.5]))
        inner = (linear[:-1] + linear[1:]) / 2
        return self.from_linear(np.r_[2 * linear[0] - inner[0], inner, 2 * linear[-1] - inner[-1]])

    def to_linear(self, positions: np.ndarray) -> np.ndarray:
        """Convert positions to units that are linear on the screen: logarithms on a log axis."""
        return np.log10(positions) if self.scale == "log" else positions

    def from_linear(self, linear: np.ndarray) -> np.ndarray:
        return 10.0**linear if self.scale == "log" else linear

    def to_position(self, values: Any) -> np.ndarray:
        """The positions of any numbers, dates or labels. On a text axis, a number is a position."""
        values = np.asarray(values)
        if self.scale != "index":
            return values.astype(float)
        if self.numeric:
            return _interpolate(values.astype(float), self.values.astype(float), self.positions)
        if values.dtype.kind in "iuf":
            return values.astype(float)
        if self.values.dtype.kind == "M":
            known, order = _seconds(self.values), np.argsort(self.values)
            return _interpolate(_seconds(values), known[order], self.positions[order])
        places = {str(label): float(i) for i, label in enumerate(self.values)}
        require_known(f"value of {self.name}", map(str, values.flat), places)
        return np.array([places[str(label)] for label in values.flat]).reshape(values.shape)

    def from_other(self, other: "Axis", positions: Any) -> np.ndarray:
        """Convert positions on the `other` axis to the positions of the same values on this one."""
        positions = np.asarray(positions, float)
        if other.scale != "index":
            return self.to_position(positions)
        places = self.to_position(other.values)
        if other.numeric and self.scale != "index" and places.size > 1:
            return _interpolate(positions, other.positions, places)
        nearest = np.nan_to_num(positions).round().clip(0, places.size - 1).astype(int)
        step = 1.0 if self.scale == "index" else 0.0  # bars and points keep their offsets
        return places[nearest] + step * (positions - nearest)

    @property
    def numeric_axis(self) -> "Axis | None":
        """A copy of an "index" axis with float values (dates as days). None if they do not rise.

        Also None for any other scale, and for text or infinite values.
        """
        if self.scale != "index" or self.values.dtype.kind not in "iufM":
            return None
        values = self.values.astype(float) if self.numeric else _seconds(self.values) / 86400
        usable = np.isfinite(values).all() and (np.diff(values) > 0).all()
        return replace(self, values=values) if usable else None

    def value_at(self, positions: Any) -> np.ndarray:
        """The data values at `positions` on an "index" axis whose values are rising numbers."""
        known = self.values
        if known.size == 1:
            known = np.r_[known, known + (abs(known[0]) or 1.0)]
        return _interpolate(np.asarray(positions, float), np.arange(known.size, dtype=float), known)

    def locate(self, position: float) -> int | None:
        """The index in the data of the value whose cell holds `position`. None outside the axis."""
        cell = int(np.searchsorted(self.edges, position, side="right")) - 1
        return int(self.order[cell]) if 0 <= cell < self.values.size else None

    def room(self, pixels: int) -> int:
        """The length to draw: `pixels`, or more if a text axis needs it to label every value."""
        return pixels if self.numeric else max(pixels, min(self.values.size * TICK_ROOM, 900))

    def options(
        self, side: str, pixels: int, limits: Any = None, cells: bool = False
    ) -> dict[str, Any]:
        """The HoloViews limits, scale and ticks for this axis on `side`, "x" or "y".

        `pixels` is its length. With `cells`, it ends at the outer borders of a heatmap's cells.
        """
        if cells or self.scale == "index":
            span = (float(self.edges[0]), float(self.edges[-1]))
        else:
            span = padded(self.positions, self.scale == "log", 0.03)
        if limits is not None:
            span = limited(span, [None if end is None else self.to_position(end) for end in limits])
        options: dict[str, Any] = {f"{side}lim": span, f"log{side}": self.scale == "log"}
        integers = self.values.dtype.kind in "iu"
        gaps = np.diff(self.positions)
        few = self.scale == "linear" and (cells or integers) and gaps.min() >= gaps.sum() / 6
        if self.scale == "index" or few:
            room = 2 * TICK_ROOM if self.numeric else TICK_ROOM
            step = int(np.ceil(self.values.size * room / pixels))
            texts = self.texts[::step]
            texts = [t if len(t) <= LONGEST_TICK else t[: LONGEST_TICK - 1] + "…" for t in texts]
            per_tick = pixels / len(texts)
            if side == "x" and max(map(len, texts)) * CHARACTER_WIDTH > per_tick:
                width = max(int(per_tick / CHARACTER_WIDTH), 1)
                wrapped = [textwrap.wrap(text, width, break_long_words=False) for text in texts]
                if all(len(lines) <= 4 and len(n) <= width for lines in wrapped for n in lines):
                    texts = ["\n".join(lines) for lines in wrapped]
                else:
                    options["xrotation"] = 45 if per_tick > 2 * TICK_ROOM else 90
            places = self.positions[::step].tolist()
            options[f"{side}ticks"] = list(zip(places, map(escape_math, texts), strict=True))
        return options


def extent(values: Any, log: bool = False) -> tuple[float, float]:
    """The lowest and highest value that can be drawn, widened if they are equal or missing."""
    values = np.asarray(values, float)
    shown = values[np.isfinite(values) & (values > 0 if log else True)]
    if not shown.size:
        return (0.1, 1.0) if log else (0.0, 1.0)
    low, high = float(shown.min()), float(shown.max())
    if high - low > 1e-12 * abs(high):
        return low, high
    if log:
        return low / 2, high * 2
    return (low - abs(low) / 10, high + abs(high) / 10) if low else (0.0, 1.0)


def padded(values: Any, log: bool = False, share: float = 0.05) -> tuple[float, float]:
    low, high = extent(values, log)
    if log:
        return low / (high / low) ** share, high * (high / low) ** share
    return low - share * (high - low), high + share * (high - low)


def limited(span: tuple[float, float], limits: Any) -> tuple[float, float]:
    """Replace either end of `span` by that of the user's `limits`, where that is not None."""
    low, high = (None, None) if limits is None else limits
    return span[0] if low is None else float(low), span[1] if high is None else float(high)


def _scale(values: np.ndarray, log: bool | None, cells: bool) -> Scale:
    if values.size == 1 or not np.isfinite(values).all() or not np.diff(values).all():
        return "index"
    if log is not None:
        log_scale: Scale = "log" if values[0] > 0 else "index"
        return log_scale if log else "linear"
    gaps = np.diff(values.astype(float))
    widths = np.r_[gaps[0], (gaps[:-1] + gaps[1:]) / 2, gaps[-1]]
    thinnest = widths.min() / widths.sum()
    if thinnest > 1 / (4 * values.size):  # equal steps would gain little
        thinnest = 1.0
    # Stretches of equal steps are the mark of a linear axis that was refined.
    refined = 2 * np.isclose(gaps[:-1], gaps[1:], rtol=1e-6, atol=0).sum() >= gaps.size - 1
    logarithmic = _spread_like_log(values[1:] if values[0] == 0 else values)
    if logarithmic and (thinnest < INVISIBLE or not refined):
        if values[0] > 0:
            return "log"
        return "index" if thinnest < CROWDED else "linear"
    return "index" if cells and thinnest < INVISIBLE else "linear"


def _interpolate(values: np.ndarray, known: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Map `values` piecewise linearly from `known` to `places`, extrapolating at both ends."""
    finite = np.isfinite(known)
    inner, at = known[finite], places[finite]
    if inner.size < 2:
        centre, middle = (inner[0], at[0]) if inner.size else (0.0, places.mean())
        inner = centre + np.array([0, abs(centre) or 1.0])
        at = middle + np.array([0, 1.0])
    with np.errstate(all="ignore"):
        slopes = np.diff(at) / np.diff(inner)
        below = (values - inner[0]) * slopes[0]
        above = (values - inner[-1]) * slopes[-1]
    # No finite number reaches the cell of an infinite one.
    below = below if finite[0] else np.maximum(below, -0.5)
    above = above if finite[-1] else np.minimum(above, 0.5)
    result = np.interp(values, inner, at)
    result += np.where(values < inner[0], below, np.where(values > inner[-1], above, 0))
    for value, place in zip(known[~finite], places[~finite], strict=True):
        result = np.where(values == value, place, result)
    return np.asarray(result)


def _seconds(dates: np.ndarray) -> np.ndarray:
    return (dates.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _spread_like_log(values: np.ndarray) -> bool:
    if values.size < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, logarithmic = np.diff(values.astype(float)), np.diff(np.log(values))
    return bool(logarithmic.std() / logarithmic.mean() < 0.8 * linear.std() / linear.mean())


def evenly_spread(size: int, count: int) -> np.ndarray:
    """Up to `count` evenly spread indices from 0 to `size` − 1. A single one is the middle."""
    if count == 1:
        return np.array([size // 2])
    return np.linspace(0, size - 1, min(count, size)).round().astype(int)
