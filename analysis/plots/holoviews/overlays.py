"""Putting what the user lays over a panel with `*` at the right place on the panel's axes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from holoviews.element.chart import Chart

from analysis.plots.data.axis_scales import padded
from analysis.plots.holoviews.colors import DEFAULT_COLOR, DISTINCT
from analysis.plots.holoviews.elements import (
    allowed_options,
    annotation_args,
    copy_element,
    options_of,
    style,
)
from analysis.plots.holoviews.frame import Frame
from analysis.plots.holoviews.holoviz_internals import before_drawing
from sweep.errors import InputError

Move = Callable[[Any], np.ndarray]
#: By kind of element: the axis ("x" or "y") along which each of its first coordinates lies.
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
#: These kinds can hold further columns for tooltips, without drawing them.
HOVERED = (hv.Scatter, hv.Points, hv.Curve, hv.Bars, hv.Rectangles, hv.Segments)


def aligned_overlay(overlay: Any) -> Any:
    """`overlay` with every element moved onto its first panel's axes, widened to show them all."""
    if not _is_joined(overlay):
        return overlay
    elements = overlay.traverse(specs=[hv.Element])
    frames = [frame for frame in dict.fromkeys(map(Frame.of, elements)) if frame is not None]
    host = frames[0]
    view = {f"{side}lim": _joint_range(side, frames, elements) for side in host.expandable}
    uncolored = {Frame.of(e) for e in elements if options_of(e).get("color") == DEFAULT_COLOR}
    colors = dict(zip([frame for frame in frames if frame in uncolored], DISTINCT, strict=False))
    first = next(element for element in elements if Frame.of(element) is host)

    def align(element: Any) -> Any:
        frame, options = Frame.of(element), options_of(element)
        moved = host.tag(_moved(element, host, frame))
        if options.get("color") == DEFAULT_COLOR and frame in colors:
            style(moved, color=colors[frame])
        if frame is not None and frame is not host and "hooks" in options:
            style(moved, hooks=[host.bokeh_hook])
        if element is first:
            style(moved, **{k: span for k, span in view.items() if options[k] == host.options[k]})
        return moved

    return overlay.map(align, hv.Element)


def _is_joined(overlay: Any) -> bool:
    return len(set(overlay.traverse(Frame.of, [hv.Element]))) > 1


def _joint_range(side: str, frames: Sequence[Frame], elements: Sequence) -> tuple[float, float]:
    """The (low, high) limits on `side` that span all `frames` and the data of added elements."""
    log = bool(frames[0].options.get(f"log{frames[0].on_screen(side)}"))
    ends = [end for f in frames if side not in f.index_axes for end in f.options[f"{side}lim"]]
    low, high = frames[0].options[f"{side}lim"]
    for element in elements:
        if Frame.of(element) is None and isinstance(element, hv.Dataset):
            for place, name in zip(_sides(element), element.dimensions(), strict=False):
                values = element.dimension_values(name)
                if place == side and values.dtype.kind in "iuf":
                    values = values[values > 0] if log else values
                    beyond = values[(values < low) | (values > high)]
                    if beyond.size:
                        ends += padded(np.r_[low, high, beyond], log, 0.03)
    ends = [end for end in ends if end > 0 or not log]
    return min(ends), max(ends)


def _sides(element: Any) -> str:
    return next((sides for kinds, sides in SIDES if isinstance(element, kinds)), "")


def _moved(element: Any, host: Frame, frame: Frame | None) -> Any:
    """A copy of `element`, converted from the axes of `frame` to those of `host`.

    Without a `frame`, it is in data values. Raises `InputError` if its kind cannot be converted.
    """
    if frame is host:
        return copy_element(element)
    moves: dict[str, Move] = {}
    for side, axis in host.axes.items():
        if frame is not None and side in frame.index_axes:
            moves[side] = partial(axis.from_other, frame.index_axes[side])
        elif axis.scale == "index":
            moves[side] = axis.to_position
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
    return transformed(element, moves, keep_values=frame is None)


def transformed(
    element: Any, moves: Mapping[str, Move], keep_values: bool = False, edges: bool = False
) -> Any:
    """Copy `element`, with its coordinates changed by the function in `moves` for each side.

    With `keep_values`, the old ones stay as further columns, for tooltips. A map's cells are moved
    by their centres, or else by their `edges`.
    """
    if not moves:
        return copy_element(element)
    sides = _sides(element)
    if isinstance(element, hv.Annotation):
        data = annotation_args(element)
        for i, side in enumerate(sides):
            if side in moves and data[i] is not None:
                data[i] = float(moves[side](data[i]))
        return element.clone(*data)

    dims = element.dimensions()
    moved = {dim.name: moves[side] for dim, side in zip(dims, sides, strict=False) if side in moves}
    if isinstance(element, hv.QuadMesh | hv.Image | hv.HeatMap):
        grid = element.gridded if isinstance(element, hv.HeatMap) else element
        coords = []
        for dim in grid.kdims:
            rims = isinstance(element, hv.QuadMesh) and (edges or dim.name not in moved)
            at = grid.interface.coords(grid, dim, ordered=True, edges=rims)
            coords.append(moved.get(dim.name, np.asarray)(at))
        values = [grid.dimension_values(dim, flat=False) for dim in grid.vdims]
        kdims = [(dim.name, dim.label) for dim in grid.kdims]
        mesh = hv.QuadMesh((*coords, *values), kdims, grid.vdims, datatype=["grid"])
        taken = allowed_options(hv.QuadMesh)
        return style(mesh, **{k: v for k, v in options_of(element).items() if k in taken})

    keep_values = keep_values and isinstance(element, HOVERED)
    names = {name: f"{name} position" if keep_values else name for name in moved}

    def columns(table: dict[str, Any]) -> dict[str, Any]:
        return table | {names[name]: move(table[name]) for name, move in moved.items()}

    def renamed(group: Sequence[Any]) -> list[Any]:
        return [hv.Dimension(names[dim.name]) if dim.name in moved else dim for dim in group]

    kept = [dim for dim in dims if dim.name in moved] if keep_values else []
    shape = {"kdims": renamed(element.kdims), "vdims": renamed(element.vdims) + kept}
    if isinstance(element, hv.Path):
        return element.clone([columns(part) for part in element.split(datatype="columns")], **shape)
    result = element.clone(columns(dict(element.columns())), datatype=["dictionary"], **shape)
    options = options_of(element)
    if keep_values and "hover" in options.get("tools", ()) and not options.get("hover_tooltips"):
        style(result, hover_tooltips=[dim.name for dim in dims])
    return result


ALIGNS_ON_SCREEN = before_drawing(_is_joined, aligned_overlay)
