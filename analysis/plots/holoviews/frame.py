"""One panel of a plot: joining its elements, and applying its axes, size and options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import LinearScale, LogScale

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import escape_math, value_text
from analysis.plots.holoviews import notebook
from analysis.plots.holoviews.elements import allowed_options, copy_element, options_of, style
from analysis.plots.holoviews.holoviz_internals import reroute_options
from analysis.plots.holoviews.plot_options import STYLE_KEYWORDS, PlotOptions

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
    """The axes and options of one panel of a plot. Each element of the panel refers to it."""

    axes: Mapping[str, Axis]  # by side, "x" or "y"
    expandable: frozenset[str]  # the sides whose range grows to show what is laid over the panel
    options: dict[str, Any]
    fit_to_cell: bool  # whether the panel narrows to fit a notebook's cell
    single: bool  # whether it is the only panel of its plot

    @staticmethod
    def of(element: Any) -> "Frame | None":
        return element.cdims.get(_OWNER)

    def tag(self, element: Any) -> Any:
        """Mark `element` as already placed on this panel's axes, and return it."""
        element.cdims = {_OWNER: self}
        return element

    @property
    def index_axes(self) -> dict[str, Axis]:
        """The axes, by side, whose values stand at 0, 1, 2, … instead of at their true places."""
        return {side: axis for side, axis in self.axes.items() if axis.scale == "index"}

    def to_positions(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the limits and ticks in a user's options from data values to axis positions."""
        options = dict(options)
        for side, axis in self.index_axes.items():
            if (ends := options.get(f"{side}lim")) is not None:
                options[f"{side}lim"] = tuple(
                    own if end is None else float(axis.to_position(end))
                    for own, end in zip(self.options[f"{side}lim"], ends, strict=True)
                )
            options.pop(f"log{self.on_screen(side)}", None)
            name = f"{self.on_screen(side)}ticks"
            if isinstance(ticks := options.pop(name, None), list | tuple | np.ndarray):
                texts = [escape_math(value_text(tick)) for tick in ticks]
                pairs = [t if isinstance(t, tuple) else (t, texts[i]) for i, t in enumerate(ticks)]
                options[name] = [(float(axis.to_position(value)), text) for value, text in pairs]
        return options

    def on_screen(self, side: str) -> str:
        return {"x": "y", "y": "x"}[side] if self.options.get("invert_axes") else side

    def bokeh_hook(self, plot: Any, element: Any) -> None:
        """Adjust the Bokeh figure where HoloViews has no option. It runs when a plot is drawn."""
        figure, options = plot.state, self.options
        if isinstance(element, hv.QuadMesh) and "line_color" not in options_of(element):
            glyph = plot.handles["glyph"]  # outlines close the seams between cells
            glyph.update(line_color=glyph.fill_color, line_alpha=glyph.fill_alpha, line_width=0.7)
        figure.axis.axis_label_text_font_style = figure.title.text_font_style = "normal"
        if element.label:
            for legend in figure.legend:
                legend.update(**options.get("legend_opts", {}))
        if "finished" not in figure.tags:
            figure.tags = [*figure.tags, "finished"]
            figure.toolbar.logo = None
            self._set_size(figure)
            self._move_limits_and_ticks(figure)
        if figure.sizing_mode == "fixed" and None in (figure.width, figure.height):
            figure.sizing_mode = None  # Bokeh warns of "fixed" where only the frame has a size

    def _set_size(self, figure: Any) -> None:
        """Size a Bokeh figure so that default width and height cover the plot area alone.

        Also sets its margins, its fit to a notebook's cell, and fewer ticks if it is narrow.
        """
        if figure.height and figure.height == self.options.get("height"):
            figure.update(frame_height=figure.height, height=None)
        if figure.width and figure.width == self.options.get("width"):
            figure.update(frame_width=figure.width, width=None)
            if self.fit_to_cell:
                notebook.fit_to_window(figure)
        if figure.frame_width:  # or a notebook would squeeze the plot, and cut off its right side
            figure.styles = {"flex": "none", "max-width": "none"}
        if self.single:  # aligning it with a plot joined by `+` can push its labels out of view
            figure.update(frame_align=False, min_border_top=TITLE_ROOM)
        ticker = figure.xaxis[0].ticker
        if type(ticker).__name__ == "BasicTicker" and (figure.frame_width or 300) < 220:
            ticker.desired_num_ticks = 3

    def _move_limits_and_ticks(self, figure: Any) -> None:
        """On axes that put values at 0, 1, 2, …, move the user's limits and ticks to match."""
        for side, axis in self.index_axes.items():
            screen = self.on_screen(side)
            span = getattr(figure, f"{screen}_range")
            drawn = getattr(figure, f"{screen}axis")[0]
            span.tags = []  # no other plot may share these positions
            own = self.options[f"{side}lim"]
            if isinstance(getattr(figure, f"{screen}_scale"), LogScale):  # it would hide position 0
                setattr(figure, f"{screen}_scale", LinearScale())
                span.update(start=own[0], reset_start=own[0])
            for end in ("start", "end"):
                if axis.numeric and getattr(span, end) not in own:
                    position = float(axis.to_position(getattr(span, end)))
                    span.update(**{end: position, f"reset_{end}": position})
            ticks = getattr(drawn.ticker, "ticks", None)
            texts = drawn.major_label_overrides
            ours = self.options[f"{screen}ticks"]
            if ticks is None or (axis.numeric and [(t, texts.get(t)) for t in ticks] != ours):
                asked = [(t, texts.get(t, value_text(t))) for t in ticks or ()]
                pairs = [(float(axis.to_position(value)), text) for value, text in asked] or ours
                drawn.update(ticker=[at for at, _ in pairs], major_label_overrides=dict(pairs))


def build_panel(elements: Sequence[Any], frame: Frame, opts: PlotOptions) -> hv.Overlay:
    """Join `elements` into an Overlay, with the frame's options and then the user's keywords."""
    options = frame.options
    options |= {"fontsize": FONTS, "active_tools": [], "hooks": [frame.bokeh_hook]}
    options["axiswise"] = not opts.hvplot.get("shared_axes")
    if opts.hvplot.get("invert"):  # HoloViews turns labels and limits with the data, but not these
        turned = {"xticks": "yticks", "yticks": "xticks", "logx": "logy", "logy": "logx"}
        options.pop("xrotation", None)
        options |= {turned[name]: options.pop(name) for name in turned if name in options}
        options["invert_axes"] = True
    if opts.hvplot.get("responsive") and not opts.width:
        del options["width"]
    elif opts.sizing:
        options["frame_width"] = options.pop("width")
        del options["height"]
    chosen = frame.to_positions(opts.panel_options)
    if "legend_opts" in chosen:
        chosen["legend_opts"] = options.get("legend_opts", {}) | chosen["legend_opts"]
    options |= chosen

    _apply_keywords(elements, opts)
    for element in elements:
        frame.tag(element)
        if element.label and not options.get("show_legend", True):
            style(element, show_legend=False)
    # An overlay's own options are lost when it is multiplied, so its elements hold them too.
    left = {name: value for name, value in options.items() if name != "show_legend"}
    for element in elements:
        kind: type = type(element)
        if taken := {name: left.pop(name) for name in allowed_options(kind) & left.keys()}:
            style(element, **taken)
    if labelled := [element for element in elements[1:] if element.label]:
        style(labelled[-1], hooks=[frame.bokeh_hook])  # by then there is a legend
    overlay = hv.Overlay(list(elements))
    style(overlay, **{name: value for name, value in options.items() if name not in FIRST_ONLY})
    reroute_options(overlay, _options)
    return overlay


def add_to_panel(panel: hv.Overlay, element: hv.Element) -> hv.Overlay:
    """Lay an element that is given in axis positions over a panel, which keeps its options."""
    frame = Frame.of(next(iter(panel)))
    assert frame is not None
    return style(hv.Overlay([*panel, frame.tag(element)]), **options_of(panel))


def _options(panel: hv.Overlay, *args: Any, clone: bool = True, **options: Any) -> hv.Overlay:
    """`Overlay.options` for a panel, which also passes options such as `cmap` to its elements."""
    backend = options.get("backend") or hv.Store.current_backend
    foreign = options.keys() - allowed_options(hv.Overlay) - {"backend"}
    if args or backend != "bokeh" or not foreign:
        return hv.Overlay.options(panel, *args, clone=clone, **options)
    if clone:
        panel = panel.map(copy_element, hv.Element)
        reroute_options(panel, _options)
    taken = _forward_options(list(panel), {name: options[name] for name in foreign})
    rest = {name: value for name, value in options.items() if name not in (*taken, "backend")}
    return hv.Overlay.options(panel, clone=False, backend="bokeh", **rest) if rest else panel


def _forward_options(elements: Sequence[Any], options: Mapping[str, Any]) -> list[str]:
    """Give each option to the elements that it is meant for. Returns the names of those used."""
    present, taken = {type(element) for element in elements}, []
    for name, value in options.items():
        kinds = [kind for kind in MAIN if kind in present and name in allowed_options(kind)][:1]
        if name == "color" and hv.QuadMesh not in present:
            kinds = list(COLORED)
        for element in elements:
            if type(element) in kinds:
                style(element, **{name: value})
        if kinds:
            taken.append(name)
    return taken


def _apply_keywords(elements: Sequence[Any], opts: PlotOptions) -> None:
    given, styles = opts.hvplot, opts.keywords(STYLE_KEYWORDS)
    if "s" in styles or "size" in styles:  # hvPlot's sizes are areas
        styles["size"] = float(np.sqrt(styles.pop("s", styles.get("size"))))
    if any(options_of(e).get("colorbar") for e in elements if type(e) is hv.Contours):
        styles |= opts.keywords(["colorbar", "clabel", "cticks"])
    _forward_options(elements, styles)
    if tools := [tool for tool in given.get("tools", ()) if tool != "hover"]:
        style(elements[0], tools=tools)
    if "hover" in given or "hover_tooltips" in given:
        mode = given.get("hover", True)
        hover_mode = mode if mode in ("vline", "hline") else "mouse"
        for element in elements:
            if tips := options_of(element).get("hover_tooltips"):
                tips = given.get("hover_tooltips", tips) if mode else None
                style(element, hover_tooltips=tips, hover_mode=hover_mode)
