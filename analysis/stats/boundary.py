"""Where a curve meets another, or a level."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.axis import Axis
from analysis.stats.diagnostics.statistics_warning import Caution, split_off, tally, unwatched
from analysis.stats.estimators.zero_crossings import across_gaps, sign_changes, take
from analysis.stats.filling import filled
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.empty_cells import refined_elsewhere, skipped_of, spared_of
from analysis.stats.metadata.run_status import status_of, without_runs
from analysis.stats.metadata.variables import (
    REPLICATES,
    Labelled,
    coords_without,
    masked,
    output_of,
    require_free,
    with_status,
)
from analysis.stats.pearson import matched
from analysis.stats.summarize import Interval, summarize
from sweep.errors import InputError

_GAPS = Caution("{} curves may cross where cells have no value. Such a crossing is not found.")
_UNREFINED = Caution(
    "{} curves may cross among cells that refining spared. Such a crossing is not found. "
    "Refine for this output and level, or run the study without `refine`."
)
_EMPTIED = Caution(
    "{} curves cross the level only where `where` leaves no run. There the mean of all runs stands "
    "in, and the limits are the grid values around the crossing."
)


def crossings(
    curve: xr.DataArray, other: xr.DataArray | float = 0.0, *, dim: str, log: bool | None = None
) -> xr.DataArray:
    """Find the values of `dim` at which a curve crosses another curve, or a level.

    Curves that only touch do not cross, and a gap of NaN is not bridged.

    Args:
        curve: Values along `dim`. Of a summary, the mean is used.
        other: Another curve, or a level.
        dim: The axis along which to look.
        log: Whether to interpolate linearly in the logarithm of `dim`. By default, if its values
            are evenly spaced on a log scale.

    Returns:
        The values in rising order along `crossing`, padded with NaN.

    Examples:
        >>> import analysis, xarray as xr
        >>> curve = xr.DataArray([3.0, 1.0, -3.0], {"theta": [0.0, 0.5, 1.0]})
        >>> analysis.crossings(curve, dim="theta").values
        array([0.625,   nan])
    """
    if isinstance(other, int | float | np.number):
        curve, _ = matched(_mean(curve), _mean(curve), dim)
        gap, coords = masked(curve, None) - other, coords_without(curve, [dim])
        guess = masked(filled(curve), None) - other
    else:
        curve, other = matched(_mean(curve), _mean(other), dim)
        gap = masked(curve, None) - masked(other, None)
        guess = masked(filled(curve), None) - masked(filled(other), None)
        coords = coords_without(other, [dim]) | coords_without(curve, [dim])
        coords |= {d: side[d].variable for side in (curve, other) for d in side.indexes if d != dim}
    axis = Axis(curve, dim, log)
    require_free(curve, ["crossing"], [dim], "crossings")
    table = per_cell(
        partial(_crossings, axis), gap, guess, core=[dim], new={"crossing": axis.size + 3}
    )
    result = split_off(table, [_GAPS, _UNREFINED])
    return xr.DataArray(result, coords, name=dim, attrs=dict(curve[dim].attrs))


def boundary(
    cube: Labelled,
    output: str | None = None,
    *,
    level: float,
    dim: str,
    where: xr.DataArray | None = None,
    log: bool | None = None,
    interval: Interval = "network",
    confidence: float = 0.95,
) -> xr.Dataset:
    """Find the value of `dim` at which an output's mean first crosses `level`.

    On a refined cube, only computed cells are used. At the level that it was refined for, they
    give the position of the full cube, and limits that can be wider.

    Args:
        cube: A cube, one of its outputs, or a summary, whose intervals are used as they are.
        output: The output's name, if the cube has several.
        level: The value that is crossed.
        dim: The axis along which to look.
        where: The runs to keep. If a curve then does not cross, the cells that this empties count
            with all their runs, with a warning.
        log: As in `crossings`.
        interval: "pooled" treats all runs as independent.
        confidence: The level of the interval.

    Returns:
        For each cell of the other dimensions, the `position` (NaN if there is none) and the number
            of `crossings`. `ci_low` and `ci_high` bound the stretch in which the mean's interval
            holds the level, widened by as much as the curve may bend between grid values, and are
            NaN where it runs off the data. `bracket_low` and `bracket_high` are the grid values
            just outside that stretch, and hold for any monotone curve.

    Examples:
        >>> import analysis, xarray as xr
        >>> sizes = [[0.0, 0.02], [0.09, 0.11], [0.49, 0.51]]
        >>> runs = xr.DataArray(sizes, {"r0": [1, 2, 3], "run": [0, 1]})
        >>> round(float(analysis.boundary(runs, level=0.3, dim="r0").position), 2)
        2.5
    """
    if not (isinstance(level, int | float | np.number) and np.isfinite(level)):
        raise InputError(f"level must be a finite number, not {level!r}.")
    stats = output_of(cube, output)
    summaries = [stats]
    if "stat" not in stats.dims:
        options: dict[str, Any] = {"interval": interval, "confidence": confidence}
        summaries = [output_of(summarize(with_status(cube, stats), where, **options), None)]
        if where is not None and set(where.dims) & set(REPLICATES):
            with unwatched():
                summaries.append(summarize(stats, **options))
        stats = summaries[0]
    elif where is not None:
        raise InputError("where needs the runs: pass the cube, or give where to summarize.")
    axis = Axis(stats, dim, log)
    bands = [
        masked(each.sel(stat=stat), None) - level
        for each in summaries
        for stat in ("mean", "ci_low", "ci_high")
    ]
    subject = stats.attrs.get("long_name", stats.name)
    names = {
        "position": f"{stats[dim].attrs.get('long_name', dim)} at which {subject} is {level:g}",
        "ci_low": "lower confidence limit",
        "ci_high": "upper confidence limit",
        "bracket_low": "grid value below the interval",
        "bracket_high": "grid value above the interval",
        "crossings": "number of crossings",
    }
    require_free(stats, names, [dim], "boundary")
    guess = masked(filled(stats.sel(stat="mean")), None) - level
    inputs = [guess, *_left_out(cube, stats, dim), *bands]
    find = partial(_boundary, axis, refined_elsewhere(cube, stats.name, level))
    table = per_cell(find, *inputs, core=[dim], new={"_field": len(names) + 6})
    result = split_off(table, [_GAPS, _UNREFINED, _EMPTIED])
    units = {key: value for key, value in stats[dim].attrs.items() if key == "units"}
    fields = {
        name: xr.Variable(result.dims[:-1], result.data[..., i], {"long_name": long_name, **units})
        for i, (name, long_name) in enumerate(names.items())
    }
    fields["crossings"] = fields["crossings"].astype(int)
    fields["crossings"].attrs = {"long_name": names["crossings"]}
    attrs = {"output": str(stats.name), "level": level, "dim": dim}
    return xr.Dataset(fields, coords_without(stats, [dim, "stat"]), attrs)


def _mean(curve: xr.DataArray) -> xr.DataArray:
    is_summary = isinstance(curve, xr.DataArray) and "stat" in curve.dims
    return curve.sel(stat="mean", drop=True) if is_summary else curve


def _left_out(cube: Labelled, stats: xr.DataArray, dim: str) -> list[xr.Variable]:
    """The cells that refining spared, and those that the study wants no runs of for any reason."""
    none = xr.Variable(dim, np.zeros(stats.sizes[dim], bool))
    spared, status = spared_of(stats), status_of(cube)
    spared = none if spared is None else spared | none
    skipped = skipped_of(stats) if status is None else without_runs(status, stats.dims)
    return [spared, spared if skipped is None else spared | skipped]


def _unrefined(gap: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Whether the curve crosses more often once its spared cells are filled in, as in `guess`."""
    return np.isfinite(sign_changes(guess)).sum(-1) > np.isfinite(sign_changes(gap)).sum(-1)


def _hidden(gap: np.ndarray) -> np.ndarray:
    """Whether the curve changes sign across cells without a value."""
    index, known = np.arange(gap.shape[-1]), ~np.isnan(gap) & (gap != 0)
    before = np.maximum.accumulate(np.where(known, index, -1), axis=-1)[..., :-1]
    changes = (np.sign(take(gap, before)) * np.sign(gap[..., 1:]) < 0).sum(-1)
    return changes > np.isfinite(sign_changes(gap)).sum(-1)


def _with_tallies(table: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    columns = tally(*((case, np.ones(case.shape, bool)) for case in cases))
    return np.concatenate([table, np.stack(columns, axis=-1)], axis=-1)


def _crossings(axis: Axis, gap: np.ndarray, guess: np.ndarray) -> np.ndarray:
    gap, guess = gap[..., axis.order], guess[..., axis.order]
    return _with_tallies(axis.at(sign_changes(gap)), _hidden(guess), _unrefined(gap, guess))


def _boundary(axis: Axis, elsewhere: bool, *inputs: np.ndarray) -> np.ndarray:
    """After the mean and its limits, `bands` may hold those of all runs, whatever `where` says."""
    guess, spared, unwanted, *bands = np.broadcast_arrays(*(a[..., axis.order] for a in inputs))
    found = across_gaps(axis.even, spared, *bands[:3])
    mean, emptied = bands[0], np.zeros(found.shape[:-1], bool)
    if len(bands) > 3:
        whole = [np.where(np.isnan(mean), bands[3 + i], bands[i]) for i in range(3)]
        other = across_gaps(axis.even, spared, *whole)
        other[..., 1:3] = other[..., 3:5]  # the mean jumps where its last runs go
        emptied = np.isnan(found[..., 0]) & ~np.isnan(other[..., 0])
        found = np.where(emptied[..., None], other, found)
    ends = found[..., 3:5]
    brackets = np.where(np.isnan(ends), np.nan, axis.values[np.nan_to_num(ends).astype(int)])
    table = np.concatenate([axis.at(found[..., :3]), brackets, found[..., 5:]], -1)
    empty = np.isnan(mean)
    lost = np.isnan(found[..., 0]) & (empty & ~unwanted).any(-1) & ~empty.all(-1)
    gaps = (lost | _hidden(guess)) & ~emptied
    unseen = elsewhere & np.isnan(found[..., 0]) & spared.any(-1)
    return _with_tallies(table, gaps, _unrefined(mean, guess) | unseen, emptied)
