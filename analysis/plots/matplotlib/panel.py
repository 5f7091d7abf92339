"""One panel on matplotlib axes, whose coordinates are values even where those stand at equal steps.

So whatever the user draws there lands at its values, as does a further plot.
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
from analysis.plots.data.labels import plain, plain_title
from analysis.plots.holoviews.colors import DISTINCT, UNCHOSEN
from analysis.plots.holoviews.elements import copied, options_of, style
from analysis.plots.holoviews.frame import Frame
from analysis.plots.holoviews.overlays import moved_by, settled
from analysis.plots.matplotlib.artists import draw
from sweep.errors import InputError

OUTSIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
CORNERS = ("top_left", "top_right", "bottom_left", "bottom_right")
#: The panels that some axes show, by one of their artists, which goes when the axes are cleared.
_SHOWN: WeakKeyDictionary[Artist, Any] = WeakKeyDictionary()


def draw_panel(axes: Axes, panel: Any) -> None:
    """Draw `panel`. A panel that `axes` show already is treated as if joined with it by `*`."""
    ready, options = settings(panel)
    labels, own = listed(ready, options), _frame(panel)
    used, before = axes.has_data(), axes.get_children()
    for earlier in [_SHOWN.pop(artist) for artist in before if artist in _SHOWN]:
        panel = earlier * panel
        ready, first = settings(panel)
        for side in _stepped(_frame(panel)) | _stepped(own):
            names = [f"{side}lim", f"{side}ticks", f"{side}rotation", f"log{side}"]
            options |= {name: first.get(name) for name in names}
    frame = _frame(panel)
    numbered = {side: n for side, axis in _stepped(frame).items() if (n := axis.numbered)}
    for side in "xy":
        stretch = used and own is not None and own.on_screen(side) in own.stretch
        _scale(axes, side, options, numbered.get(side), stretch)

    moves = {frame.on_screen(s): axis.value_at for s, axis in numbered.items()} if frame else {}
    elements = elements_of(ready)[-len(labels) :]
    blue = any(same_color(line.get_color(), "tab:blue") for line in axes.lines)
    keys: dict[str, list[Any]] = {}
    for artist, label in zip(*axes.get_legend_handles_labels(), strict=True):
        keys[label] = [artist]
    for element, label in zip(elements, labels, strict=True):
        element = moved_by(element, moves, edges=True) if moves else element
        if blue and options_of(element).get("color") == UNCHOSEN:
            element = style(copied(element), color=DISTINCT[2])  # apart from matplotlib's first two
        artist = draw(axes, element, turned=bool(options.get("invert_axes")))
        if label and artist is not None:
            if label not in keys and isinstance(artist, Artist):
                artist.set_label(label)
            keys.setdefault(label, []).append(artist)
    if frame and (new := set(axes.get_children()) - set(before)):
        _SHOWN[new.pop()] = panel

    for side, dimension in zip("xy", elements[0].dimensions(), strict=False):
        _side(axes, side, dimension.label, options)
    if title := plain_title(options.get("title", "")):
        axes.set_title(title, loc="left", parse_math=False)
    if options.get("show_grid"):
        axes.grid(True, color="#e5e5e5")
        axes.set_axisbelow(True)
    if options.get("bgcolor"):
        axes.set_facecolor(options["bgcolor"])
    else:
        axes.spines[["top", "right"]].set_visible(False)
    if keys and any(labels):
        _legend(axes, keys, options)


def elements_of(plot: Any) -> list[hv.Element]:
    return list(plot.traverse(specs=[hv.Element]))


def settings(panel: Any) -> tuple[Any, dict[str, Any]]:
    """A panel, ready to draw, and its options: its own, then its elements' from the first on."""
    if not isinstance(panel, hv.Element | hv.core.CompositeOverlay):
        raise InputError(f"cannot save a {type(panel).__name__}: select one of its frames first.")
    own, panel = options_of(panel), settled(panel)
    merged: dict[str, Any] = {}
    for element in reversed(elements_of(panel)):
        merged |= options_of(element)
    merged.pop("show_legend", None)  # an element's says whether it is listed
    if frame := _frame(panel):
        merged["legend_opts"], own = frame.options.get("legend_opts", {}), frame.placed(own)
    merged |= own
    if merged.get("invert_axes"):
        turned = {"xlabel": "ylabel", "ylabel": "xlabel", "xlim": "ylim", "ylim": "xlim"}
        merged = {turned.get(name, name): value for name, value in merged.items()}
    return panel, merged


def ticks_of(options: dict[str, Any], side: str) -> list[tuple[float, str]]:
    ticks = options.get(f"{side}ticks")
    if not isinstance(ticks, list | tuple | np.ndarray):
        return []
    return [(t[0], plain(str(t[1]))) if isinstance(t, tuple) else (t, f"{t:g}") for t in ticks]


def listed(panel: Any, options: dict[str, Any]) -> list[str]:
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
        for each in elements_of(panel)
    ]


def _frame(panel: Any) -> Frame | None:
    return next(filter(None, map(Frame.of, elements_of(panel))), None)


def _stepped(frame: Frame | None) -> dict[str, Axis]:
    """The axes at equal steps, by their side on the paper."""
    return {frame.on_screen(side): axis for side, axis in frame.stepped.items()} if frame else {}


def _scale(
    axes: Axes, side: str, options: dict[str, Any], numbered: Axis | None, stretch: bool
) -> None:
    """Set the scale, and turn the limits and ticks in `options` into its coordinates.

    With `stretch`, what the axes show already stays in view.
    """
    axis, name = getattr(axes, f"{side}axis"), f"{side}lim"
    shown = getattr(axes, f"get_{side}bound")()
    ends: list[Any] = [
        None if end is None or end != end else end for end in options.get(name) or ()
    ]
    if numbered is not None:
        getattr(axes, f"set_{side}scale")("function", functions=(numbered.place, numbered.value_at))
        ends = [None if end is None else float(numbered.value_at(end)) for end in ends]
        ticks = ticks_of(options, side)
        options[f"{side}ticks"] = [(float(numbered.value_at(at)), text) for at, text in ticks]
    elif options.get(f"log{side}"):
        getattr(axes, f"set_{side}scale")("log")
    if stretch and ends and numbered is None and None not in ends and ends[0] < ends[1]:
        ends = [min(ends[0], shown[0]), max(ends[1], shown[1])]
    if axis.get_scale() == "log":
        ends = [end if end is not None and end > 0 else None for end in ends]
    options[name] = ends


def _side(axes: Axes, side: str, label: str, options: dict[str, Any]) -> None:
    axis = getattr(axes, f"{side}axis")
    axis.set_label_text(plain(options.get(f"{side}label", label)), parse_math=False)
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
