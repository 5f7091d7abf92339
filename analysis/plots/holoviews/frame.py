"""One finished panel: an overlay that takes options as a single element of hvPlot does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import LinearScale, LogScale

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import literal, value_text
from analysis.plots.holoviews import notebook
from analysis.plots.holoviews.elements import allowed, copied, options_of, style
from analysis.plots.holoviews.holoviz_internals import reroute_options
from analysis.plots.holoviews.plot_options import COLORING, STYLES, Look

FONTS = {"title": "10pt", "labels": "10pt", "ticks": "9pt", "legend": "9pt", "cticks": "9pt"}
TITLE_ROOM = 27  # pixels
#: An option goes to the first of these kinds that a panel has and that takes it.
MAIN = (hv.QuadMesh, hv.Curve, hv.Contours, hv.Rectangles, hv.Scatter)
COLORED = (*MAIN[1:], hv.Area, hv.Polygons)
#: Only the first element holds these, so that on the overlay they are always the user's.
FIRST_ONLY = ("xlim", "ylim", "xticks", "yticks", "width", "height", "axiswise")
_OWNER = hv.Dimension("frame_")


@dataclass(eq=False)
class Frame:
    """What the elements of one panel share. Each holds it as a constant dimension.

    `axes` are the dimensions along "x" and "y". The sides in `stretch` grow to show what is laid
    over the panel. With `fits`, the panel narrows to fit a notebook's window. A `lone` panel is a
    whole plot.
    """

    axes: Mapping[str, Axis]
    stretch: frozenset[str]
    options: dict[str, Any]
    fits: bool
    lone: bool

    @staticmethod
    def of(element: Any) -> "Frame | None":
        found: Frame | None = element.cdims.get(_OWNER)
        return found

    def own(self, element: Any) -> Any:
        """Note that `element` is given in this panel's positions."""
        element.cdims = {_OWNER: self}
        return element

    @property
    def stepped(self) -> dict[str, Axis]:
        """The sides on which a position is not the value."""
        return {side: axis for side, axis in self.axes.items() if axis.scale == "index"}

    def placed(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A user's options, with limits and ticks moved from values to positions."""
        options = dict(options)
        for side, axis in self.stepped.items():
            if (ends := options.get(f"{side}lim")) is not None:
                options[f"{side}lim"] = tuple(
                    own if end is None else float(axis.place(end))
                    for own, end in zip(self.options[f"{side}lim"], ends, strict=True)
                )
            options.pop(f"log{self.on_screen(side)}", None)
            name = f"{self.on_screen(side)}ticks"
            if isinstance(ticks := options.pop(name, None), list | tuple | np.ndarray):
                pairs = [t if isinstance(t, tuple) else (t, literal(value_text(t))) for t in ticks]
                options[name] = [(float(axis.place(value)), text) for value, text in pairs]
        return options

    def on_screen(self, side: str) -> str:
        return {"x": "y", "y": "x"}[side] if self.options.get("invert_axes") else side

    def finish(self, plot: Any, element: Any) -> None:
        """The hook that does what HoloViews has no option for."""
        figure, options = plot.state, self.options
        if isinstance(element, hv.QuadMesh) and "line_color" not in options_of(element):
            glyph = plot.handles["glyph"]  # outlines close the seams between cells
            glyph.update(line_color=glyph.fill_color, line_alpha=glyph.fill_alpha, line_width=0.7)
        figure.axis.axis_label_text_font_style = figure.title.text_font_style = "normal"
        for legend in figure.legend if element.label else ():
            legend.update(**options.get("legend_opts", {}))
        if "finished" not in figure.tags:
            figure.tags = [*figure.tags, "finished"]
            figure.toolbar.logo = None
            self._size(figure)
            self._place(figure)
        if figure.sizing_mode == "fixed" and None in (figure.width, figure.height):
            figure.sizing_mode = None  # Bokeh warns of "fixed" where only the frame has a size

    def _size(self, figure: Any) -> None:
        """Our sizes are the frame's. They come as `width` and `height`, for `.opts` to replace."""
        if figure.height and figure.height == self.options.get("height"):
            figure.update(frame_height=figure.height, height=None)
        if figure.width and figure.width == self.options.get("width"):
            figure.update(frame_width=figure.width, width=None)
            if self.fits:
                notebook.fit_to_window(figure)
        if figure.frame_width:  # or a notebook would squeeze the plot, and cut off its right side
            figure.styles = {"flex": "none", "max-width": "none"}
        if self.lone:  # aligning it with a plot joined by `+` can push its labels out of view
            figure.update(frame_align=False, min_border_top=TITLE_ROOM)
        ticker = figure.xaxis[0].ticker
        if type(ticker).__name__ == "BasicTicker" and (figure.frame_width or 300) < 220:
            ticker.desired_num_ticks = 3

    def _place(self, figure: Any) -> None:
        """Limits and ticks that `.opts` has replaced are values, and need their positions."""
        for side, axis in self.stepped.items():
            screen = self.on_screen(side)
            span, drawn = getattr(figure, f"{screen}_range"), getattr(figure, f"{screen}axis")[0]
            span.tags = []  # no other plot may share these positions
            own = self.options[f"{side}lim"]
            if isinstance(getattr(figure, f"{screen}_scale"), LogScale):  # it would hide position 0
                setattr(figure, f"{screen}_scale", LinearScale())
                span.update(start=own[0], reset_start=own[0])
            for end in ("start", "end") if axis.numeric else ():
                if getattr(span, end) not in own:
                    position = float(axis.place(getattr(span, end)))
                    span.update(**{end: position, f"reset_{end}": position})
            ticks, texts = getattr(drawn.ticker, "ticks", None), drawn.major_label_overrides
            ours = self.options[f"{screen}ticks"]
            if ticks is None or (axis.numeric and [(t, texts.get(t)) for t in ticks] != ours):
                asked = [(t, texts.get(t, value_text(t))) for t in ticks or ()]
                pairs = [(float(axis.place(value)), text) for value, text in asked] or ours
                drawn.update(ticker=[at for at, _ in pairs], major_label_overrides=dict(pairs))


def framed(elements: Sequence[Any], frame: Frame, look: Look) -> hv.Overlay:
    """The overlay of `elements`, with the frame's options and then the user's keywords."""
    options = frame.options
    options |= {"fontsize": FONTS, "active_tools": [], "hooks": [frame.finish]}
    options["axiswise"] = not look.given.get("shared_axes")
    if look.given.get("invert"):  # HoloViews turns labels and limits with the data, but not these
        turned = {"xticks": "yticks", "yticks": "xticks", "logx": "logy", "logy": "logx"}
        options.pop("xrotation", None)
        options |= {turned[name]: options.pop(name) for name in turned if name in options}
        options["invert_axes"] = True
    if look.given.get("responsive") and not look.width:
        del options["width"]
    elif look.sizing:
        options["frame_width"] = options.pop("width")
        del options["height"]
    chosen = frame.placed(look.framing)
    if "legend_opts" in chosen:
        chosen["legend_opts"] = options.get("legend_opts", {}) | chosen["legend_opts"]
    options |= chosen

    _apply_keywords(elements, look)
    for element in elements:
        frame.own(element)
        if element.label and not options.get("show_legend", True):
            style(element, show_legend=False)
    # An overlay's own options are lost when it is multiplied, so its elements hold them too.
    left = {name: value for name, value in options.items() if name != "show_legend"}
    for element in elements:
        kind: type = type(element)
        if taken := {name: left.pop(name) for name in allowed(kind) & left.keys()}:
            style(element, **taken)
    for element in [each for each in elements[1:] if each.label][-1:]:
        style(element, hooks=[frame.finish])  # by then there is a legend
    overlay = hv.Overlay(list(elements))
    style(overlay, **{name: value for name, value in options.items() if name not in FIRST_ONLY})
    reroute_options(overlay, _options)
    return overlay


def overlaid(panel: hv.Overlay, element: hv.Element) -> hv.Overlay:
    """`panel * element` for an element that is given in positions. Keeps the panel's options."""
    frame = Frame.of(next(iter(panel)))
    assert frame is not None
    return style(hv.Overlay([*panel, frame.own(element)]), **options_of(panel))


def _options(panel: hv.Overlay, *args: Any, clone: bool = True, **options: Any) -> hv.Overlay:
    """`Overlay.options`, which hands those of an element, such as `cmap`, on to it."""
    backend = options.get("backend") or hv.Store.current_backend
    foreign = options.keys() - allowed(hv.Overlay) - {"backend"}
    if args or backend != "bokeh" or not foreign:
        return hv.Overlay.options(panel, *args, clone=clone, **options)
    if clone:
        panel = panel.map(copied, hv.Element)
        reroute_options(panel, _options)
    taken = _hand_on(list(panel), {name: options[name] for name in foreign})
    rest = {name: value for name, value in options.items() if name not in (*taken, "backend")}
    return hv.Overlay.options(panel, clone=False, backend="bokeh", **rest) if rest else panel


def _hand_on(elements: Sequence[Any], options: Mapping[str, Any]) -> list[str]:
    """Give each option to the elements that it is meant for. Returns those that found some."""
    present, taken = {type(element) for element in elements}, []
    for name, value in options.items():
        kinds = [kind for kind in MAIN if kind in present and name in allowed(kind)][:1]
        if name == "color" and hv.QuadMesh not in present:
            kinds = list(COLORED)
        for element in elements:
            if type(element) in kinds:
                style(element, **{name: value})
        taken += [name] if kinds else []
    return taken


def _apply_keywords(elements: Sequence[Any], look: Look) -> None:
    given, styles = look.given, look.keywords(STYLES)
    if "s" in styles or "size" in styles:  # hvPlot's sizes are areas
        styles["size"] = float(np.sqrt(styles.pop("s", styles.get("size"))))
    if any(options_of(e).get("colorbar") for e in elements if type(e) is hv.Contours):
        styles |= look.keywords(COLORING & {"colorbar", "clabel", "cticks"})
    _hand_on(elements, styles)
    if tools := [tool for tool in given.get("tools", ()) if tool != "hover"]:
        style(elements[0], tools=tools)
    if "hover" in given or "hover_tooltips" in given:
        mode = given.get("hover", True)
        for element in elements:
            if tips := options_of(element).get("hover_tooltips"):
                tips = given.get("hover_tooltips", tips) if mode else None
                style(element, hover_tooltips=tips, hover_mode=mode if mode in _MODES else "mouse")


_MODES = ("vline", "hline")
