"""Drawing one panel on matplotlib axes: its scales, elements, labels and legend.

The axes always count in data values, so whatever the user adds there lands in the right place.
"""

from typing import Any
from weakref import WeakKeyDictionary

import holoviews as hv
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.ticker import FormatStrFormatter, NullLocator

from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import unescape_math, unescape_title
from analysis.plots.holoviews.colors import DEFAULT_COLOR, DISTINCT
from analysis.plots.holoviews.elements import copy_element, options_of, style
from analysis.plots.holoviews.frame import Frame
from analysis.plots.holoviews.overlays import aligned_overlay, transformed
from analysis.plots.matplotlib.artists import draw
from sweep.errors import InputError

OUTSIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
CORNERS = ("top_left", "top_right", "bottom_left", "bottom_right")
#: The panel already drawn on some axes. Its key is one of its artists, so clearing them forgets it.
_SHOWN: WeakKeyDictionary[Artist, Any] = WeakKeyDictionary()


def draw_panel(axes: Axes, panel: Any) -> None:
    """Draw a HoloViews `panel` on `axes`, aligned with any panel drawn there before."""
    ready, options = aligned_with_options(panel)
    labels, own = legend_texts(ready, options), _frame(panel)
    used, before = axes.has_data(), axes.get_children()
    for earlier in [_SHOWN.pop(artist) for artist in before if artist in _SHOWN]:
        panel = earlier * panel
        ready, first = aligned_with_options(panel)
        for side in _index_axes(_frame(panel)) | _index_axes(own):
            names = [f"{side}lim", f"{side}ticks", f"{side}rotation", f"log{side}"]
            options |= {name: first.get(name) for name in names}
    frame = _frame(panel)
    numeric = {s: axis.numeric_axis for s, axis in _index_axes(frame).items() if axis.numeric_axis}
    for side in "xy":
        expandable = used and own is not None and own.on_screen(side) in own.expandable
        _set_scale(axes, side, options, numeric.get(side), expandable)

    moves = {frame.on_screen(s): axis.value_at for s, axis in numeric.items()} if frame else {}
    elements = elements_of(ready)[-len(labels) :]
    blue = any(same_color(line.get_color(), "tab:blue") for line in axes.lines)
    handles = {text: [key] for key, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    for element, label in zip(elements, labels, strict=True):
        element = transformed(element, moves, edges=True) if moves else element
        if blue and options_of(element).get("color") == DEFAULT_COLOR:
            element = style(copy_element(element), color=DISTINCT[2])  # neither blue nor orange
        artist = draw(axes, element, inverted=bool(options.get("invert_axes")))
        if label and artist is not None:
            if label not in handles and isinstance(artist, Artist):
                artist.set_label(label)
            handles.setdefault(label, []).append(artist)
    if frame and (new := set(axes.get_children()) - set(before)):
        _SHOWN[new.pop()] = panel

    for side, dimension in zip("xy", elements[0].dimensions(), strict=False):
        _label_axis(axes, side, dimension.label, options)
    if title := unescape_title(options.get("title", "")):
        axes.set_title(title, loc="left", parse_math=False)
    if options.get("show_grid"):
        axes.grid(True, color="#e5e5e5")
        axes.set_axisbelow(True)
    if options.get("bgcolor"):
        axes.set_facecolor(options["bgcolor"])
    else:
        axes.spines[["top", "right"]].set_visible(False)
    if handles and any(labels):
        _legend(axes, handles, options)


def elements_of(plot: Any) -> list[hv.Element]:
    return list(plot.traverse(specs=[hv.Element]))


def aligned_with_options(panel: Any) -> tuple[Any, dict[str, Any]]:
    """`panel` with its elements on common axes, and their options overruled by the panel's own.

    Raises `InputError` for anything but an element or an overlay.
    """
    if not isinstance(panel, hv.Element | hv.core.CompositeOverlay):
        raise InputError(f"cannot save a {type(panel).__name__}: select one of its frames first.")
    own, panel = options_of(panel), aligned_overlay(panel)
    merged: dict[str, Any] = {}
    for element in reversed(elements_of(panel)):
        merged |= options_of(element)
    merged.pop("show_legend", None)  # an element's says whether it is listed
    if frame := _frame(panel):
        merged["legend_opts"], own = frame.options.get("legend_opts", {}), frame.to_positions(own)
    merged |= own
    if merged.get("invert_axes"):
        turned = {"xlabel": "ylabel", "ylabel": "xlabel", "xlim": "ylim", "ylim": "xlim"}
        merged = {turned.get(name, name): value for name, value in merged.items()}
    return panel, merged


def ticks_of(options: dict[str, Any], side: str) -> list[tuple[float, str]]:
    ticks = options.get(f"{side}ticks")
    if not isinstance(ticks, list | tuple | np.ndarray):
        return []
    return [
        (t[0], unescape_math(str(t[1]))) if isinstance(t, tuple) else (t, f"{t:g}") for t in ticks
    ]


def legend_texts(panel: Any, options: dict[str, Any]) -> list[str]:
    """The legend text of each element of a panel, or "" for one that is not in the legend."""
    keys = {
        id(part): ", ".join(map(str, key if isinstance(key, tuple) else [key]))
        for group in panel.traverse(specs=[hv.NdOverlay])
        for key, part in group.items()
    }
    texts = []
    for element in elements_of(panel):
        shown = options.get("show_legend", True) and options_of(element).get("show_legend", True)
        texts.append(unescape_math(keys.get(id(element), element.label)) if shown else "")
    return texts


def _frame(panel: Any) -> Frame | None:
    return next(filter(None, map(Frame.of, elements_of(panel))), None)


def _index_axes(frame: Frame | None) -> dict[str, Axis]:
    """The axes of `frame` that put values at 0, 1, 2, …, by their side on screen, "x" or "y"."""
    return {frame.on_screen(side): axis for side, axis in frame.index_axes.items()} if frame else {}


def _set_scale(axes: Axes, side: str, options: dict, numeric: Axis | None, expand: bool) -> None:
    """Set the scale of one `side` of `axes`, and rewrite its limits and ticks in `options` to fit.

    With `expand`, what the axes show already stays in view.
    """
    axis, name = getattr(axes, f"{side}axis"), f"{side}lim"
    shown = getattr(axes, f"get_{side}bound")()
    ends: Any = [None if end is None or end != end else end for end in options.get(name) or ()]
    if numeric is not None:
        functions = (numeric.to_position, numeric.value_at)
        getattr(axes, f"set_{side}scale")("function", functions=functions)
        ends = [None if end is None else float(numeric.value_at(end)) for end in ends]
        ticks = ticks_of(options, side)
        options[f"{side}ticks"] = [(float(numeric.value_at(at)), text) for at, text in ticks]
    elif options.get(f"log{side}"):
        getattr(axes, f"set_{side}scale")("log")
    if expand and ends and numeric is None and None not in ends and ends[0] < ends[1]:
        ends = [min(ends[0], shown[0]), max(ends[1], shown[1])]
    if axis.get_scale() == "log":
        ends = [end if end is not None and end > 0 else None for end in ends]
    options[name] = ends


def _label_axis(axes: Axes, side: str, label: str, options: dict[str, Any]) -> None:
    axis = getattr(axes, f"{side}axis")
    axis.set_label_text(unescape_math(options.get(f"{side}label", label)), parse_math=False)
    if ticks := ticks_of(options, side):
        axis.set_ticks(*zip(*ticks, strict=True), parse_math=False)
        axis.set_minor_locator(NullLocator())
    elif isinstance(pattern := options.get(f"{side}formatter"), str):
        axis.set_major_formatter(FormatStrFormatter(pattern))
    if angle := options.get(f"{side}rotation"):
        axis.set_tick_params(labelrotation=angle, labelrotation_mode=f"{side}tick")
    if ends := options[f"{side}lim"]:
        getattr(axes, f"set_{side}lim")(*ends)
    if options.get(f"invert_{side}axis"):
        axis.set_inverted(True)


def _legend(axes: Axes, handles: dict[str, list[Any]], options: dict[str, Any]) -> None:
    title = unescape_math(options.get("legend_opts", {}).get("title", ""))
    place: Any = OUTSIDE
    if (corner := options.get("legend_position")) in CORNERS:
        place = {"loc": corner.replace("top_", "upper ").replace("bottom_", "lower ")}
    artists = list(map(tuple, handles.values()))
    # Placeholders, since matplotlib drops a label that starts with an underscore.
    legend = axes.legend(artists, ["."] * len(handles), title=title, **place)
    legend.get_title().set_parse_math(False)
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)
