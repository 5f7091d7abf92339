"""`heatmap`: a statistic over two dimensions, with contours."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from contourpy import contour_generator

from analysis.plots.data import refined_cubes
from analysis.plots.data.axis_scales import Axis, extent, limited
from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import Outputs, interval_fields, statistic, statistics_of
from analysis.plots.data.refined_cubes import COMPUTED, Selected
from analysis.plots.holoviews import colors
from analysis.plots.holoviews.elements import Plot, call_hvplot, make_element, style, tooltips
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.plots.layout.panel_grid import loaded_grid
from analysis.stats.diagnostics.statistics_warning import limits_shown
from analysis.stats.metadata.run_status import Labelled
from sweep.errors import InputError

DOTS = "dots mark computed cells"
Levels = float | Sequence[float] | None


def heatmap(
    stats: Labelled,
    outputs: Outputs = None,
    *,
    x: str,
    y: str,
    stat: str = "mean",
    contour: Levels | Mapping[str, Levels] = None,
    contour_of: Labelled | None = None,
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
    opts = PlotOptions.of(options, stats)
    if opts.by or opts.colors:
        raise InputError("a map's colours show its values: choose them with cmap.")
    if x == y:
        raise InputError(f"x and y must differ, but both are {x!r}.")
    with limits_shown(stat in ("ci_low", "ci_high")):
        arrays = statistics_of(refined_cubes.selected_runs(stats, select), outputs, along={x, y})
    arrays = refined_cubes.select_labels(arrays, select, stat)
    opts = opts.for_axes(x=[x], y=[y], z=[array.name for array in arrays])
    for array in arrays:
        across, up = (Axis.of(array, name, opts.log.get(name), cells=True) for name in (x, y))
        statistic(array, stat)  # refuses an unknown one before anything is read
    grid = loaded_grid(arrays, [x, y], opts)
    along = {x, y, *refined_cubes.complete_axes(stats)}
    grid.fill(stat, along)
    sides = grid.along("x", across, arrays[0], True) | grid.along("y", up, arrays[0], True)

    def cells(data: xr.DataArray) -> np.ndarray:
        return data.transpose(y, x).values[np.ix_(up.order, across.order)]

    frames = []
    for panel, following in zip(grid.panels, [*grid.panels[1:], None], strict=True):
        name, data = str(panel.output.name), panel.data
        shown = statistic(data, stat)
        fields = {key: cells(values) for key, values in interval_fields(data, stat).items()}
        fields["x_text"], fields["y_text"] = np.meshgrid(across.texts, up.texts)
        spared = None if stat == "count" else refined_cubes.spared_cells(shown)
        if spared is not None:
            fields["source_"] = refined_cubes.source_labels(cells(shown), cells(spared))
        with_key = panel.last or following is None or following.output is not panel.output
        bar = colors.color_bar(with_key, opts.label(shown, grid.height), grid.height)
        scale = _color_scale(statistic(panel.output, stat), centre, opts)
        elements = [_mesh(across, up, name, {"value_": cells(shown), **fields}, opts, bar | scale)]
        dotted = computed and spared is not None and bool(spared.any())
        if dotted:
            known = fields["source_"] == COMPUTED
            pixels = min(grid.width / known.shape[1], grid.height / known.shape[0])
            elements.append(_computed_dots(across, up, known, pixels))

        levels: Any = contour.get(name) if isinstance(contour, Mapping) else contour
        if contour_of is not None:
            with limits_shown(False):
                others = statistics_of(refined_cubes.selected_runs(contour_of, select), name)
            (other,) = refined_cubes.select_labels(others, select, stat)
            other = refined_cubes.fill_spared(other, stat, along)
            shown = statistic(panel.part_of(other, "contour_of"), stat)
        if paths := _contours(across, up, cells(shown), levels):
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
    across: Axis,
    up: Axis,
    name: str,
    fields: dict[str, Any],
    opts: PlotOptions,
    scale: dict[str, Any],
) -> hv.QuadMesh:
    """The coloured cells of one heatmap panel, with tooltips.

    `fields` has the values and tooltip columns, and `scale` the options of the colour scale.
    """
    cells = xr.Dataset(
        {"value_": (("y_", "x_"), fields["value_"])}, {"x_": across.positions, "y_": up.positions}
    )
    keywords = {key: scale[key] for key in ("cmap", "clim", "logz", "colorbar", "clabel")}
    keywords |= opts.keywords(["cnorm", "clabel"]) | opts.sizing
    keywords["colorbar"] &= bool(opts.hvplot.get("colorbar", True))
    keywords["cticks"] = opts.hvplot.get("cticks", scale.get("cticks"))
    tips = tooltips({"x_text": across.name, "y_text": up.name, "value_": name}, fields)
    mesh = call_hvplot(cells, "quadmesh", x="x_", y="y_", z="value_", hover=False, **keywords)
    # hvPlot puts the edges halfway between the values, which is wrong on a log axis.
    kdims = [("x_", across.name), ("y_", up.name)]
    # With a range, HoloViews does not look for one, and warn of a field that is all NaN.
    vdims = [hv.Dimension(("value_", name), range=scale["clim"])]
    vdims += [hv.Dimension(key, range=(0, 1)) for key in list(fields)[1:]]
    data = (across.edges, up.edges, *fields.values())
    mesh = mesh.clone(data, kdims=kdims, vdims=vdims, datatype=["grid"])
    style(mesh, clim=scale["clim"], colorbar_opts=scale["colorbar_opts"])
    return style(mesh, hover_tooltips=tips)


def _computed_dots(across: Axis, up: Axis, known: np.ndarray, pixels: float) -> hv.Element:
    """A dot on each computed cell of a refined cube, in a grey that shows on any colour."""
    row, column = np.nonzero(known)
    dots = make_element(hv.Points, {"x_": across.positions[column], "y_": up.positions[row]}, {})
    size = float(np.clip(0.45 * pixels, 1, 4))
    return style(dots, color="#e8e8e8", size=size, line_color="#333333", line_width=size / 6)


def _color_scale(output: xr.DataArray, centre: float | None, opts: PlotOptions) -> dict[str, Any]:
    """The palette, limits and ticks of the colour scale that all panels of an output share."""
    log, values = bool(opts.log.get(str(output.name))), output.values
    if "cmap" in opts.hvplot:
        colors.palette_of(opts.hvplot["cmap"])  # refuses an unknown one
    if opts.hvplot.get("robust") and np.isfinite(values).any():
        values = np.percentile(values[np.isfinite(values)], [2, 98])
    low, high = extent(values, log)
    if opts.hvplot.get("symmetric") and not log:
        centre = centre or 0.0
        reach = max(high - centre, centre - low)
        low, high = centre - reach, centre + reach
    if log and centre is not None and centre <= 0:
        centre = None
    if centre is not None:
        low, high = min(low, centre), max(high, centre)
    low, high = limited((low, high), opts.limits.get(str(output.name)))
    palette = opts.hvplot.get("cmap", colors.SEQUENTIAL if centre is None else colors.DIVERGING)
    if centre is not None:
        diverging = colors.palette_of(palette)
        # The part of the palette that keeps white at the centre, and both sides to one scale.
        ends = np.log(np.array([low, high]) / centre) if log else np.array([low, high]) - centre
        shares = np.linspace(ends[0], ends[1], 256) / np.abs(ends).max()
        palette = [diverging[round((len(diverging) - 1) * (1 + share) / 2)] for share in shares]
    return {"cmap": palette, "clim": (low, high), "logz": log, **_log_ticks(low, high, log)}


def _log_ticks(low: float, high: float, log: bool) -> dict[str, Any]:
    """The `cticks` option, at 1, 2, 5, 10, …, for a log colour bar of up to 3 decades; else {}."""
    if not log or high > 1000 * low:
        return {}
    steps = (1, 2, 5) if high > 6 * low else (1, 1.1, 1.3, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    decades = 10.0 ** (np.floor(np.log10(low)) + np.arange(5))
    ticks = [float(f"{tick:g}") for tick in np.outer(decades, steps).flat if low <= tick <= high]
    return {"cticks": [(tick, f"{tick:g}") for tick in ticks]} if len(ticks) > 1 else {}


def _contours(across: Axis, up: Axis, values: np.ndarray, levels: Any) -> list[dict[str, Any]]:
    """The contour lines of `values` at `levels`, as HoloViews paths. Empty with a text axis."""
    if levels is None or min(values.shape) < 2 or not (across.numeric and up.numeric):
        return []
    xs, ys = across.to_linear(across.positions), up.to_linear(up.positions)
    tracer = contour_generator(xs, ys, np.ma.masked_invalid(values), line_type="Separate")
    return [
        {"x_": across.from_linear(line[:, 0]), "y_": up.from_linear(line[:, 1]), "level_": level}
        for level in np.atleast_1d(levels).astype(float).tolist()
        for line in map(np.asarray, tracer.lines(level))
    ]


def _level_labels(paths: list[dict[str, Any]], color: str) -> hv.Element:
    """Label each contour level at the middle of its longest line."""
    longest = {path["level_"]: path for path in sorted(paths, key=lambda path: len(path["x_"]))}
    middles = {k: [path[k][len(path[k]) // 2] for path in longest.values()] for k in ("x_", "y_")}
    texts = [f" {value_text(level)}" for level in longest]
    labels = make_element(hv.Labels, middles, {"text_": texts})
    placing = {"text_align": "left", "text_baseline": "bottom", "text_font_size": "9pt"}
    return style(labels, text_color=color, **placing)
