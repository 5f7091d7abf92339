"""The statistics behind a heatmap, curves or bars."""

from typing import Any

import xarray as xr

from analysis.plots.data.labels import value_text
from analysis.plots.data.refined_cubes import refined_along, whole
from analysis.reporting.figure_selection import Selection
from analysis.stats.bimodal import bimodal
from analysis.stats.binned import BinGrid, binned
from analysis.stats.compare import compare
from analysis.stats.diagnostics.statistics_warning import unwatched
from analysis.stats.histogram import quantiles_along
from analysis.stats.metadata.empty_cells import SPARED
from analysis.stats.summarize import summarize
from sweep.errors import InputError

BINS = 20
UNFILLED = ("count", "bimodal")  # these say nothing of a cell's neighbours


def runs_of(chosen: Selection) -> xr.Dataset:
    """The figure's outputs, NaN where cut, with the status that tells which runs failed."""
    runs = chosen.runs.assign_attrs(chosen.data.attrs)
    return runs.assign(status=chosen.data["status"]) if "status" in chosen.data else runs


def plain_values(chosen: Selection) -> xr.Dataset:
    """The figure's statistic for each cell, as the "mean" of a summary."""
    return _statistic(chosen, _shown(chosen, runs_of(chosen))).compute()


def compared_values(chosen: Selection, how: str) -> xr.Dataset:
    """Like `plain_values`, against the baseline."""
    figure, runs = chosen.figure, runs_of(chosen)
    relation: Any = "difference" if how == "difference" else "ratio"
    smoothed = _window(chosen) is not None
    if figure.stat != "mean" or smoothed or set(figure.baseline) & set(chosen.over):
        # `compare` does not cover these, so they get no interval.
        base = _statistic(chosen, runs.sel(figure.baseline, drop=True))
        base = base.sel(stat="mean", drop=True)
        cells = _statistic(chosen, _shown(chosen, runs)).sel(stat=["mean"])
        result = cells - base if relation == "difference" else cells / base.where(base != 0)
    else:
        binning: Any = {"by": chosen.by, "bins": figure.bins or BINS} if chosen.by else {}
        result = compare(runs, figure.baseline, how=relation, over=chosen.over, **binning)
    result = _shown(chosen, result).compute()
    if how == "percent":
        result = result.where(result["stat"] == "count", 100 * (result - 1))
    words = {"difference": "change", "ratio": "ratio to baseline", "percent": "change (%)"}
    for name in figure.outputs:
        units = runs[name].attrs.get("units") if how == "difference" else None
        result[name].attrs = {"long_name": f"{name}, {words[how]}", "units": units}
    if figure.contour != "baseline":  # a label names the output, not what is done to it
        given = {
            n: f"{text}, {words[how]}" for n, text in figure.labels.items() if n in figure.outputs
        }
        chosen.change(labels=figure.labels | given)
    return result


def to_draw(chosen: Selection, stats: xr.Dataset, fill: bool = True) -> xr.Dataset:
    """The cells that the figure shows. With `fill`, those that refining spared are filled in."""
    if not refined_along(stats):
        return stats
    if fill and chosen.figure.stat not in UNFILLED:
        stats = stats.assign({name: whole(values) for name, values in stats.items()})
    # Nothing is left for a plot to fill in.
    stats = stats.assign_coords({SPARED: stats[SPARED].assign_attrs(along="")}) if fill else stats
    return stats.sel(chosen.refined)


def baseline_text(chosen: Selection) -> str:
    return ", ".join(
        f"{dim} = {value_text(label)}" for dim, label in chosen.figure.baseline.items()
    )


def binning_note(chosen: Selection) -> str:
    grid = BinGrid.of(chosen.data, chosen.by, chosen.figure.bins or BINS)
    note = f"Samples are averaged in {' × '.join(map(str, grid.sizes.values()))} bins"
    window = _window(chosen)
    return note + (f", smoothed by a Savitzky–Golay filter of window {window}." if window else ".")


def _shown(chosen: Selection, stats: xr.Dataset) -> xr.Dataset:
    return stats.sel({dim: labels for dim, labels in chosen.shown.items() if dim in stats.dims})


def _window(chosen: Selection) -> int | None:
    """The smoothing window, if there are enough bins for it."""
    figure = chosen.figure
    if not (figure.smooth and chosen.by):
        return None
    ordered = BinGrid.of(chosen.data, chosen.by, figure.bins or BINS).ordered
    return figure.smooth if figure.smooth <= min(ordered.values(), default=0) else None


def _statistic(chosen: Selection, runs: xr.Dataset) -> xr.Dataset:
    figure = chosen.figure
    over = [dim for dim in chosen.over if dim in runs.dims]
    if chosen.by and (figure.stat in ("median", "bimodal") or isinstance(figure.band, tuple)):
        raise InputError("quantiles and the two-group flag need grid axes, not sampled parameters.")
    if figure.stat == "bimodal":
        with unwatched():
            counted = summarize(runs, over=over).sel(stat="count", drop=True)
        stats = bimodal(runs, over=over).where(counted > 0).expand_dims(stat=["mean"])
    elif figure.stat == "median":
        stats = quantiles_along(runs, [0.5], None, over, "stat").assign_coords(stat=["mean"])
    elif chosen.by:
        bins, smooth = figure.bins or BINS, _window(chosen)
        stats = binned(runs, chosen.by, bins, over=over, smooth=smooth, interval=figure.interval)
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
