"""Heatmaps with contours."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from contourpy import contour_generator

from analysis.plots.data.axis_scales import Axis, extent, limited
from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import Data, Outputs, details, statistic, statistics_of
from analysis.plots.data.refined_cubes import (
    COMPUTED,
    Selected,
    selected,
    sources,
    spared_cells,
    unsliced,
    whole,
)
from analysis.plots.holoviews import colors
from analysis.plots.holoviews.elements import Plot, hover, hvplotted, style, table
from analysis.plots.holoviews.plot_options import Look
from analysis.plots.panels.grid import loaded_grid
from sweep.errors import InputError

DOTS = "dots mark computed cells"
Levels = float | Sequence[float] | None


def heatmap(
    stats: Data,
    outputs: Outputs = None,
    *,
    x: str,
    y: str,
    stat: str = "mean",
    contour: Levels | Mapping[str, Levels] = None,
    contour_of: Data | None = None,
    centre: float | None = None,
    select: Selected = None,
    computed: bool = True,
    **options: Any,
) -> Plot:
    """Map a statistic over two dimensions, with a panel for each output and remaining dimension.

    The panels of one output share a colour scale. Cells without runs are left empty, but those
    that refining spared are filled in from their neighbours.

    Args:
        stats: A summary, or a cube to summarize.
        outputs: One name or several; by default, all.
        x: The dimension along the bottom.
        y: The dimension up the side.
        stat: The statistic to show.
        contour: Levels at which to draw lines, for all outputs or in a dict by output.
        contour_of: Data with the same labels to take the contours from, in place of `stats`.
        centre: The neutral value of a diverging colour scale, such as 0 for differences.
        select: Labels to keep, by dimension. Unlike `.sel`, this fills in a refined cube first.
        computed: Whether to put a dot on each computed cell of a refined cube.
        **options: `row`, `col`, `labels`, `log`, `limits`, `width` and `height`; `ax`, to draw
            into matplotlib axes; and hvPlot's keywords, such as `cmap`, `clim` and `title`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> axes = {"r0": [1, 2], "mu": [0.1, 0.2]}
        >>> size = xr.DataArray([[0.1, 0.4], [0.3, 0.9]], axes, name="size")
        >>> plot = analysis.heatmap(size, x="r0", y="mu", contour=0.5, cmap="magma")
        >>> [type(element).__name__ for element in plot]
        ['QuadMesh', 'Contours']
    """
    look = Look.of(options, stats)
    if look.by or look.colors:
        raise InputError("a map's colours show its values: choose them with cmap.")
    if x == y:
        raise InputError(f"x and y must differ, but both are {x!r}.")
    arrays = selected(statistics_of(stats, outputs, along={x, y}), select, stat)
    look = look.bound(x=[x], y=[y], z=[array.name for array in arrays])
    for array in arrays:
        across, up = (Axis.of(array, name, look.log.get(name), cells=True) for name in (x, y))
        statistic(array, stat)
    grid = loaded_grid(arrays, [x, y], look)
    grid.fill(stat, along := {x, y, *unsliced(stats)})
    sides = grid.along("x", across, arrays[0], True) | grid.along("y", up, arrays[0], True)

    def cells(data: xr.DataArray) -> np.ndarray:
        return data.transpose(y, x).values[np.ix_(up.order, across.order)]

    frames = []
    for panel, following in zip(grid.panels, [*grid.panels[1:], None], strict=True):
        name, data = str(panel.whole.name), panel.data
        shown = statistic(data, stat)
        fields = {key: cells(values) for key, values in details(data, stat).items()}
        fields["x_text"], fields["y_text"] = np.meshgrid(across.texts, up.texts)
        spared = None if stat == "count" else spared_cells(shown)
        if spared is not None:
            fields["source_"] = sources(cells(shown), cells(spared))
        keyed = panel.last or following is None or following.whole is not panel.whole
        bar = colors.color_bar(keyed, look.label(shown, grid.height), grid.height)
        scale = _color_scale(statistic(panel.whole, stat), centre, look)
        elements = [_mesh(across, up, name, {"value_": cells(shown), **fields}, look, bar | scale)]
        dotted = computed and spared is not None and bool(spared.any())
        if dotted:
            known = fields["source_"] == COMPUTED
            pixels = min(grid.width / known.shape[1], grid.height / known.shape[0])
            elements.append(_computed_dots(across, up, known, pixels))

        levels = contour.get(name) if isinstance(contour, Mapping) else contour
        if contour_of is not None:
            (other,) = selected(statistics_of(contour_of, name), select, stat)
            shown = statistic(panel.part_of(whole(other, stat, along), "contour_of"), stat)
        if levels is not None and (paths := _contours(across, up, cells(shown), levels)):
            lines = hv.Contours(paths, [("x_", x), ("y_", y)], ["level_"])
            color = "white" if centre is None and contour_of is None else "black"
            dash = "solid" if contour_of is not None else "dashed"
            elements.append(style(lines, color=color, line_dash=dash, line_width=1.8))
            if np.size(levels) > 1:
                elements.append(_level_labels(paths, color))
        title = ", ".join(filter(None, [name if len(arrays) > 1 else "", panel.title]))
        if dotted:
            title = f"{title} ({DOTS})" if title else DOTS.capitalize()
        frames.append(grid.frame(elements, title, **sides, bgcolor=colors.EMPTY, show_legend=False))
    return grid.layout(frames)


def _mesh(
    across: Axis, up: Axis, name: str, fields: dict[str, Any], look: Look, scale: dict[str, Any]
) -> hv.QuadMesh:
    """`scale` holds the options for the colours, which the user's keywords overrule."""
    cells = xr.Dataset(
        {"value_": (("y_", "x_"), fields["value_"])}, {"x_": across.positions, "y_": up.positions}
    )
    keywords = {key: scale[key] for key in ("cmap", "clim", "logz", "colorbar", "clabel")}
    keywords |= look.keywords(["cnorm", "clabel"]) | look.sizing
    keywords["colorbar"] &= bool(look.given.get("colorbar", True))
    keywords["cticks"] = look.given.get("cticks", scale.get("cticks"))
    tips = hover({"x_text": across.name, "y_text": up.name, "value_": name}, fields)
    mesh = hvplotted(cells, "quadmesh", x="x_", y="y_", z="value_", hover=False, **keywords)
    # hvPlot puts the edges halfway between the values, which is wrong on a log axis.
    kdims = [("x_", across.name), ("y_", up.name)]
    # With a range, HoloViews does not look for one, and warn of a field that is all NaN.
    vdims = [hv.Dimension(("value_", name), range=scale["clim"])]
    vdims += [hv.Dimension(key, range=(0, 1)) for key in list(fields)[1:]]
    data = (across.edges, up.edges, *fields.values())
    mesh = mesh.clone(data, kdims=kdims, vdims=vdims, datatype=["grid"])
    return style(
        mesh, hover_tooltips=tips, clim=scale["clim"], colorbar_opts=scale["colorbar_opts"]
    )


def _computed_dots(across: Axis, up: Axis, known: np.ndarray, pixels: float) -> hv.Element:
    """Grey shows on both ends of a colour scale, and is not mistaken for a contour."""
    row, column = np.nonzero(known)
    dots = table(hv.Points, {"x_": across.positions[column], "y_": up.positions[row]}, {})
    size = float(np.clip(0.45 * pixels, 1, 4))
    return style(dots, color="#e8e8e8", size=size, line_color="#333333", line_width=size / 6)


def _color_scale(whole: xr.DataArray, centre: float | None, look: Look) -> dict[str, Any]:
    """One scale for all panels of an output, where hvPlot would give each its own."""
    log, values = bool(look.log.get(str(whole.name))), whole.values
    if "cmap" in look.given:
        colors.palette_of(look.given["cmap"])
    if look.given.get("robust") and np.isfinite(values).any():
        values = np.percentile(values[np.isfinite(values)], [2, 98])
    low, high = extent(values, log)
    if look.given.get("symmetric") and not log:
        centre = centre or 0.0
        reach = max(high - centre, centre - low)
        low, high = centre - reach, centre + reach
    if log and centre is not None and centre <= 0:
        centre = None
    if centre is not None:
        low, high = min(low, centre), max(high, centre)
    low, high = limited((low, high), look.limits.get(str(whole.name)))
    if centre is not None:
        diverging = colors.palette_of(look.given.get("cmap", colors.DIVERGING))
        # The part of the palette that keeps white at the centre, and both sides to one scale.
        ends = np.log(np.array([low, high]) / centre) if log else np.array([low, high]) - centre
        shares = np.linspace(ends[0], ends[1], 256) / np.abs(ends).max()
        palette = [diverging[round((len(diverging) - 1) * (1 + share) / 2)] for share in shares]
    else:
        palette = look.given.get("cmap", colors.SEQUENTIAL)
    return {"cmap": palette, "clim": (low, high), "logz": log, **_log_ticks(low, high, log)}


def _log_ticks(low: float, high: float, log: bool) -> dict[str, Any]:
    """1, 2, 5, 10, … on a log scale that is too short for powers of ten alone."""
    if not log or high > 1000 * low:
        return {}
    steps = (1, 2, 5) if high > 6 * low else (1, 1.1, 1.3, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    decades = 10.0 ** (np.floor(np.log10(low)) + np.arange(5))
    ticks = [float(f"{tick:g}") for tick in np.outer(decades, steps).flat if low <= tick <= high]
    return {"cticks": [(tick, f"{tick:g}") for tick in ticks]} if len(ticks) > 1 else {}


def _contours(across: Axis, up: Axis, values: np.ndarray, levels: Any) -> list[dict[str, Any]]:
    """Lines through the cells' centres. Nothing lies between two labels of a text axis."""
    if min(values.shape) < 2 or not (across.numeric and up.numeric):
        return []
    xs, ys = across.to_even(across.positions), up.to_even(up.positions)
    tracer = contour_generator(xs, ys, np.ma.masked_invalid(values), line_type="Separate")
    return [
        {"x_": across.from_even(line[:, 0]), "y_": up.from_even(line[:, 1]), "level_": level}
        for level in np.atleast_1d(levels).astype(float).tolist()
        for line in map(np.asarray, tracer.lines(level))
    ]


def _level_labels(paths: list[dict[str, Any]], color: str) -> hv.Element:
    """Each level, written at the middle of its longest line."""
    longest = {path["level_"]: path for path in sorted(paths, key=lambda path: len(path["x_"]))}
    middles = {k: [path[k][len(path[k]) // 2] for path in longest.values()] for k in ("x_", "y_")}
    labels = table(hv.Labels, middles, {"text_": [f" {value_text(level)}" for level in longest]})
    placing = {"text_align": "left", "text_baseline": "bottom", "text_font_size": "9pt"}
    return style(labels, text_color=color, **placing)
