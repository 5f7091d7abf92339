"""Computing the statistics behind a report's heatmap, curves or bars."""

from typing import Any

import xarray as xr

from analysis.plots.data.labels import value_text
from analysis.plots.data.refined_cubes import fill_spared, mark_filled
from analysis.reporting.figure_format import Figure
from analysis.reporting.figure_selection import Selection
from analysis.stats.bimodal import bimodal
from analysis.stats.binned import binned
from analysis.stats.compare import compare
from analysis.stats.diagnostics.statistics_warning import warnings_suspended
from analysis.stats.estimators.sample_bins import BinGrid
from analysis.stats.metadata.run_status import refined_dims
from analysis.stats.quantiles import quantiles_along
from analysis.stats.summarize import summarize
from sweep.errors import InputError

BINS = 20
UNFILLED = ("count", "bimodal")  # the statistics that are never interpolated


def plain_values(selection: Selection) -> xr.Dataset:
    """Compute the figure's statistic for each cell.

    Along `stat` it has the label "mean" even if it is a median, since that is what plots draw.
    """
    return _statistic(selection, _shown(selection, selection.runs)).compute()


def compared_values(selection: Selection, how: str) -> xr.Dataset:
    """Each cell against the figure's baseline, as `how`: "difference", "ratio" or "percent".

    Also adds the kind of comparison to the figure's labels for its outputs.
    """
    figure, runs = selection.figure, selection.runs
    relation: Any = "difference" if how == "difference" else "ratio"
    smoothed = _window(selection) is not None
    if figure.stat != "mean" or smoothed or set(figure.baseline) & set(selection.over):
        # `compare` does not cover these, so they get no interval.
        base = _statistic(selection, runs.sel(figure.baseline, drop=True))
        base = base.sel(stat="mean", drop=True)
        cells = _statistic(selection, _shown(selection, runs)).sel(stat=["mean"])
        result = cells - base if relation == "difference" else cells / base.where(base != 0)
    else:
        binning: Any = {"by": selection.by, "bins": figure.bins or BINS} if selection.by else {}
        result = compare(runs, figure.baseline, how=relation, over=selection.over, **binning)
    result = _shown(selection, result).compute()
    if how == "percent":
        result = result.where(result["stat"] == "count", 100 * (result - 1))
    words = {"difference": "change", "ratio": "ratio to baseline", "percent": "change (%)"}
    for name in figure.outputs:
        units = runs[name].attrs.get("units") if how == "difference" else None
        result[name].attrs = {"long_name": f"{name}, {words[how]}", "units": units}
    if figure.contour != "baseline":  # a label names the output, not what is done to it
        labelled = figure.labels.keys() & figure.outputs
        given = {name: f"{figure.labels[name]}, {words[how]}" for name in labelled}
        selection.change(labels=figure.labels | given)
    return result


def to_draw(selection: Selection, stats: xr.Dataset, fill: bool = True) -> xr.Dataset:
    """Select the cells that the figure shows. With `fill`, uncomputed ones are interpolated."""
    if not refined_dims(stats):
        return stats
    if fill and selection.figure.stat not in UNFILLED:
        stats = stats.assign({name: fill_spared(values) for name, values in stats.items()})
    return (mark_filled(stats) if fill else stats).sel(selection.refined)


def baseline_text(figure: Figure) -> str:
    return ", ".join(f"{dim} = {value_text(label)}" for dim, label in figure.baseline.items())


def binning_note(selection: Selection) -> str:
    grid = BinGrid(selection.data, selection.by, selection.figure.bins or BINS)
    note = f"Samples are averaged in {' × '.join(map(str, grid.sizes.values()))} bins"
    window = _window(selection)
    return note + (f", smoothed by a Savitzky–Golay filter of window {window}." if window else ".")


def _shown(selection: Selection, stats: xr.Dataset) -> xr.Dataset:
    return stats.sel({dim: labels for dim, labels in selection.shown.items() if dim in stats.dims})


def _window(selection: Selection) -> int | None:
    """The figure's smoothing window, in bins. None if it has none, or has too few bins for it."""
    figure = selection.figure
    if not (figure.smooth and selection.by):
        return None
    ordered = BinGrid(selection.data, selection.by, figure.bins or BINS).ordered
    return figure.smooth if figure.smooth <= min(ordered.values(), default=0) else None


def _statistic(selection: Selection, runs: xr.Dataset) -> xr.Dataset:
    figure = selection.figure
    over = [dim for dim in selection.over if dim in runs.dims]
    if selection.by and (figure.stat in ("median", "bimodal") or isinstance(figure.band, tuple)):
        raise InputError("quantiles and the two-group flag need grid axes, not sampled parameters.")
    if figure.stat == "bimodal":
        with warnings_suspended():
            counted = summarize(runs, over=over).sel(stat="count", drop=True)
        stats = bimodal(runs, over=over).where(counted > 0).expand_dims(stat=["mean"])
    elif figure.stat == "median":
        stats = quantiles_along(runs, [0.5], None, over, "stat").assign_coords(stat=["mean"])
    elif selection.by:
        bins, smooth = figure.bins or BINS, _window(selection)
        stats = binned(runs, selection.by, bins, over=over, smooth=smooth, interval=figure.interval)
    else:
        stats = summarize(runs, over=over, interval=figure.interval)
    if figure.stat in ("sd", "count"):
        stats = stats.sel(stat=[figure.stat]).assign_coords(stat=["mean"])
    if isinstance(figure.band, tuple):
        band = quantiles_along(runs, sorted(figure.band), None, over, "stat")
        band = band.assign_coords(stat=["ci_low", "ci_high"])
        stats = xr.concat([stats.drop_sel(stat=band["stat"].values, errors="ignore"), band], "stat")
    for name in figure.outputs:
        stats[name].attrs = {
            "mean": runs[name].attrs,
            "count": {"long_name": "number of runs"},
            "bimodal": {"long_name": "1 where the runs split into two groups"},
        }.get(figure.stat, {**runs[name].attrs, "long_name": f"{figure.stat} of {name}"})
    return stats
