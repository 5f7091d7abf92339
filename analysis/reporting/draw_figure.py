"""From a figure's description and a cube to a plot, with notes for its reader."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from analysis.plots.data.labels import value_text
from analysis.plots.data.plot_inputs import OUTPUT
from analysis.plots.data.refined_cubes import refined_along
from analysis.plots.heatmap import heatmap
from analysis.plots.scatter import correlations, scatter
from analysis.plots.sections import MOST_BANDS, bars, sections
from analysis.plots.traces import distributions, traces
from analysis.reporting.figure_format import Figure
from analysis.reporting.figure_selection import Selection, place_of, select
from analysis.reporting.figure_statistics import (
    UNFILLED,
    baseline_text,
    binning_note,
    compared_values,
    plain_values,
    runs_of,
    to_draw,
)
from analysis.stats.boundary import crossings
from analysis.stats.diagnostics.statistics_warning import collected, sentences
from analysis.stats.metadata.empty_cells import SPARED, spared_of
from analysis.stats.metadata.variables import REPLICATES, design_dims, with_status
from analysis.stats.sensitivity import sensitivity
from sweep.errors import InputError

NEUTRAL = {"difference": 0.0, "ratio": 1.0, "percent": 0.0}
STAT_NOTES = {
    "median": "Values are medians of the runs.",
    "sd": "Values are standard deviations of the runs.",
    "count": "Values are numbers of runs.",
    "bimodal": "1 marks the cells whose runs split into two groups.",
}


@dataclass
class Drawing:
    """`table` has a row of headings first. `cautions` are the statistics' warnings."""

    plot: Any
    notes: list[str]
    table: list[list[str]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def draw(cube: xr.Dataset, figure: Figure) -> Drawing:
    chosen = select(cube, figure)
    with collected() as found:
        drawing = _KINDS[figure.kind](chosen)
    drawing.cautions = sentences(found)
    if averaged := [dim for dim in chosen.over if chosen.data.sizes[dim] > 1]:
        chosen.notes.append(f"Pooled over {', '.join(averaged)}.")
    if figure.stat in STAT_NOTES:
        chosen.notes.append(STAT_NOTES[figure.stat])
    if chosen.by:
        chosen.notes.append(binning_note(chosen))
    drawing.notes = list(dict.fromkeys([*drawing.notes, *chosen.notes]))
    return drawing


def _look(chosen: Selection) -> dict[str, Any]:
    figure = chosen.figure
    look = figure.model_dump(include={"row", "col", "labels", "log", "limits"})
    if figure.stat == "bimodal":
        look["limits"] = dict.fromkeys(figure.outputs, (-0.05, 1.05)) | look["limits"]
    return look


def _values(chosen: Selection) -> tuple[xr.Dataset, float | None]:
    """The statistics, and their neutral value if they are comparisons."""
    figure = chosen.figure
    if not figure.baseline or figure.contour == "baseline":
        return plain_values(chosen), None
    chosen.notes.insert(0, f"The baseline is {baseline_text(chosen)}.")
    if figure.interval == "pooled":
        chosen.notes.append('interval = "pooled" does not apply to a comparison.')
        chosen.change(interval="network")
    return compared_values(chosen, figure.compare), NEUTRAL[figure.compare]


def _whole(chosen: Selection, computed: xr.Dataset) -> xr.Dataset:
    stats = to_draw(chosen, computed)
    if chosen.figure.stat in UNFILLED:
        return stats.drop_vars(SPARED) if refined_along(computed) else stats
    if (spared := spared_of(stats)) is not None and spared.any():
        chosen.notes.append(
            f"Refining spared {int(spared.sum()):,} of these {spared.size:,} cells. Their values "
            "are filled in from the computed cells, and are not results."
        )
    return stats


def _heatmap(chosen: Selection) -> Drawing:
    computed, centre = _values(chosen)
    stats = _whole(chosen, computed)
    figure, look, notes = chosen.figure, _look(chosen), []
    lines: dict[str, Any] = {"contour": figure.contour}
    if figure.contour == "baseline":
        lines = {"contour": 0, "contour_of": to_draw(chosen, compared_values(chosen, "difference"))}
        notes.append(f"On the solid line the value equals that of {baseline_text(chosen)}.")
    elif figure.contour:
        levels = figure.contour if isinstance(figure.contour, dict) else {"": figure.contour}
        texts = [f"{name} {', '.join(map(value_text, at))}".strip() for name, at in levels.items()]
        notes.append(f"Dashed contours: {'; '.join(texts)}.")
    if centre == NEUTRAL["ratio"]:  # so that halving shows as strongly as doubling
        positive = [n for n in figure.outputs if not (stats[n].sel(stat="mean") <= 0).any()]
        look["log"] = {n: True for n in positive if n not in figure.limits} | look["log"]
    if any(values.isnull().any() for values in stats.sel(stat="mean").values()):
        notes.append("Grey cells have no value.")
    x, y = str(figure.x), str(figure.y)
    return Drawing(heatmap(stats, figure.outputs, x=x, y=y, centre=centre, **lines, **look), notes)


def _curves(chosen: Selection) -> Drawing:
    figure = chosen.figure
    computed, neutral = _values(chosen)
    stats = _whole(chosen, computed)
    level = neutral if figure.level is None else figure.level
    options = {"x": figure.x, "color": figure.color, "level": level, **_look(chosen)}
    many = stats.sizes.get(figure.color, 1) > MOST_BANDS or (
        figure.color not in (None, OUTPUT, *stats.dims)
    )
    banded = figure.kind == "bars" or (not many if figure.band is None else bool(figure.band))
    limits = stats.reindex(stat=["ci_low"]).values()
    notes = [_band_note(chosen)] if banded and any(low.notnull().any() for low in limits) else []
    if figure.kind == "bars":
        return Drawing(bars(stats, figure.outputs, **options), notes)
    computed = to_draw(chosen, computed, fill=False)  # a table holds only results
    marks, table = _crossings(chosen, computed) if figure.crossings else (None, [])
    plot = sections(stats, figure.outputs, band=banded, marks=marks, **options)
    return Drawing(plot, notes, table)


def _band_note(chosen: Selection) -> str:
    figure = chosen.figure
    if isinstance(figure.band, tuple):
        low, high = sorted(figure.band)
        return f"Bands hold the runs between the {low:g} and {high:g} quantiles."
    pooled = ", taking all runs as independent" if figure.interval == "pooled" else ""
    if not pooled and set(chosen.over) - {"sample"}:
        pooled = " for the average of the pooled cells"
    marks = "Error bars" if figure.kind == "bars" else "Bands and error bars"
    networks = chosen.data.sizes.get("network", 1)
    few = 1 < networks < 5 and figure.interval == "network"
    why = f" They rest on only {networks} networks, which makes them wide." if few else ""
    return f"{marks} are 95% confidence intervals{pooled}.{why}"


def _crossings(chosen: Selection, stats: xr.Dataset) -> tuple[xr.Dataset | None, list[list[str]]]:
    figure, x = chosen.figure, str(chosen.figure.x)
    pair: list[Any] = []
    if figure.color in stats.dims and stats.sizes[x] > 1 and stats[x].dtype.kind in "iuf":
        labels = stats[figure.color]
        pair = [0, labels.size - 1]
        if isinstance(figure.crossings, tuple):
            pair = [place_of(labels, value, chosen.notes) for value in figure.crossings]
    if None in pair or len(set(pair)) < 2:
        chosen.notes.append("There are no two curves here to cross.")
        return None, []
    one, other = (stats.isel({figure.color: place}, drop=True) for place in pair)
    names = " and ".join(value_text(label) for label in labels.values[pair])
    chosen.notes.append(f"Vertical lines mark where the curves for {figure.color} = {names} cross.")
    log = figure.log.get(x) if stats[x].min() > 0 else None
    marks = xr.Dataset({n: crossings(one[n], other[n], dim=x, log=log) for n in figure.outputs})
    found = marks.to_dataarray(OUTPUT).transpose(..., "crossing")
    table = [[*map(str, found.dims[:-1]), f"{x} at the crossing"]]
    none = "none between computed cells" if refined_along(stats) else "none"
    for place in np.ndindex(found.shape[:-1]):
        row = [value_text(found[dim].values[i]) for dim, i in zip(found.dims, place, strict=False)]
        at = [f"{value:.3g}" for value in found.values[place] if not np.isnan(value)]
        table.append([*row, ", ".join(at) or none])
    return marks, table


def _runs(chosen: Selection) -> Drawing:
    figure = chosen.figure
    options = {"x": figure.x, "color": figure.color, "runs": figure.runs, **_look(chosen)}
    plot = traces(chosen.runs, figure.outputs, over=chosen.over, **options)
    dots = plot.traverse(specs=[hv.Scatter])
    note = "Each point is one run, set slightly aside." if dots else "Each curve is one run."
    return Drawing(plot, [note])


def _histogram(chosen: Selection) -> Drawing:
    figure = chosen.figure
    options = {"color": figure.color, "bins": figure.bins or 30, **_look(chosen)}
    return Drawing(distributions(runs_of(chosen), figure.outputs, over=chosen.over, **options), [])


def _against_covariates(chosen: Selection) -> Drawing:
    figure = chosen.figure
    for name in figure.against:
        if name not in chosen.data.coords or not chosen.data[name].dims:
            raise InputError(
                f"{name} does not vary in this cube, so there is nothing to correlate."
            )
    stats = plain_values(chosen)
    options = {"against": figure.against, "method": figure.method, **_look(chosen)}
    (dim,) = chosen.data[figure.against[0]].dims
    across = (
        f"{figure.method.capitalize()} correlation across {chosen.data.sizes[dim]} values of {dim}"
    )
    if figure.kind == "scatter":
        return Drawing(scatter(stats, figure.outputs, **options), [f"r is the {across}."])
    plot = correlations(stats, figure.outputs, x=str(figure.x), **options)
    return Drawing(plot, [f"{across}, with 95% intervals."])


def _sensitivity(chosen: Selection) -> Drawing:
    runs, shares = runs_of(chosen), {}
    if "sample" in runs.dims:
        raise InputError("variance shares need a grid design, not a sampled one.")
    for name in chosen.figure.outputs:
        output = runs[name]
        if not set(REPLICATES) & set(output.dims):
            raise InputError(f"variance shares need the runs, but {name} has none.")
        grid = [dim for dim in design_dims(runs) if dim not in REPLICATES]
        axes = [str(dim) for dim in grid if output.sizes.get(dim, 1) > 1]
        found = sensitivity(with_status(runs, output), axes=axes).compute()
        parts = found[["first_order", "total"]].rename(
            first_order="alone", total="with interactions"
        )
        noise = found["noise"].expand_dims(share=["alone"], parameter=["run-to-run noise"])
        joined = xr.concat([parts.to_dataarray("share"), noise], "parameter", join="outer")
        shares[name] = joined.drop_attrs().assign_attrs(
            long_name=f"share of the variance of {name}"
        )
    look = {**_look(chosen), "log": {}, "limits": dict.fromkeys(shares, (0, 1.02))}
    return Drawing(bars(xr.Dataset(shares), x="parameter", color="share", **look), [])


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
