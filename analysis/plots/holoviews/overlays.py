"""What is laid over a panel with `*` lands at its values, also where values stand at equal steps.

That holds for every overlay that joins a panel of ours with something else, in whichever order and
for any backend.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from holoviews.element.chart import Chart

from analysis.plots.data.axis_scales import padded
from analysis.plots.holoviews.colors import DISTINCT, UNCHOSEN
from analysis.plots.holoviews.elements import allowed, arguments, copied, options_of, style
from analysis.plots.holoviews.frame import Frame
from analysis.plots.holoviews.holoviz_internals import before_drawing
from sweep.errors import InputError

Move = Callable[[Any], np.ndarray]
#: The side of each leading dimension, or of each leading argument of an annotation.
SIDES: list[tuple[Any, str]] = [
    ((hv.VLine, hv.VLines), "x"),
    ((hv.HLine, hv.HLines), "y"),
    ((hv.VSpan, hv.VSpans), "xx"),
    ((hv.HSpan, hv.HSpans), "yy"),
    ((hv.Rectangles, hv.Segments), "xyxy"),
    (hv.Area, "xyy"),
    (hv.Spikes, "x"),
    ((hv.Histogram, hv.RGB), ""),
    ((Chart, hv.Points, hv.Labels, hv.Path, hv.Text, hv.Arrow, hv.VectorField), "xy"),
    ((hv.QuadMesh, hv.Image, hv.HeatMap), "xy"),
]
#: These take further columns without drawing them.
HOVERED = (hv.Scatter, hv.Points, hv.Curve, hv.Bars, hv.Rectangles, hv.Segments)


def settled(overlay: Any) -> Any:
    """`overlay`, with everything in the positions of its first panel, and in view."""
    if not _is_joined(overlay):
        return overlay
    elements = overlay.traverse(specs=[hv.Element])
    frames = [frame for frame in dict.fromkeys(map(Frame.of, elements)) if frame is not None]
    host = frames[0]
    view = {f"{side}lim": _reach(side, frames, elements) for side in host.stretch}
    lone = {Frame.of(each) for each in elements if options_of(each).get("color") == UNCHOSEN}
    colors = dict(zip([frame for frame in frames if frame in lone], DISTINCT, strict=False))
    first = next(element for element in elements if Frame.of(element) is host)

    def settle(element: Any) -> Any:
        frame, options = Frame.of(element), options_of(element)
        moved = host.own(_moved(element, host, frame))
        if options.get("color") == UNCHOSEN and frame in colors:
            style(moved, color=colors[frame])
        if frame is not None and frame is not host and "hooks" in options:
            style(moved, hooks=[host.finish])
        if element is first:
            style(moved, **{k: span for k, span in view.items() if options[k] == host.options[k]})
        return moved

    return overlay.map(settle, hv.Element)


def _is_joined(overlay: Any) -> bool:
    return len(set(overlay.traverse(Frame.of, [hv.Element]))) > 1


def _reach(side: str, frames: Sequence[Frame], elements: Sequence[Any]) -> tuple[float, float]:
    """The first panel's range, widened to those of the others and to the user's own data."""
    log = bool(frames[0].options.get(f"log{frames[0].on_screen(side)}"))
    ends = [end for f in frames if side not in f.stepped for end in f.options[f"{side}lim"]]
    low, high = frames[0].options[f"{side}lim"]
    for element in elements:
        if Frame.of(element) is None and isinstance(element, hv.Dataset):
            for place, name in zip(_sides(element), element.dimensions(), strict=False):
                values = element.dimension_values(name)
                if place == side and values.dtype.kind in "iuf":
                    values = values[values > 0] if log else values
                    beyond = values[(values < low) | (values > high)]
                    ends += padded(np.r_[low, high, beyond], log, 0.03) if beyond.size else ()
    ends = [end for end in ends if end > 0 or not log]
    return min(ends), max(ends)


def _sides(element: Any) -> str:
    return next((sides for kinds, sides in SIDES if isinstance(element, kinds)), "")


def _moved(element: Any, host: Frame, frame: Frame | None) -> Any:
    """A copy of `element` in the host's positions. Unless it has a `frame`, it holds values."""
    moves: dict[str, Move] = {}
    for side, axis in host.axes.items() if frame is not host else ():
        if frame is not None and side in frame.stepped:
            moves[side] = partial(axis.place_from, frame.stepped[side])
        elif axis.scale == "index":
            moves[side] = axis.place
    if moves and isinstance(element, hv.Slope) and host.axes["x"].numeric:
        xs = host.axes["x"].values.astype(float)
        line = hv.Curve((xs, element.slope * xs + element.y_intercept), label=element.label)
        element = style(line, **element.opts.get("style", backend="bokeh").kwargs)
    if moves and not _sides(element):
        name = host.axes[next(iter(moves))].name
        raise InputError(
            f"cannot lay a {type(element).__name__} over this plot: the values of {name} stand at "
            f"equal steps. For numbers, log={{{name!r}: False}} gives a linear axis."
        )
    return moved_by(element, moves, named=frame is None)


def moved_by(
    element: Any, moves: Mapping[str, Move], named: bool = False, edges: bool = False
) -> Any:
    """A copy of `element`, with its coordinates changed by the function for each side.

    With `named`, the old ones stay as further columns, so that hovering shows them. A map's cells
    are moved by their centres, or else by their `edges`.
    """
    if not moves:
        return copied(element)
    sides = _sides(element)
    if isinstance(element, hv.Annotation):
        data = arguments(element)
        for i, side in enumerate(sides):
            if side in moves and data[i] is not None:
                data[i] = float(moves[side](data[i]))
        return element.clone(*data)
    return _moved_data(element, [moves.get(side) for side in sides], named, edges)


def _moved_data(element: Any, moves: Sequence[Move | None], named: bool, edges: bool) -> Any:
    dims = element.dimensions()
    moved = {dim.name: move for dim, move in zip(dims, moves, strict=False) if move is not None}
    if isinstance(element, hv.QuadMesh | hv.Image | hv.HeatMap):
        grid = element.gridded if isinstance(element, hv.HeatMap) else element
        sides = []
        for dim in grid.kdims:
            rims = isinstance(element, hv.QuadMesh) and (edges or dim.name not in moved)
            at = grid.interface.coords(grid, dim, ordered=True, edges=rims)
            sides.append(moved.get(dim.name, np.asarray)(at))
        values = [grid.dimension_values(dim, flat=False) for dim in grid.vdims]
        kdims = [(dim.name, dim.label) for dim in grid.kdims]
        mesh = hv.QuadMesh((*sides, *values), kdims, grid.vdims, datatype=["grid"])
        taken = allowed(hv.QuadMesh)
        return style(mesh, **{k: v for k, v in options_of(element).items() if k in taken})

    named = named and isinstance(element, HOVERED)
    names = {name: f"{name} position" if named else name for name in moved}

    def columns(table: dict[str, Any]) -> dict[str, Any]:
        return table | {names[name]: move(table[name]) for name, move in moved.items()}

    def renamed(group: Sequence[Any]) -> list[Any]:
        return [hv.Dimension(names[dim.name]) if dim.name in moved else dim for dim in group]

    kept = [dim for dim in dims if dim.name in moved] if named else []
    shape = {"kdims": renamed(element.kdims), "vdims": renamed(element.vdims) + kept}
    if isinstance(element, hv.Path):
        return element.clone([columns(part) for part in element.split(datatype="columns")], **shape)
    result = element.clone(columns(dict(element.columns())), datatype=["dictionary"], **shape)
    options = options_of(element)
    if named and "hover" in options.get("tools", ()) and not options.get("hover_tooltips"):
        style(result, hover_tooltips=[dim.name for dim in dims])
    return result


before_drawing(_is_joined, settled)
