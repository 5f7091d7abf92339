"""Drawing each kind of report figure from a cube, with the notes for its reader."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.document import Document
from bokeh.models import Plot

from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.distributions import distributions
from analysis.plots.heatmap import heatmap
from analysis.plots.holoviews.holoviz_internals import without_history
from analysis.plots.scatter_and_correlations import correlations, scatter
from analysis.plots.sections_and_bars import MAX_BANDS, bars, sections
from analysis.plots.traces import traces
from analysis.reporting.figure_format import Figure
from analysis.reporting.figure_selection import Selection, place_of
from analysis.reporting.figure_statistics import (
    UNFILLED,
    baseline_text,
    binning_note,
    compared_values,
    plain_values,
    to_draw,
)
from analysis.stats.crossings import crossings
from analysis.stats.diagnostics.aggregates import AGGREGATES, aggregates_of
from analysis.stats.diagnostics.statistics_warning import (
    captured_warnings,
    distinct_messages,
    limits_shown,
)
from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import REPLICATES, SPARED
from analysis.stats.metadata.variables import design_dims
from analysis.stats.sensitivity import sensitivity
from sweep.errors import InputError
from sweep.garbage import collector_paused

IMAGE_DPI = 150
NEUTRAL = {"difference": 0.0, "ratio": 1.0, "percent": 0.0}
STAT_NOTES = {
    "median": "Values are medians of the runs.",
    "sd": "Values are standard deviations of the runs.",
    "count": "Values are numbers of runs.",
    "bimodal": "1 marks the cells whose runs split into two groups.",
}


@dataclass
class Drawing:
    """A figure of a report: its plot, and the text that stands under it."""

    plot: Any
    notes: list[str]
    table: list[list[str]] = field(default_factory=list)  # its first row holds the headings
    warnings: list[str] = field(default_factory=list)


def draw_section(cube: xr.Dataset, figure: Figure, image: Path | None) -> dict[str, Any]:
    """Draw a report's figure, and save it as `image` if given. Returns a dict for the template.

    That holds the `figure`, its notes as `drawing`, and its Bokeh JSON as `item`. If drawing raises
    `InputError`, `item` is None and a note says why.
    """
    try:
        drawing = draw(cube, figure)
    except InputError as error:
        drawing = Drawing(None, [f"This figure cannot be drawn: {error}"])
    with collector_paused():
        item = None if drawing.plot is None else _embedded(drawing.plot)
    if image is not None and drawing.plot is not None:
        from analysis.plots.matplotlib.figure import save

        save(drawing.plot, image, dpi=IMAGE_DPI)
    return {"figure": figure, "drawing": replace(drawing, plot=None), "item": item}


def _embedded(plot: Any) -> dict[str, Any]:
    """Render a HoloViews plot to the JSON that `bokeh.embed.json_item` would give, but faster."""
    with warnings.catch_warnings(), without_history():
        warnings.filterwarnings("ignore", "All-NaN")  # a panel in which no run is done yet
        model = hv.render(plot, backend="bokeh")
    panels = [model] if isinstance(model, Plot) else [child[0] for child in model.children]
    for panel in panels:
        panel.output_backend = "canvas"  # WebGL would need a second bundle
        panel.sizing_mode = None  # Bokeh warns of "fixed" where only the frame has a size
    model.toolbar.logo = None
    document = Document(title="")
    document.add_root(model)
    content = document.to_json(deferred=False)
    return {"doc": content, "root_id": model.id, "target_id": None, "version": bokeh.__version__}


def draw(cube: xr.Dataset, figure: Figure) -> Drawing:
    selection = Selection(cube, figure)
    has_limits = figure.kind in ("lines", "bars") and figure.stat == "mean"
    with captured_warnings() as captured, limits_shown(has_limits and figure.band in (None, True)):
        drawing = _KINDS[figure.kind](selection)
    drawing.warnings = distinct_messages(captured)
    if averaged := [dim for dim in selection.over if selection.data.sizes[dim] > 1]:
        selection.notes.append(f"Pooled over {', '.join(averaged)}.")
    if figure.stat in STAT_NOTES:
        selection.notes.append(STAT_NOTES[figure.stat])
    if selection.by:
        selection.notes.append(binning_note(selection))
    drawing.notes = list(dict.fromkeys([*drawing.notes, *selection.notes]))
    return drawing


def _plot_options(selection: Selection) -> dict[str, Any]:
    figure = selection.figure
    opts = figure.model_dump(include={"row", "col", "labels", "log", "limits"})
    if figure.stat == "bimodal":
        opts["limits"] = dict.fromkeys(figure.outputs, (-0.05, 1.05)) | opts["limits"]
    return opts


def _values(selection: Selection) -> tuple[xr.Dataset, float | None]:
    """The figure's statistics, and the "no change" value (0 or 1) of a comparison, else None.

    For a comparison, it also notes the baseline in `selection`, and turns off pooled intervals.
    """
    figure = selection.figure
    if not figure.baseline or figure.contour == "baseline":
        return plain_values(selection), None
    selection.notes.insert(0, f"The baseline is {baseline_text(figure)}.")
    if figure.interval == "pooled":
        selection.notes.append('interval = "pooled" does not apply to a comparison.')
        selection.change(interval="network")
    return compared_values(selection, figure.compare), NEUTRAL[figure.compare]


def _interpolated(selection: Selection, computed: xr.Dataset) -> xr.Dataset:
    """The cells of `computed` that the figure shows, with those refinement left out interpolated.

    Adds a note to `selection` on how many were.
    """
    stats = to_draw(selection, computed)
    if selection.figure.stat in UNFILLED:
        return stats.drop_vars(SPARED) if run_status.refined_dims(computed) else stats
    spared = run_status.spared_of(stats)
    if spared is not None and spared.any():
        selection.notes.append(
            f"Refining spared {int(spared.sum()):,} of these {spared.size:,} cells. Their values "
            "are filled in from the computed cells, and are not results."
        )
    return stats


def _heatmap(selection: Selection) -> Drawing:
    computed, centre = _values(selection)
    stats = _interpolated(selection, computed)
    figure, opts, notes = selection.figure, _plot_options(selection), []
    lines: dict[str, Any] = {"contour": figure.contour}
    if figure.contour == "baseline":
        difference = to_draw(selection, compared_values(selection, "difference"))
        lines = {"contour": 0, "contour_of": difference}
        notes.append(f"On the solid line the value equals that of {baseline_text(figure)}.")
    elif figure.contour:
        levels = figure.contour if isinstance(figure.contour, dict) else {"": figure.contour}
        texts = [f"{name} {', '.join(map(value_text, at))}".strip() for name, at in levels.items()]
        notes.append(f"Dashed contours: {'; '.join(texts)}.")
    if centre == NEUTRAL["ratio"]:  # so that halving shows as strongly as doubling
        positive = [n for n in figure.outputs if not (stats[n].sel(stat="mean") <= 0).any()]
        opts["log"] = {n: True for n in positive if n not in figure.limits} | opts["log"]
    if any(values.isnull().any() for values in stats.sel(stat="mean").values()):
        notes.append("Grey cells have no value.")
    x, y = str(figure.x), str(figure.y)
    return Drawing(heatmap(stats, figure.outputs, x=x, y=y, centre=centre, **lines, **opts), notes)


def _curves(selection: Selection) -> Drawing:
    figure = selection.figure
    computed, neutral = _values(selection)
    stats = _interpolated(selection, computed)
    level = neutral if figure.level is None else figure.level
    options = {"x": figure.x, "color": figure.color, "level": level, **_plot_options(selection)}
    by_covariate = figure.color not in (None, OUTPUT, *stats.dims)
    many = by_covariate or stats.sizes.get(figure.color, 1) > MAX_BANDS
    banded = figure.kind == "bars" or (not many if figure.band is None else bool(figure.band))
    limits = stats.reindex(stat=["ci_low"]).values()
    notes = [_band_note(selection)] if banded and any(low.notnull().any() for low in limits) else []
    if figure.kind == "bars":
        return Drawing(bars(stats, figure.outputs, **options), notes)
    computed = to_draw(selection, computed, fill=False)  # a table holds only results
    marks, table = _crossings(selection, computed) if figure.crossings else (None, [])
    plot = sections(stats, figure.outputs, band=banded, marks=marks, **options)
    return Drawing(plot, notes, table)


def _band_note(selection: Selection) -> str:
    figure = selection.figure
    if isinstance(figure.band, tuple):
        low, high = sorted(figure.band)
        return f"Bands hold the runs between the {low:g} and {high:g} quantiles."
    pooled = ", taking all runs as independent" if figure.interval == "pooled" else ""
    if not pooled and set(selection.over) - {"sample"}:
        pooled = " for the average of the pooled cells"
    marks = "Error bars" if figure.kind == "bars" else "Bands and error bars"
    networks = selection.data.sizes.get("network", 1)
    few = 1 < networks < 5 and figure.interval == "network"
    why = f" They rest on only {networks} networks, which makes them wide." if few else ""
    return f"{marks} are 95% confidence intervals{pooled}.{why}"


def _crossings(selection: Selection, stats: xr.Dataset) -> tuple[Any, list[list[str]]]:
    """The x values at which two of the figure's curves cross, and a text table of them.

    Gives (None, []) if there are no two curves. Either way, adds a note to `selection`.
    """
    figure, x = selection.figure, str(selection.figure.x)
    pair: list[Any] = []
    if figure.color in stats.dims and stats.sizes[x] > 1 and stats[x].dtype.kind in "iuf":
        labels = stats[figure.color]
        pair = [0, labels.size - 1]
        if isinstance(figure.crossings, tuple):
            pair = [place_of(labels, value, selection.notes) for value in figure.crossings]
    if None in pair or len(set(pair)) < 2:
        selection.notes.append("There are no two curves here to cross.")
        return None, []
    one, other = (stats.isel({figure.color: place}, drop=True) for place in pair)
    names = " and ".join(value_text(label) for label in labels.values[pair])
    selection.notes.append(
        f"Vertical lines mark where the curves for {figure.color} = {names} cross."
    )
    log = figure.log.get(x) if stats[x].min() > 0 else None
    marks = xr.Dataset({n: crossings(one[n], other[n], dim=x, log=log) for n in figure.outputs})
    values = marks.to_dataarray(OUTPUT).transpose(..., "crossing")
    table = [[*map(str, values.dims[:-1]), f"{x} at the crossing"]]
    none = "none between computed cells" if run_status.refined_dims(stats) else "none"
    for place in np.ndindex(values.shape[:-1]):
        row = [value_text(values[values.dims[d]].values[i]) for d, i in enumerate(place)]
        at = [f"{value:.3g}" for value in values.values[place] if not np.isnan(value)]
        table.append([*row, ", ".join(at) or none])
    return marks, table


def _runs(selection: Selection) -> Drawing:
    figure = selection.figure
    options = figure.model_dump(include={"x", "color", "runs"}) | _plot_options(selection)
    plot = traces(selection.runs, figure.outputs, over=selection.over, **options)
    dots = plot.traverse(specs=[hv.Scatter])
    note = "Each point is one run, set slightly aside." if dots else "Each curve is one run."
    return Drawing(plot, [note])


def _histogram(selection: Selection) -> Drawing:
    figure = selection.figure
    options = {"color": figure.color, "bins": figure.bins or 30, **_plot_options(selection)}
    plot = distributions(selection.runs, figure.outputs, over=selection.over, **options)
    return Drawing(plot, [])


def _against_covariates(selection: Selection) -> Drawing:
    figure = selection.figure
    for name in figure.against:
        if name not in selection.data.coords or not selection.data[name].dims:
            raise InputError(
                f"{name} does not vary in this cube, so there is nothing to correlate."
            )
    stats = plain_values(selection)
    options = {"against": figure.against, "method": figure.method, **_plot_options(selection)}
    (dim,) = selection.data[figure.against[0]].dims
    size = selection.data.sizes[dim]
    across = f"{figure.method.capitalize()} correlation across {size} values of {dim}"
    if figure.keep_aggregates and (kept := aggregates_of(stats[dim])):
        across += f", with the aggregate {' and '.join(kept)} among them"
        stats = stats.assign_coords({dim: stats[dim].assign_attrs({AGGREGATES: []})})
    if figure.kind == "scatter":
        return Drawing(scatter(stats, figure.outputs, **options), [f"r is the {across}."])
    plot = correlations(stats, figure.outputs, x=str(figure.x), **options)
    return Drawing(plot, [f"{across}, with 95% intervals."])


def _sensitivity(selection: Selection) -> Drawing:
    runs, shares = selection.runs, {}
    if "sample" in runs.dims:
        raise InputError("variance shares need a grid design, not a sampled one.")
    for name in selection.figure.outputs:
        output = runs[name]
        if not set(REPLICATES) & set(output.dims):
            raise InputError(f"variance shares need the runs, but {name} has none.")
        grid = [dim for dim in design_dims(runs) if dim not in REPLICATES]
        axes = [str(dim) for dim in grid if output.sizes.get(dim, 1) > 1]
        result = sensitivity(run_status.with_status(runs, output), axes=axes).compute()
        parts = xr.Dataset({"alone": result["first_order"], "with interactions": result["total"]})
        noise = result["noise"].expand_dims(share=["alone"], parameter=["run-to-run noise"])
        joined = xr.concat([parts.to_dataarray("share"), noise], "parameter", join="outer")
        long_name = f"share of the variance of {name}"
        shares[name] = joined.drop_attrs().assign_attrs(long_name=long_name)
    opts = {**_plot_options(selection), "log": {}, "limits": dict.fromkeys(shares, (0, 1.02))}
    return Drawing(bars(xr.Dataset(shares), x="parameter", color="share", **opts), [])


_KINDS: dict[str, Callable[[Selection], Drawing]] = {
    "heatmap": _heatmap,
    "lines": _curves,
    "bars": _curves,
    "runs": _runs,
    "histogram": _histogram,
    "scatter": _against_covariates,
    "correlation": _against_covariates,
    "sensitivity": _sensitivity,
}
