"""`sobol`: Sobol indices of sampled parameters, from Saltelli's design."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.run_checks import check_runs
from analysis.stats.diagnostics.statistics_warning import Check, apply_with_checks
from analysis.stats.estimators import saltelli
from analysis.stats.estimators.moments import BIN, Bins, pool_moments, unpack, unweighted_terms
from analysis.stats.lazy.reductions import Axes, apply_per_cell, positions, sum_chunks
from analysis.stats.metadata import variables
from analysis.stats.metadata.arguments import reduced_dims, require_confidence, require_unused_names
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import Dims, Labelled, status_of, study_of
from analysis.stats.metadata.selected_runs import SelectedRuns, kept_runs
from sweep.errors import InputError, require_known

MAX_BATCHES = 16  # a point's networks or runs are pooled into at most this many batches
MAX_SEARCHED = 1024  # with one run per point, this many base samples are searched for noise

_BY_PARAMETER = {
    "first_order": "first-order Sobol index",
    "first_order_low": "lower confidence limit of the first-order index",
    "first_order_high": "upper confidence limit of the first-order index",
    "total": "total Sobol index",
    "total_low": "lower confidence limit of the total index",
    "total_high": "upper confidence limit of the total index",
}
_OVERALL = {
    "noise": "share of the variance of all runs that is due to noise",
    "variance": "variance of which the indices are shares",
    "count": "number of base samples used",
}
_DESIGN = 'sobol needs a cube from sweep.Sample(..., method="saltelli")'
_HINT = "Keep its parameters, and slice `sample` only in whole groups, in their order."
_IF_SKIPPED = (
    "Their base samples are left out, so the parameters are not independent and these are not "
    "Sobol indices. Choose ranges in which every point makes sense."
)


def sobol(
    cube: Labelled,
    output: str | None = None,
    *,
    of: Literal["runs", "mean"] = "runs",
    where: xr.DataArray | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Split the variance of an output between the sampled parameters and noise.

    With two or more runs or networks for each point, noise inflates no index, and an index that is
    truly 0 can come out slightly negative. With one run, `first_order` still holds, but each
    `total` includes the share of noise. If the model seems to have any, a warning says so, and
    `total_low` falls to `first_order_low`.

    Args:
        cube: A cube from `sweep.Sample(..., method="saltelli")`, or one of its outputs.
        output: The output's name, if the cube has several.
        of: "runs" gives shares of the variance of all runs, noise included, as `sensitivity`
            does. "mean" gives those of the variance of the expected output.
        where: The runs to keep.
        confidence: The level of the intervals, which allow for the sample, networks and runs.

    Returns:
        Along `parameter`, `first_order` (a parameter's share alone) and `total` (with all its
        interactions), each with `_low` and `_high` limits. Beside them, the share of `noise` in
        all runs (NaN with one run), the `variance`, and the `count` of base samples used. Grid
        axes and the output's own dimensions stay.

    Examples:
        >>> import analysis, sweep
        >>> @sweep.model(outputs={"y": "float64"})
        ... def line(a=0.0, b=0.0):
        ...     return {"y": a + 2 * b}
        >>> ranges = {"a": sweep.uniform(0, 1), "b": sweep.uniform(0, 1)}
        >>> cube = sweep.Sweep(line, sample=sweep.Sample(ranges, 256, "saltelli")).compute()
        >>> analysis.sobol(cube, "y").first_order.round(1).values
        array([0.2, 0.8])
    """
    require_confidence(confidence)
    require_known("value of `of`", [of], ["runs", "mean"])
    reduced_dims(cube, None)  # refuses anything but a cube with runs
    cube = without_leftovers(cube)
    data = variables.output_of(cube, output)
    names, replicates = _parameters(cube, data), reduced_dims(data, None)
    dims = ["sample", *replicates]
    long_names = _BY_PARAMETER | _OVERALL
    require_unused_names(data, ["parameter", *long_names], dims, "sobol")
    runs = SelectedRuns(data, dims, status_of(cube), kept_runs(data, where))
    values, points = runs.values, len(names) + 2

    split = next((dim for dim in replicates if values.sizes[dim] > 1), replicates[0])
    batches = min(values.sizes[split], MAX_BATCHES)
    networks = batches if split == "network" and batches > 1 else 0
    bins = Bins(positions(values, split) % batches, batches)
    records = _in_groups(pool_moments(unweighted_terms, 1, [values], replicates, bins), points)
    drawn = [_in_groups(data[name].variable.to_base_variable(), points) for name in names]
    empty = runs.empty_cells
    empty = xr.Variable((), False) if empty is None else _in_groups(empty, points)
    # Sums about one of the values keep their precision, however far from 0 the output lies.
    pivot = apply_per_cell(_pivot, records.isel(sample=slice(points)), core=["sample", BIN])
    sum_chunk = partial(saltelli.sum_chunk, points, networks)
    new: Any = {"parameter": len(names), "_sum": saltelli.number_of_sums(networks)}
    sums = sum_chunks(sum_chunk, [records, pivot, empty], ["sample", BIN], float, new)
    nugget = _nugget(values, drawn, replicates) if batches == 1 else xr.Variable((), 0.0)
    checked = sum_chunks(_check_groups, drawn, ["sample"], float)

    table = apply_with_checks(
        partial(saltelli.sobol_statistics, of == "runs", confidence),
        sums,
        (nugget + checked).set_dims(sums.sizes),
        checks=_checks(runs.name, of),
        core=["parameter", "_sum"],
        new={"parameter": len(names), "_field": len(long_names)},
    )
    table = check_runs(table, runs, if_skipped=_IF_SKIPPED, equal_cells=True)
    fields = variables.named_columns(table.transpose("parameter", ...), long_names)
    fields |= {name: fields[name].isel(parameter=0) for name in _OVERALL}
    fields["count"] = fields["count"].astype(int)
    if batches == 1:
        fields["noise"].data = fields["noise"].data * np.nan
    coords = variables.result_coords(data, dims) | {"parameter": names}
    attrs = {"output": str(data.name), "of": of, "confidence": confidence}
    return xr.Dataset(fields, coords, attrs)


def _parameters(cube: Labelled, data: xr.DataArray) -> list[str]:
    """The sorted names of the sampled parameters. `InputError` if the design is not Saltelli's."""
    sample = study_of(cube).get("sample") or {}
    if sample.get("method", "saltelli") != "saltelli":
        raise InputError(
            f"{_DESIGN}, not {sample['method']!r}. For this cube, see analysis.binned."
        )
    if "sample" not in data.dims:
        raise InputError(
            f"{_DESIGN}, but this has no `sample` dimension. For a grid, see analysis.sensitivity."
        )
    names = sorted(sample.get("parameters") or variables.sampled_parameters(data))
    if not names or not set(names) <= set(variables.sampled_parameters(data)):
        raise InputError(f"{_DESIGN}, but the sampled values are gone. {_HINT}")
    size, points = data.sizes["sample"], len(names) + 2
    if size % points or size < 2 * points:
        raise InputError(
            f"{_DESIGN}, with two or more groups of {points} points for {', '.join(names)}. "
            f"This has {size:,} points. {_HINT}"
        )
    return names


def _in_groups(values: xr.Variable, points: int) -> xr.Variable:
    """Rechunk along `sample`, so that no group of `points` samples is split between two chunks."""
    if "sample" not in values.dims or not values.chunks:
        return values
    most = max(values.chunksizes["sample"])
    return values.chunk({"sample": points * max(1, most // points)})


def _pivot(records: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.fmax.reduce(unpack(records)[0].x, axis=(-2, -1)), posinf=0, neginf=0)


def _check_groups(axes: Axes, *parameters: np.ndarray) -> np.ndarray:
    """Raise if the sampled values do not follow Saltelli's design. Otherwise return 0."""
    count = len(parameters)
    for i, drawn in enumerate(parameters):
        groups = drawn.reshape(-1, count + 2)
        expected = np.where(np.arange(count) == i, groups[:, -1:], groups[:, :1])
        if (groups[:, 1:-1] != expected).any():
            raise InputError(f"{_DESIGN}, but these points do not follow that design. {_HINT}")
    return np.zeros(1)


def _nugget(values: xr.Variable, drawn: list[xr.Variable], replicates: Dims) -> xr.Variable:
    first = {"sample": slice(MAX_SEARCHED * (len(drawn) + 2))}
    inputs = (array.isel(first) for array in (values.squeeze(replicates), *drawn))
    return apply_per_cell(saltelli.nugget, *inputs, core=["sample"])


def _checks(name: Hashable, of: str) -> list[Check]:
    effect = "Each `total` is too high by the share of noise"
    if of == "mean":
        effect += ", and `first_order` too low"
    return [
        Check(
            f"{{}} base samples have a point with too few runs of {name}, and are left out. "
            "If those points differ from the others, the indices are biased."
        ),
        Check(
            f"In {{}} cells, the variance of {name} is itself too uncertain to be shared out, so "
            "the intervals may mislead. Raise the sample's size, or add networks."
        ),
        Check(
            f"In {{}} cells, {name} seems noisy, and one run for each point cannot tell noise from "
            f"interaction. {effect}. Give each point two or more runs."
        ),
    ]
