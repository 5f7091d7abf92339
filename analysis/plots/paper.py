"""Plots as matplotlib figures, and as PNG, SVG and PDF files, which needs no browser.

HoloViews' own matplotlib backend ignores the options set for Bokeh, and overlaps the labels of a
layout's panels. So the panels are laid out here, from the options that the screen uses.
"""

import os
from html import unescape
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullLocator

from analysis.files import image_format, replacing
from analysis.plots.canvas import STYLE, PaperFigure
from analysis.plots.elements import options_of
from analysis.plots.frames import Frame
from analysis.plots.marks import draw, through_holoviews
from analysis.plots.overlays import settled
from analysis.plots.text import CHARACTER_WIDTH, plain, plain_title
from sweep.errors import InputError

PIXELS_PER_INCH = 122  # so that text wrapped for the screen fits at 8 points
UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
OUTSIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
CORNERS = ("top_left", "top_right", "bottom_left", "bottom_right")


def save(plot: Any, path: str | os.PathLike[str], *, dpi: float = 300) -> Path:
    """Write a plot to a .png, .svg or .pdf file, as `to_matplotlib` draws it.

    Args:
        plot: A plot, any other HoloViews object, or a matplotlib figure.
        path: The file. An existing one is replaced only when the new one is whole.
        dpi: The resolution of a PNG, and of a map's cells in the other formats.

    Returns:
        The file's path.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.0, 0.6, 0.8], {"r0": [1, 2, 3]}, name="size")
        >>> analysis.save(analysis.sections(size, x="r0"), "size.svg").name
        'size.svg'
    """
    path = Path(path)
    suffix = image_format(path.suffix.removeprefix("."))
    figure = plot.get_figure(root=True) if isinstance(plot, Axes | Figure) else to_matplotlib(plot)
    assert figure is not None
    with replacing(path) as partial, mpl.rc_context(STYLE):
        figure.savefig(partial, format=suffix, dpi=dpi, metadata=UNDATED[suffix])
    return path


def to_matplotlib(plot: Any, ax: Any = None) -> Figure:
    """Draw a plot with matplotlib.

    Titles, labels, limits and colours carry over, from keywords and from `.opts()`. So do plots
    joined with `+`, and elements laid over them with `*`. Other HoloViews and hvPlot objects go
    through HoloViews' matplotlib backend.

    Args:
        plot: What a function such as `heatmap` returned.
        ax: Your own axes to draw into, or a list or array with one for each panel. They keep
            your fonts and sizes. By default, the plot gets a figure of its own.

    Returns:
        The figure.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.0, 0.6, 0.8], {"r0": [1, 2, 3]}, name="size")
        >>> figure = analysis.to_matplotlib(analysis.sections(size, x="r0"))
        >>> figure.axes[0].get_xlabel()
        'r0'
    """
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"expected a plot, as from analysis.heatmap, not a {type(plot).__name__}.")
    ours = any(map(Frame.of, _elements(plot)))
    if not ours and ax is None:
        with mpl.rc_context(STYLE):
            foreign: Figure = through_holoviews(plot).state
        return foreign
    panels = list(plot) if isinstance(plot, hv.Layout) else [plot]
    settings = [_settings(panel) for panel in panels]
    if ax is not None:
        places = list(np.ravel(np.asarray(ax, object)))
        if len(places) != len(panels) or not all(isinstance(each, Axes) for each in places):
            wanted = "a matplotlib Axes" if len(panels) == 1 else f"{len(panels)} matplotlib Axes"
            raise InputError(f"ax must be {wanted}, one for each panel of this plot.")
        for axes, (panel, options) in zip(places, settings, strict=True):
            _panel(axes, panel, options)
        given: Figure = places[0].get_figure(root=True)
        return given

    rows, columns = plot.shape if isinstance(plot, hv.Layout) else (1, 1)
    sizes = [_size(panel, options) for panel, options in settings]
    width = sum(max(size[0] for size in sizes[column::columns]) for column in range(columns))
    height = rows * max(size[1] for size in sizes)
    with mpl.rc_context(STYLE):
        inches = (width / PIXELS_PER_INCH, height / PIXELS_PER_INCH)
        figure = PaperFigure(inches, layout="constrained")
        grid = figure.add_gridspec(rows, columns)
        for index, (panel, options) in enumerate(settings):
            _panel(figure.add_subplot(grid[divmod(index, columns)]), panel, options)
        if isinstance(plot, hv.Layout) and (title := options_of(plot).get("title")):
            figure.suptitle(unescape(plain_title(title)), parse_math=False)
    return figure


def _elements(plot: Any) -> list[hv.Element]:
    return list(plot.traverse(specs=[hv.Element]))


def _settings(panel: Any) -> tuple[Any, dict[str, Any]]:
    """A panel, ready to draw, and its options: its own, then its elements' from the first on."""
    if not isinstance(panel, hv.Element | hv.core.CompositeOverlay):
        raise InputError(f"cannot save a {type(panel).__name__}: select one of its frames first.")
    own, panel = options_of(panel), settled(panel)
    elements = _elements(panel)
    merged: dict[str, Any] = {}
    for element in reversed(elements):
        merged |= options_of(element)
    merged.pop("show_legend", None)  # an element's says whether it is listed
    if frame := next(filter(None, map(Frame.of, elements)), None):
        merged["legend_opts"], own = frame.options.get("legend_opts", {}), frame.placed(own)
    merged |= own
    if merged.get("invert_axes"):
        turned = {"xlabel": "ylabel", "ylabel": "xlabel", "xlim": "ylim", "ylim": "xlim"}
        merged = {turned.get(name, name): value for name, value in merged.items()}
    return panel, merged


def _size(panel: Any, options: dict[str, Any]) -> tuple[float, float]:
    """The pixels that a panel takes with its labels and keys."""

    def lines(name: str) -> int:
        return len(str(options.get(name) or "").splitlines())

    def longest(texts: Any) -> float:
        return CHARACTER_WIDTH * max(map(len, texts), default=0)

    ticks = {side: longest(text for _, text in _ticks(options, side)) for side in "xy"}
    width = options.get("frame_width") or options.get("width") or 400
    height = options.get("frame_height") or options.get("height") or 300
    if isinstance(aspect := options.get("aspect"), int | float):
        height = width / aspect
    width += 25 + max(ticks["y"], 30) + 17 * lines("ylabel")
    height += 40 + 17 * (lines("title") + lines("xlabel"))
    if options.get("xrotation"):
        height += ticks["x"] * 0.8
    if any(options_of(element).get("colorbar") for element in _elements(panel)):
        width += 60 + 17 * lines("clabel")
    if options.get("legend_position") not in CORNERS and any(_listed(panel, options)):
        title = options.get("legend_opts", {}).get("title", "").splitlines()
        width += max(55 + longest(e.label for e in _elements(panel)), 20 + longest(title))
    return width, height


def _ticks(options: dict[str, Any], side: str) -> list[tuple[float, str]]:
    ticks = options.get(f"{side}ticks")
    if not isinstance(ticks, list | tuple | np.ndarray):
        return []
    return [(t[0], plain(str(t[1]))) if isinstance(t, tuple) else (t, f"{t:g}") for t in ticks]


def _listed(panel: Any, options: dict[str, Any]) -> list[str]:
    """Each element's entry in the legend, or ""."""
    keys = {
        id(part): ", ".join(map(str, key if isinstance(key, tuple) else [key]))
        for group in panel.traverse(specs=[hv.NdOverlay])
        for key, part in group.items()
    }
    shown = options.get("show_legend", True)
    return [
        plain(keys.get(id(each), each.label))
        if shown and options_of(each).get("show_legend", True)
        else ""
        for each in _elements(panel)
    ]


def _panel(axes: Axes, panel: Any, options: dict[str, Any]) -> None:
    elements = _elements(panel)
    for side in "xy":
        getattr(axes, f"set_{side}scale")("log" if options.get(f"log{side}") else "linear")
    keys: dict[str, list[Any]] = {}
    for element, label in zip(elements, _listed(panel, options), strict=True):
        artist = draw(axes, element, turned=bool(options.get("invert_axes")))
        if label and artist is not None:
            keys.setdefault(label, []).append(artist)

    for side, dimension in zip("xy", elements[0].dimensions(), strict=False):
        _side(axes, side, dimension.label, options)
    axes.set_title(plain_title(options.get("title", "")), loc="left", parse_math=False)
    if options.get("show_grid"):
        axes.grid(True, color="#e5e5e5")
        axes.set_axisbelow(True)
    if options.get("bgcolor"):
        axes.set_facecolor(options["bgcolor"])
    else:
        axes.spines[["top", "right"]].set_visible(False)
    if keys:
        _legend(axes, keys, options)


def _side(axes: Axes, side: str, label: str, options: dict[str, Any]) -> None:
    axis, angle = getattr(axes, f"{side}axis"), options.get(f"{side}rotation", 0)
    axis.set_label_text(plain(options.get(f"{side}label", label)), parse_math=False)
    if ticks := _ticks(options, side):
        axis.set_ticks(*zip(*ticks, strict=True), parse_math=False)
        axis.set_minor_locator(NullLocator())
    elif isinstance(pattern := options.get(f"{side}formatter"), str):
        axis.set_major_formatter(FormatStrFormatter(pattern))
    if angle:
        axis.set_tick_params(labelrotation=angle, labelrotation_mode=f"{side}tick")
    if f"{side}lim" in options:
        ends = (None if end is None or end != end else end for end in options[f"{side}lim"])
        getattr(axes, f"set_{side}lim")(*ends)
    axis.set_inverted(bool(options.get(f"invert_{side}axis")))


def _legend(axes: Axes, keys: dict[str, list[Any]], options: dict[str, Any]) -> None:
    title = plain(options.get("legend_opts", {}).get("title", ""))
    place: Any = OUTSIDE
    if (corner := options.get("legend_position")) in CORNERS:
        place = {"loc": corner.replace("top_", "upper ").replace("bottom_", "lower ")}
    handles = [tuple(artists) for artists in keys.values()]
    # Placeholders, since matplotlib drops a label that starts with an underscore.
    legend = axes.legend(handles, ["."] * len(keys), title=title, **place)
    legend.get_title().set_parse_math(False)
    for text, label in zip(legend.get_texts(), keys, strict=True):
        text.set(text=label, parse_math=False)
