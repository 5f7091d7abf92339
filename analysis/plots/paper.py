"""Saving plots to PNG, SVG and PDF with matplotlib, which needs no browser.

HoloViews' own matplotlib backend ignores the options set for Bokeh, and overlaps the labels of a
layout's panels. So the panels are laid out here, from the options that the screen uses.
"""

import os
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from analysis.files import image_format, replacing
from analysis.plots.marks import draw, options_of
from analysis.plots.text import CHARACTER_WIDTH, plain, plain_title
from sweep.errors import InputError

PIXELS_PER_INCH = 122  # so that text wrapped for the screen fits at 8 points
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "vaxsweep",
    "text.usetex": False,
}
UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save(plot: Any, path: str | os.PathLike[str], *, dpi: float = 300) -> Path:
    """Write a plot to a .png, .svg or .pdf file, and return its path.

    Titles, labels, limits and colour maps changed with `.opts()` carry over, as do plots joined
    with `+`, and curves, points, lines and text laid over them with `*`. Other HoloViews and
    hvPlot objects go through HoloViews' matplotlib backend.
    """
    path = Path(path)
    suffix = image_format(path.suffix.removeprefix("."))
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"expected a plot, as from analysis.heatmap, not a {type(plot).__name__}.")
    with replacing(path) as partial, mpl.rc_context(STYLE):
        figure = to_matplotlib(plot)
        figure.savefig(partial, format=suffix, dpi=dpi, metadata=UNDATED[suffix])
    return path


def to_matplotlib(plot: Any) -> Figure:
    if not any("x_" in element.dimensions(label="name") for element in _elements(plot)):
        return _foreign(plot)
    panels = list(plot) if isinstance(plot, hv.Layout) else [plot]
    rows, columns = plot.shape if isinstance(plot, hv.Layout) else (1, 1)
    settings = [_settings(panel) for panel in panels]
    sizes = [_size(panel, options) for panel, options in zip(panels, settings, strict=True)]
    width = sum(max(size[0] for size in sizes[column::columns]) for column in range(columns))
    height = rows * max(size[1] for size in sizes)
    figure = Figure((width / PIXELS_PER_INCH, height / PIXELS_PER_INCH), layout="constrained")
    places = figure.add_gridspec(rows, columns)
    for index, (panel, options) in enumerate(zip(panels, settings, strict=True)):
        _panel(figure.add_subplot(places[divmod(index, columns)]), panel, options)
    if isinstance(plot, hv.Layout) and (title := options_of(plot).get("title")):
        figure.suptitle(plain_title(title), parse_math=False)
    return figure


def _elements(plot: Any) -> list[hv.Element]:
    return list(plot.traverse(specs=[hv.Element]))


def _settings(panel: Any) -> dict[str, Any]:
    """A panel's options: its own, then those of its elements from the first on."""
    if not isinstance(panel, hv.Element | hv.core.CompositeOverlay):
        raise InputError(f"cannot save a {type(panel).__name__}: select one of its frames first.")
    merged: dict[str, Any] = {}
    for part in [*reversed(_elements(panel)), panel]:
        merged |= options_of(part)
    return merged


def _size(panel: Any, options: dict[str, Any]) -> tuple[float, float]:
    """The pixels that a panel takes with its labels and keys."""

    def lines(name: str) -> int:
        return len(str(options.get(name) or "").splitlines())

    def longest(texts: Any) -> float:
        return CHARACTER_WIDTH * max(map(len, texts), default=0)

    ticks = {side: longest(text for _, text in _ticks(options, side)) for side in "xy"}
    width = options.get("frame_width", 400) + 25 + max(ticks["y"], 30) + 17 * lines("ylabel")
    height = options.get("frame_height", 300) + 40 + 17 * (lines("title") + lines("xlabel"))
    if options.get("xrotation"):
        height += ticks["x"] * 0.8
    if any(options_of(element).get("colorbar") for element in _elements(panel)):
        width += 60 + 17 * lines("clabel")
    if options.get("legend_position") == "right":
        title = options.get("legend_opts", {}).get("title", "").splitlines()
        width += max(55 + longest(e.label for e in _elements(panel)), 20 + longest(title))
    return width, height


def _ticks(options: dict[str, Any], side: str) -> list[tuple[float, str]]:
    ticks = options.get(f"{side}ticks")
    if not isinstance(ticks, list | tuple):
        return []
    return [(t[0], plain(str(t[1]))) if isinstance(t, tuple) else (t, f"{t:g}") for t in ticks]


def _panel(axes: Axes, panel: Any, options: dict[str, Any]) -> None:
    elements = _elements(panel)
    for side, dimension in zip("xy", elements[0].dimensions(), strict=False):
        getattr(axes, f"set_{side}scale")("log" if options.get(f"log{side}") else "linear")
        if f"{side}lim" in options:
            getattr(axes, f"set_{side}lim")(options[f"{side}lim"])
        axis = getattr(axes, f"{side}axis")
        axis.set_label_text(plain(options.get(f"{side}label", dimension.label)), parse_math=False)
        if ticks := _ticks(options, side):
            angle = options.get(f"{side}rotation", 0)
            turned = {"rotation": angle, "rotation_mode": "xtick"} if angle else {}
            axis.set_ticks(*zip(*ticks, strict=True), parse_math=False, **turned)
            axis.set_minor_locator(NullLocator())
    axes.set_title(plain_title(options.get("title", "")), loc="left", parse_math=False)
    if options.get("bgcolor"):
        axes.set_facecolor(options["bgcolor"])
    else:
        axes.spines[["top", "right"]].set_visible(False)

    keys: dict[str, list[Any]] = {}
    for element in elements:
        artist = draw(axes, element)
        if element.label and artist is not None:
            keys.setdefault(plain(element.label), []).append(artist)
    if keys and options.get("show_legend", True):
        title = plain(options.get("legend_opts", {}).get("title", ""))
        handles = [tuple(artists) for artists in keys.values()]
        # Placeholders, since matplotlib drops a label that starts with an underscore.
        legend = axes.legend(
            handles, ["."] * len(keys), title=title, loc="upper left", bbox_to_anchor=(1, 1)
        )
        legend.get_title().set_parse_math(False)
        for text, label in zip(legend.get_texts(), keys, strict=True):
            text.set(text=label, parse_math=False)


def _foreign(plot: Any) -> Figure:
    from holoviews.plotting.mpl import MPLRenderer

    figure: Figure = MPLRenderer.instance().get_plot(plot).state
    return figure
