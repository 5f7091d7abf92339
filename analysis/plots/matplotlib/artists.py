"""Drawing each kind of HoloViews element on matplotlib axes, in the style it has in Bokeh."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import StrMethodFormatter
from matplotlib.transforms import Affine2D

from analysis.plots.data.axis_scales import extent, limited
from analysis.plots.data.labels import unescape_math
from analysis.plots.holoviews.colors import DISTINCT, SEQUENTIAL, palette_of
from analysis.plots.holoviews.elements import options_of
from analysis.plots.matplotlib.style import PaperFigure
from sweep.errors import InputError

POINTS_PER_PIXEL = 0.62
Options = dict[str, Any]
MARKERS = {"square": "s", "triangle": "^", "inverted_triangle": "v", "diamond": "D", "star": "*"}
MARKERS |= {"x": "X", "cross": "P", "plus": "P", "hex": "H"}
DASHES = {"dashed": "dashed", "dotted": "dotted", "dashdot": "dashdot", "dotdash": "dashdot"}
#: A colour bar's pointed ends, by whether some values lie below its scale, and some above.
_POINTED_ENDS: dict = {(0, 0): "neither", (1, 0): "min", (0, 1): "max", (1, 1): "both"}
_SWAP_XY = Affine2D.from_values(0, 1, 1, 0, 0, 0)


def draw(axes: Axes, element: hv.Element, inverted: bool = False) -> Any:
    """Draw `element`, and return the artist that stands for it in a legend.

    With `inverted`, its x runs up and its y across.
    """
    kind, options = type(element), options_of(element)
    if kind is hv.Slope:  # HoloViews' own needs a window's canvas
        points = [(x, element.slope * x + element.y_intercept) for x in (1.0, 2.0)]
        first, second = [(y, x) for x, y in points] if inverted else points
        return axes.axline(first, second, **_stroke(axes, element, options))
    if kind in (hv.HLine, hv.VLine):
        horizontal = kind is (hv.VLine if inverted else hv.HLine)
        line = axes.axhline if horizontal else axes.axvline
        return line(element.data, **_stroke(axes, element, options))
    if kind not in _DRAWERS:
        keywords = {"overlaid": 1, "zorder": 2, "invert_axes": inverted, "show_legend": False}
        colors: Options = {name: options[name] for name in ("color", "alpha") if name in options}
        plot = through_holoviews(element, colors, fig=axes.figure, axis=axes, **keywords)
        return plot.handles.get("artist")
    before = set(axes.get_children())
    artist = _DRAWERS[kind](axes, element, options)
    if not inverted:
        return artist
    for new in set(axes.get_children()) - before:
        if isinstance(new, PathCollection):
            new.set_offset_transform(_SWAP_XY + axes.transData)
        elif not isinstance(new, Axes):
            new.set_transform(_SWAP_XY + axes.transData)
    return artist


def through_holoviews(plot: Any, colors: Options | None = None, **keywords: Any) -> Any:
    """Draw `plot` with HoloViews' matplotlib backend, and return HoloViews' plot object.

    Raises `InputError` if that backend cannot draw it.
    """
    from holoviews.plotting.mpl import MPLRenderer
    from matplotlib import pyplot

    if colors:
        taken = hv.Store.registry["matplotlib"].get(type(plot))
        style = {k: v for k, v in colors.items() if isinstance(v, str | float)}
        style = {k: v for k, v in style.items() if k in getattr(taken, "style_opts", ())}
        keywords["style"] = hv.Store.lookup_options("matplotlib", plot, "style")(**style)
    try:
        with pyplot.ioff():  # HoloViews would leave it off
            return MPLRenderer.instance().get_plot(plot, **keywords)
    except hv.core.options.SkipRendering as error:
        raise InputError(f"cannot save a {type(plot).__name__}: {error}") from None


def _columns(element: hv.Element, count: int) -> list[np.ndarray]:
    return [element.dimension_values(i) for i in range(count)]


def _color_scale(axes: Axes, values: np.ndarray, options: Options) -> ScalarMappable:
    """The mapping of `values` to colours. Also draws a colour bar if `options` ask for one."""
    log = bool(options.get("logz")) or options.get("cnorm") == "log"
    norm = (LogNorm if log else Normalize)(*limited(extent(values, log), options.get("clim")))
    scale = ScalarMappable(norm, ListedColormap(palette_of(options.get("cmap", SEQUENTIAL))))
    if options.get("colorbar"):
        low, high = scale.get_clim()
        extend = _POINTED_ENDS[(values < low).any(), (values > high).any()]
        if isinstance(axes.figure, PaperFigure):
            beside = axes.inset_axes((1.04, 0, 0.045, 1))
            bar = axes.figure.colorbar(scale, cax=beside, extend=extend)
        else:  # a user's figure may have no room beside the axes
            bar = axes.figure.colorbar(scale, ax=axes, extend=extend)
        bar.set_label(unescape_math(options.get("clabel") or ""), parse_math=False)
        if isinstance(ticks := options.get("cticks"), list):
            bar.set_ticks([tick[0] if isinstance(tick, tuple) else tick for tick in ticks])
            bar.formatter = StrMethodFormatter("{x:g}")
            bar.minorticks_off()
    return scale


def _color(axes: Axes, element: hv.Element, options: Options, part: str = "fill_color") -> Any:
    """An element's colour, or one for each point or path if its colour option names a column.

    A numeric column may also draw a colour bar beside `axes`.
    """
    color = options.get(part) or options.get("color", options.get("line_color"))
    if isinstance(color, hv.dim) and not color.ops:
        color = color.dimension.name
    if not isinstance(color, str):  # the next colour, as on the screen
        drawn = axes.lines if isinstance(element, hv.Curve) else axes.collections
        return DISTINCT[len(drawn) % len(DISTINCT)]
    if color not in element.dimensions(label="name"):
        return color
    if isinstance(element, hv.Path):
        values = np.array([path[color] for path in element.data])
    else:
        values = element.dimension_values(color)
    if values.dtype.kind in "OUT":
        return values.tolist()
    return _color_scale(axes, values, options).to_rgba(values)


def _stroke(axes: Axes, element: hv.Element, options: Options) -> Options:
    dash = options.get("line_dash") or "solid"
    style = DASHES.get(dash, "solid") if isinstance(dash, str) else (0, np.divide(dash, 2).tolist())
    return {
        "color": _color(axes, element, options, "line_color"),
        "linewidth": options.get("line_width", 1.8) * POINTS_PER_PIXEL,
        "linestyle": style,
        "alpha": options.get("alpha", options.get("line_alpha")),
    }


def _fill(axes: Axes, element: hv.Element, options: Options) -> Options:
    alpha = options.get("fill_alpha", options.get("alpha"))
    alpha = element.dimension_values(alpha) if isinstance(alpha, str) else alpha
    return {"color": _color(axes, element, options), "alpha": alpha, "linewidth": 0}


def _mesh(axes: Axes, element: hv.QuadMesh, options: Options) -> None:
    x, y = (element.interface.coords(element, d, edges=True, ordered=True) for d in element.kdims)
    values = element.dimension_values(2, flat=False)
    scale = _color_scale(axes, values, options)
    values = np.clip(values, *scale.get_clim())  # zero on a log scale, or infinity, is not missing
    # As vectors, viewers show seams between the cells.
    colors: Options = {"cmap": scale.cmap, "norm": scale.norm, "alpha": options.get("alpha")}
    axes.pcolormesh(x, y, values, rasterized=True, **colors)


def _paths(axes: Axes, element: hv.Path, options: Options) -> Any:
    lines = element.split(datatype="array", dimensions=element.kdims)
    if isinstance(element, hv.Polygons):
        return axes.add_collection(PolyCollection(lines, **_fill(axes, element, options)))
    return axes.add_collection(LineCollection(lines, **_stroke(axes, element, options)))


def _curve(axes: Axes, element: hv.Curve, options: Options) -> Any:
    steps = options.get("interpolation", "linear").replace("linear", "default")
    return axes.plot(*_columns(element, 2), drawstyle=steps, **_stroke(axes, element, options))[0]


def _area(axes: Axes, element: hv.Area, options: Options) -> Any:
    x, low, *high = _columns(element, min(len(element.dimensions()), 3))
    return axes.fill_between(x, low, high[0] if high else 0, **_fill(axes, element, options))


def _dots(axes: Axes, element: hv.Scatter, options: Options) -> Any:
    x, y = _columns(element, 2)
    size = options.get("size", 5)
    size = size.apply(element) if isinstance(size, hv.dim) else size
    area = ((element[size] if isinstance(size, str) else size) * POINTS_PER_PIXEL * 1.1) ** 2
    color, alpha = _color(axes, element, options), options.get("alpha")
    if isinstance(alpha, str):
        alpha = element.dimension_values(alpha)
    if not len(x) or np.all(alpha == 0):
        return None
    rim = options.get("line_color")
    marks: Options = {"marker": MARKERS.get(options.get("marker", ""), "o"), "edgecolors": rim}
    marks["linewidths"] = options.get("line_width", 1) * POINTS_PER_PIXEL if rim else 0
    return axes.scatter(x, y, area, facecolors=color, alpha=alpha, zorder=3, **marks)


def _segments(axes: Axes, element: hv.Segments, options: Options) -> Any:
    lines = np.column_stack(_columns(element, 4)).reshape(-1, 2, 2)
    return axes.add_collection(LineCollection(list(lines), **_stroke(axes, element, options)))


def _boxes(axes: Axes, element: hv.Rectangles, options: Options) -> Any:
    left, bottom, right, top = _columns(element, 4)
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    boxes = PolyCollection(list(corners.transpose(2, 0, 1)), **_fill(axes, element, options))
    return axes.add_collection(boxes)


def _labels(axes: Axes, element: hv.Labels, options: Options) -> None:
    place = {"ha": options.get("text_align", "center"), "va": "bottom", "clip_on": True}
    for x, y, text in zip(*_columns(element, 3), strict=True):
        axes.text(x, y, text, color=options.get("text_color"), size=7, parse_math=False, **place)


def _text(axes: Axes, element: hv.Text, options: Options) -> None:
    place = {"ha": element.halign, "va": element.valign, "rotation": element.rotation}
    color = options.get("text_color", options.get("color", "black"))
    axes.text(element.x, element.y, element.text, color=color, parse_math=False, **place)


_DRAWERS: dict[type, Callable[[Axes, Any, Options], Any]] = {
    hv.QuadMesh: _mesh,
    hv.Contours: _paths,
    hv.Path: _paths,
    hv.Polygons: _paths,
    hv.Curve: _curve,
    hv.Area: _area,
    hv.Scatter: _dots,
    hv.Points: _dots,
    hv.Segments: _segments,
    hv.Rectangles: _boxes,
    hv.Text: _text,
    hv.Labels: _labels,
}
