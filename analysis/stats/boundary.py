"""`boundary`: where an output's mean first crosses a level, with a confidence interval."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.crossings import ACROSS_NAN, AMONG_SPARED, BESIDE_INFINITY
from analysis.stats.diagnostics import statistics_warning
from analysis.stats.diagnostics.statistics_warning import Check
from analysis.stats.estimators import zero_crossings
from analysis.stats.estimators.zero_crossings import InterpolationAxis, first_crossing_with_gaps
from analysis.stats.filling import filled
from analysis.stats.metadata import run_status
from analysis.stats.metadata.arguments import require_unused_names
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import REPLICATES, Labelled
from analysis.stats.metadata.selected_runs import as_floats
from analysis.stats.metadata.variables import coords_without, named_columns, output_of
from analysis.stats.summarize import Interval, summarize
from sweep.errors import InputError

_EMPTIED = Check(
    "{} curves cross the level only where `where` leaves no run. There the mean of all runs stands "
    "in, and the limits are the grid values around the crossing."
)
_OPEN = Check(
    "{} crossings have a limit of NaN, since no cell on that side has an interval that is clear of "
    "the level. Extend the axis, or narrow the intervals. If runs share networks, that takes more "
    "networks, not more runs: a yes/no interval is wide where all runs agree."
)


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
            NaN, with a warning, where it runs off the data. `bracket_low` and `bracket_high` are
            the grid values just outside that stretch, and hold for any monotone curve.

    Examples:
        >>> import analysis, xarray as xr
        >>> sizes = [[0.0, 0.02], [0.09, 0.11], [0.49, 0.51]]
        >>> runs = xr.DataArray(sizes, {"r0": [1, 2, 3], "run": [0, 1]})
        >>> round(float(analysis.boundary(runs, level=0.3, dim="r0").position), 2)
        2.5
    """
    if not (isinstance(level, int | float | np.number) and np.isfinite(level)):
        raise InputError(f"level must be a finite number, not {level!r}.")
    cube = without_leftovers(cube)
    data = output_of(cube, output)
    summaries = [data]
    if "stat" not in data.dims:
        summary_of = partial(summarize, interval=interval, confidence=confidence)
        runs = run_status.with_status(cube, data)
        with statistics_warning.limits_shown(False):  # most cells lie far from the crossing
            summaries = [output_of(summary_of(runs, where), None)]
        if where is not None and set(where.dims) & set(REPLICATES):
            with statistics_warning.warnings_suspended():
                summaries.append(output_of(summary_of(runs), None))
    elif where is not None:
        raise InputError("where needs the runs: pass the cube, or give where to summarize.")
    stats = summaries[0]
    axis = InterpolationAxis(stats, dim, log)
    bands = [
        as_floats(summary.sel(stat=stat)) - level
        for summary in summaries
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
    require_unused_names(stats, names, [dim], "boundary")
    filled_mean = as_floats(filled(stats.sel(stat="mean"))) - level
    inputs = [filled_mean, *_empty_cells(cube, stats, dim), *bands]
    find = partial(_boundary, axis, _refined_for_another_contour(cube, stats.name, level))
    checks = [ACROSS_NAN, AMONG_SPARED, BESIDE_INFINITY, _EMPTIED, _OPEN]
    new: Any = {"_field": len(names)}
    table = statistics_warning.apply_with_checks(find, *inputs, checks=checks, core=[dim], new=new)
    fields = named_columns(table, names)
    fields["crossings"] = fields["crossings"].astype(int)
    for name, field in fields.items():
        if name != "crossings" and "units" in stats[dim].attrs:
            field.attrs["units"] = stats[dim].attrs["units"]
    attrs = {"output": str(stats.name), "level": level, "dim": dim}
    return xr.Dataset(fields, coords_without(stats, [dim, "stat"]), attrs)


def _refined_for_another_contour(cube: Labelled, output: Hashable, level: float) -> bool:
    refine = run_status.study_of(cube).get("refine") or {}
    if refine.get("level") is None:
        return False
    return refine["output"] != output or not np.isclose(refine["level"], level, atol=0).any()


def _empty_cells(cube: Labelled, stats: xr.DataArray, dim: str) -> list[xr.Variable]:
    """Two masks: the cells that refinement left uncomputed, and all that are empty on purpose."""
    none = xr.Variable(dim, np.zeros(stats.sizes[dim], bool))
    spared, status = run_status.spared_of(stats), run_status.status_of(cube)
    spared = none if spared is None else spared | none
    skipped = run_status.skipped_of(stats)
    if status is not None:
        skipped = run_status.cells_without_runs(status, stats.dims)
    return [spared, spared if skipped is None else spared | skipped]


def _boundary(axis: InterpolationAxis, other_contour: bool, *inputs: np.ndarray) -> tuple:
    """Each curve's first crossing, as `boundary`'s six variables, and the counts for warnings.

    `inputs` start with the interpolated mean and the two masks from `_empty_cells`. `inputs` end
    with the mean and its limits, less the level. If `where` drops runs, these are followed by the
    same three for all runs.
    """
    filled_mean, spared, empty, *bands = np.broadcast_arrays(*(a[..., axis.order] for a in inputs))
    crossing = first_crossing_with_gaps(axis.scaled, spared, *bands[:3])
    mean, emptied = bands[0], np.zeros(crossing.shape[:-1], bool)
    missing = np.isnan(mean)
    if len(bands) > 3:
        patched = [np.where(missing, bands[3 + i], bands[i]) for i in range(3)]
        fallback = first_crossing_with_gaps(axis.scaled, spared, *patched)
        fallback[..., 1:3] = fallback[..., 3:5]  # the mean jumps where its last runs go
        emptied = np.isnan(crossing[..., 0]) & ~np.isnan(fallback[..., 0])
        crossing = np.where(emptied[..., None], fallback, crossing)
    ends = crossing[..., 3:5]
    brackets = np.where(np.isnan(ends), np.nan, axis.values[np.nan_to_num(ends).astype(int)])
    table = np.concatenate([axis.at(crossing[..., :3]), brackets, crossing[..., 5:]], -1)
    not_found = np.isnan(crossing[..., 0])
    lost = not_found & (missing & ~empty).any(-1) & ~missing.all(-1)
    in_gap = (lost | zero_crossings.crosses_across_nan(filled_mean)) & ~emptied
    unseen = zero_crossings.crosses_among_spared(mean, filled_mean)
    unseen = unseen | (other_contour & not_found & spared.any(-1))
    has_intervals = ~np.isnan(bands[1]).all(-1)
    is_open = np.isnan(crossing[..., 1:3]).any(-1) & ~not_found & has_intervals
    unbounded = axis.is_beside_infinity(crossing[..., 0])
    return table, [in_gap, 1, unseen, 1, unbounded, 1, emptied, 1, is_open, ~not_found]
