"""Splitting data into panels, and laying the panels out."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from math import prod
from typing import Any

import holoviews as hv
import xarray as xr

from analysis.plots.data.axis_scales import Axis, limited, padded
from analysis.plots.data.labels import literal, literal_title, value_texts, wrap
from analysis.plots.data.plot_inputs import OUTPUT, load
from analysis.plots.data.refined_cubes import completed
from analysis.plots.holoviews import (
    notebook,
    overlays,  # noqa: F401 (the second registers itself)
)
from analysis.plots.holoviews.elements import Plot, style
from analysis.plots.holoviews.frame import Frame, framed
from analysis.plots.holoviews.plot_options import Look
from analysis.stats.metadata.variables import position_of
from sweep.errors import InputError, unknown

MOST_PANELS = 200
MOST_COLUMNS = 5
FRAMES = {1: (520, 340), 2: (370, 270), 3: (255, 225), 4: (205, 190), 5: (148, 148)}  # by columns


@dataclass(frozen=True)
class Panel:
    """`data` is the part of `whole` at `place`. The last panel of a row carries the legend."""

    whole: xr.DataArray
    place: dict[str, int]
    title: str
    last: bool

    @property
    def data(self) -> xr.DataArray:
        return self.whole.isel(self.place)

    def part_of(self, other: xr.DataArray, name: str) -> xr.DataArray:
        """What `other` has at this panel's labels, in their order."""
        shared = [d for d in other.indexes if d in self.whole.indexes and d != "stat"]
        try:
            places = {
                dim: [position_of(other, dim, label) for label in self.whole[dim].values]
                for dim in shared
                if not other.indexes[dim].equals(self.whole.indexes[dim])
            }
        except InputError as error:
            raise InputError(f"{name} does not match the plot: {error}") from None
        return other.isel(places).isel(self.place, missing_dims="ignore")


class Grid:
    """One panel for each output and each combination of the dimensions that are not `placed`."""

    def __init__(self, arrays: Sequence[xr.DataArray], placed: Iterable[Any], look: Look) -> None:
        self.look = look
        self.axes: dict[str, Axis] = {}
        self._stretch: set[str] = set()
        placed = {*placed, "stat"}
        sizes = {str(d): n for array in arrays for d, n in array.sizes.items() if d not in placed}
        sizes[OUTPUT] = len(arrays)
        for name in (look.row, look.col):
            if name is not None and name not in sizes:
                raise unknown("dimension for panels", name, sizes)
        for name in look.groupby:
            shared = [dim for dim in sizes if all(dim in array.dims for array in arrays)]
            if name not in shared or name in (look.row, look.col):
                raise unknown("dimension for widgets", name, set(shared) - {look.row, look.col})
        free = [name for name in sizes if name not in (look.row, look.col)]
        order = [name for name in dict.fromkeys((*look.groupby, look.row, *free, look.col)) if name]

        if (count := prod(sizes.values())) > MOST_PANELS:
            many = " × ".join(f"{size} {name}" for name, size in sizes.items() if size > 1)
            raise InputError(
                f"{count:,} panels are too many ({many}); the limit is {MOST_PANELS}. "
                "Select some with .sel() first."
            )
        if not count:
            raise InputError("the selection is empty: a dimension has no values.")
        groups = prod(sizes[name] for name in look.groupby)
        count //= groups
        if look.ax is not None and count * groups > 1:
            raise InputError(
                f"ax holds one panel, but this plot has {count * groups}. Select one with .sel(), "
                "or pass the plot and an ax for each panel to analysis.to_matplotlib."
            )
        across = [sizes[n] for n in order if n not in (look.row, *look.groupby) and sizes[n] > 1]
        if look.row and sizes[look.row] > 1 and prod(across) <= MOST_COLUMNS:
            self.columns = prod(across)
        else:
            self.columns = _columns(across[-1] if across else count)
        if count == 4 and self.columns == 4 and not look.col:
            self.columns = 2
        width, height = FRAMES[self.columns]
        self.width = look.width or width
        self.height = look.height or (height if count <= 2 or self.columns > 1 else 220)

        cells: dict[Any, tuple[xr.DataArray, dict[str, int]]] = {}
        for indices in product(*(range(sizes[name]) for name in order)):
            chosen = dict(zip(order, indices, strict=True))
            array = arrays[chosen[OUTPUT]]
            place = {dim: i for dim, i in chosen.items() if dim in array.dims and dim not in placed}
            cells[chosen[OUTPUT], *place.items()] = array, place
        self._shown = shown = len(cells) // groups
        ends = [i % self.columns == 0 or i == shown for i in range(1, shown + 1)] * groups
        self.panels = [
            Panel(array, place, self.title(array, place), last)
            for (array, place), last in zip(cells.values(), ends, strict=True)
        ]

    def fill(self, stat: str, along: Collection[Any]) -> None:
        """Fill in the cells that refining spared, from their neighbours `along` some dimensions."""
        for array in {id(panel.whole): panel.whole for panel in self.panels}.values():
            array.data = completed(array, stat, along)

    def title(self, array: xr.DataArray, place: dict[str, int]) -> str:
        parts = []
        for dim, index in place.items():
            text = value_texts(array[dim].values)[index]
            if array[dim].dtype.kind in "biuf":
                parts.append(f"{self.look.labels.get(dim, dim)}\u00a0=\u00a0{text}")
            else:
                parts.append(self.look.labels.get(text, text))
        return ", ".join(parts)

    def along(self, side: str, axis: Axis, data: xr.DataArray, cells: bool = False) -> dict:
        """The options for a side that shows a dimension. Makes room for its labels."""
        size = "width" if (side == "x") != bool(self.look.given.get("invert")) else "height"
        self.axes[side] = axis
        if not (cells or axis.scale == "index" or axis.name in self.look.limits):
            self._stretch.add(side)
        pixels = getattr(self.look, size) or axis.room(getattr(self, size))
        setattr(self, size, pixels)
        label = self.look.label(data[axis.name], pixels, named=True)
        options = axis.options(side, pixels, self.look.limits.get(axis.name), cells)
        return {f"{side}label": literal(wrap(label, pixels)), **options}

    def scale(
        self, side: str, variable: xr.DataArray, values: Any, named: bool = False
    ) -> dict[str, Any]:
        """The options for a side that shows `values` of a variable."""
        pixels = self.width if side == "x" else self.height
        name = str(variable.name)
        log = bool(self.look.log.get(name))
        (self._stretch.discard if name in self.look.limits else self._stretch.add)(side)
        return {
            f"{side}label": literal(wrap(self.look.label(variable, pixels, named), pixels)),
            f"{side}lim": limited(padded(values, log), self.look.limits.get(name)),
            f"log{side}": log,
        }

    def frame(self, elements: Sequence[hv.Element], title: str, **options: Any) -> hv.Overlay:
        """One finished panel."""
        look = self.look
        title = str(look.given.get("title", title)) if self._shown == 1 else title
        options |= {"width": self.width, "height": self.height}
        options["title"] = literal_title(wrap(title, self.width))
        stretch = frozenset(side for side in self._stretch if f"{side}lim" not in look.given)
        frame = Frame(self.axes, stretch, options, fits=not look.width, lone=self._shown == 1)
        return framed(elements, frame, look)

    def layout(self, frames: Sequence[hv.Overlay]) -> Plot:
        """The finished plot, from a frame for each panel."""
        if self.look.ax is not None:
            from analysis.plots.matplotlib.figure import to_matplotlib

            to_matplotlib(frames[0], self.look.ax)
            return self.look.ax
        notebook.prepare()
        if not (dims := self.look.groupby):
            return self._page(frames)
        pages = {
            tuple(panel.whole[dim].values[panel.place[dim]] for dim in dims): self._page(
                frames[start : start + self._shown]
            )
            for start, panel in list(enumerate(self.panels))[:: self._shown]
        }
        kdims = [(dim, escape(literal(self.look.labels.get(dim, dim)))) for dim in dims]
        stack = hv.HoloMap(pages, kdims)
        return stack if self._shown == 1 else self._arranged(stack.collate())

    def _page(self, frames: Sequence[hv.Overlay]) -> hv.Overlay | hv.Layout:
        return frames[0] if len(frames) == 1 else self._arranged(hv.Layout(list(frames)))

    def _arranged(self, layout: hv.Layout) -> hv.Layout:
        given = self.look.given
        title = escape(literal_title(str(given.get("title", ""))))  # a layout's title is HTML
        options = {"title": title, "shared_axes": bool(given.get("shared_axes"))}
        if "toolbar" in given:
            options["toolbar"] = self.look.framing.get("toolbar")
        return style(layout.cols(self.columns), **options)


def loaded_grid(arrays: Sequence[xr.DataArray], placed: Iterable[Any], look: Look) -> Grid:
    """Too many panels are refused before anything is read."""
    arrays = [array.copy(deep=False) for array in arrays]
    grid = Grid(arrays, placed, look)
    load(arrays)
    return grid


def _columns(size: int) -> int:
    """As many as `size`, or a number that wraps it into full rows if one does."""
    if size <= MOST_COLUMNS:
        return size
    return next((columns for columns in (4, 3, 5) if size % columns == 0), 4)
