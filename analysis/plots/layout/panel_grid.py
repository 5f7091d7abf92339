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
from analysis.plots.data.labels import escape_math, escape_title, value_texts, wrap
from analysis.plots.data.plot_inputs import OUTPUT, load
from analysis.plots.data.refined_cubes import values_to_draw
from analysis.plots.holoviews import notebook, overlays
from analysis.plots.holoviews.elements import Plot, style
from analysis.plots.holoviews.frame import Frame, build_panel
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.stats.metadata.arguments import position_of
from sweep.errors import InputError, require_known, warn

MAX_PANELS = 200
MAX_COLUMNS = 5
#: The default width and height of a panel in pixels, by the number of columns.
PANEL_SIZES = {1: (520, 340), 2: (370, 270), 3: (255, 225), 4: (205, 190), 5: (148, 148)}


@dataclass(frozen=True)
class Panel:
    """The data of one panel: the part of `output` at the indices in `place`."""

    output: xr.DataArray
    place: dict[str, int]
    title: str
    last: bool  # whether it ends its row, and so carries the legend

    @property
    def data(self) -> xr.DataArray:
        return self.output.isel(self.place)

    def part_of(self, other: xr.DataArray, name: str) -> xr.DataArray:
        """The part of `other` at this panel's labels. If any is missing, raises about `name`."""
        shared = [d for d in other.indexes if d in self.output.indexes and d != "stat"]
        try:
            places = {
                dim: [position_of(other, dim, label) for label in self.output[dim].values]
                for dim in shared
                if not other.indexes[dim].equals(self.output.indexes[dim])
            }
        except InputError as error:
            raise InputError(f"{name} does not match the plot: {error}") from None
        return other.isel(places).isel(self.place, missing_dims="ignore")


class Grid:
    """The panels of a plot: one for each output and each entry of the dimensions not `placed`."""

    def __init__(self, arrays: Sequence[xr.DataArray], placed: Iterable, opts: PlotOptions) -> None:
        self.opts = opts
        self.axes: dict[str, Axis] = {}
        self._expandable: set[str] = set()
        placed = {*placed, "stat"}
        sizes = {str(d): n for array in arrays for d, n in array.sizes.items() if d not in placed}
        sizes[OUTPUT] = len(arrays)
        row_and_col = [name for name in (opts.row, opts.col) if name is not None]
        require_known("dimension for panels", row_and_col, sizes)
        free = [name for name in sizes if name not in row_and_col]
        shared = [dim for dim in free if all(dim in array.dims for array in arrays)]
        require_known("dimension for widgets", opts.groupby, shared)
        order = [name for name in dict.fromkeys((*opts.groupby, opts.row, *free, opts.col)) if name]

        count = prod(sizes.values())
        if count > MAX_PANELS:
            many = " × ".join(f"{size} {name}" for name, size in sizes.items() if size > 1)
            raise InputError(
                f"{count:,} panels are too many ({many}); the limit is {MAX_PANELS}. "
                "Select some with .sel() first."
            )
        if not count:
            raise InputError("the selection is empty: a dimension has no values.")
        if opts.ax is not None and count > 1:
            raise InputError(
                f"ax holds one panel, but this plot has {count}. Select one with .sel(), "
                "or pass the plot and an ax for each panel to analysis.to_matplotlib."
            )
        pages = prod(sizes[name] for name in opts.groupby)
        on_page = {name: sizes[name] for name in order if name not in opts.groupby}
        self.columns = _number_of_columns(on_page, opts)
        width, height = PANEL_SIZES[self.columns]
        self.width = opts.width or width
        self.height = opts.height or (height if count // pages <= 2 or self.columns > 1 else 220)

        cells: dict[Any, tuple[xr.DataArray, dict[str, int]]] = {}
        for indices in product(*(range(sizes[name]) for name in order)):
            chosen = dict(zip(order, indices, strict=True))
            array = arrays[chosen[OUTPUT]]
            place = {dim: i for dim, i in chosen.items() if dim in array.dims and dim not in placed}
            cells[chosen[OUTPUT], *place.items()] = array, place
        self._per_page = shown = len(cells) // pages
        ends = [i % self.columns == 0 or i == shown for i in range(1, shown + 1)] * pages
        self.panels = [
            Panel(array, place, self.title(array, place), last)
            for (array, place), last in zip(cells.values(), ends, strict=True)
        ]

    def fill(self, stat: str, along: Collection[Any]) -> None:
        """Interpolate `stat` in place, `along` some dimensions, where refinement left gaps."""
        for array in {id(panel.output): panel.output for panel in self.panels}.values():
            array.data = values_to_draw(array, stat, along)

    def title(self, array: xr.DataArray, place: dict[str, int]) -> str:
        parts = []
        for dim, index in place.items():
            text = value_texts(array[dim].values)[index]
            if array[dim].dtype.kind in "biuf":
                parts.append(f"{self.opts.labels.get(dim, dim)}\u00a0=\u00a0{text}")
            else:
                parts.append(self.opts.labels.get(text, text))
        return ", ".join(parts)

    def along(self, side: str, axis: Axis, data: xr.DataArray, cells: bool = False) -> dict:
        """Put `axis` on `side`, "x" or "y", and return its plot options. May enlarge the panels."""
        size = "width" if (side == "x") != bool(self.opts.hvplot.get("invert")) else "height"
        self.axes[side] = axis
        if not (cells or axis.scale == "index" or axis.name in self.opts.limits):
            self._expandable.add(side)
        pixels = getattr(self.opts, size) or axis.room(getattr(self, size))
        setattr(self, size, pixels)
        label = self.opts.label(data[axis.name], pixels, named=True)
        options = axis.options(side, pixels, self.opts.limits.get(axis.name), cells)
        return {f"{side}label": escape_math(wrap(label, pixels)), **options}

    def scale(
        self, side: str, variable: xr.DataArray, values: Any, named: bool = False
    ) -> dict[str, Any]:
        """The label, limit and log options for a `side`, "x" or "y", that must span `values`.

        Also records whether overlays may widen that side, as they may unless the user set limits.
        """
        pixels = self.width if side == "x" else self.height
        name = str(variable.name)
        log = bool(self.opts.log.get(name))
        if name in self.opts.limits:
            self._expandable.discard(side)
        else:
            self._expandable.add(side)
        return {
            f"{side}label": escape_math(wrap(self.opts.label(variable, pixels, named), pixels)),
            f"{side}lim": limited(padded(values, log), self.opts.limits.get(name)),
            f"log{side}": log,
        }

    def frame(self, elements: Sequence[hv.Element], title: str, **options: Any) -> hv.Overlay:
        """Join the elements of one panel, with its title, size and other options."""
        opts = self.opts
        title = str(opts.hvplot.get("title", title)) if self._per_page == 1 else title
        options |= {"width": self.width, "height": self.height}
        options["title"] = escape_title(wrap(title, self.width))
        sides = frozenset(side for side in self._expandable if f"{side}lim" not in opts.hvplot)
        frame = Frame(self.axes, sides, options, not opts.width, self._per_page == 1)
        return build_panel(elements, frame, opts)

    def layout(self, frames: Sequence[hv.Overlay]) -> Plot:
        """Arrange the finished panels as one plot, or draw the only one into the user's `ax`."""
        if self.opts.ax is not None:
            from analysis.plots.matplotlib.figure import to_matplotlib

            to_matplotlib(frames[0], self.opts.ax)
            return self.opts.ax
        notebook.prepare()
        if not overlays.ALIGNS_ON_SCREEN and any(a.scale == "index" for a in self.axes.values()):
            warn("With this HoloViews, only `analysis.save` puts overlays of this plot in place.")
        dims = self.opts.groupby
        if not dims:
            return self._page(frames)
        pages = {}
        for start in range(0, len(frames), self._per_page):
            panel = self.panels[start]
            labels = tuple(panel.output[dim].values[panel.place[dim]] for dim in dims)
            pages[labels] = self._page(frames[start : start + self._per_page])
        kdims = [(dim, escape(escape_math(self.opts.labels.get(dim, dim)))) for dim in dims]
        stack = hv.HoloMap(pages, kdims)
        return stack if self._per_page == 1 else self._arranged(stack.collate())

    def _page(self, frames: Sequence[hv.Overlay]) -> hv.Overlay | hv.Layout:
        return frames[0] if len(frames) == 1 else self._arranged(hv.Layout(list(frames)))

    def _arranged(self, layout: hv.Layout) -> hv.Layout:
        given = self.opts.hvplot
        title = escape(escape_title(str(given.get("title", ""))))  # a layout's title is HTML
        options = {"title": title, "shared_axes": bool(given.get("shared_axes"))}
        if "toolbar" in given:
            options["toolbar"] = self.opts.panel_options.get("toolbar")
        return style(layout.cols(self.columns), **options)


def loaded_grid(arrays: Sequence[xr.DataArray], placed: Iterable[Any], opts: PlotOptions) -> Grid:
    """A `Grid` of `arrays`, loaded into memory. Too many panels raise before anything is read."""
    arrays = [array.copy(deep=False) for array in arrays]
    grid = Grid(arrays, placed, opts)
    load(arrays)
    return grid


def _number_of_columns(sizes: dict[str, int], opts: PlotOptions) -> int:
    """Choose how many panels stand in a row, from the sizes of the dimensions that make them."""
    count = prod(sizes.values())
    across = [size for name, size in sizes.items() if name != opts.row and size > 1]
    if opts.row and sizes[opts.row] > 1 and prod(across) <= MAX_COLUMNS:
        return prod(across)
    columns = across[-1] if across else count
    if columns > MAX_COLUMNS:  # wrap them, into full rows if possible
        return next((n for n in (4, 3, 5) if columns % n == 0), 4)
    return 2 if count == columns == 4 and not opts.col else columns
