"""Sobol indices of sampled parameters, from Saltelli's design."""

from collections.abc import Hashable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from analysis.stats.binned import sampled_parameters
from analysis.stats.diagnostics.bad_runs import audited, positions
from analysis.stats.diagnostics.statistics_warning import Caution, split_off
from analysis.stats.estimators import saltelli
from analysis.stats.estimators.moments import BIN, Bins, fold, single, unpack
from analysis.stats.lazy.reductions import Axes, Dims, add, per_cell, reduce_blocks
from analysis.stats.metadata.empty_cells import spared_coord, spared_of
from analysis.stats.metadata.run_status import recorded, status_of, without_runs
from analysis.stats.metadata.variables import (
    Labelled,
    coords_without,
    kept_runs,
    masked,
    output_of,
    reduced_dims,
    require_confidence,
    require_free,
)
from sweep.errors import InputError, unknown

MOST_UNITS = 16  # more networks or runs are pooled into so many
MOST_SEARCHED = 1024  # the base samples among which single runs are searched for signs of noise

_EACH = {
    "first_order": "first-order Sobol index",
    "first_order_low": "lower confidence limit of the first-order index",
    "first_order_high": "upper confidence limit of the first-order index",
    "total": "total Sobol index",
    "total_low": "lower confidence limit of the total index",
    "total_high": "upper confidence limit of the total index",
}
_ALL = {
    "noise": "share of the variance of all runs that is due to noise",
    "variance": "variance of which the indices are shares",
    "count": "number of base samples used",
}
_DESIGN = 'sobol needs a cube from sweep.Sample(..., method="saltelli")'
_WHOLE = "Keep its parameters, and slice `sample` only in whole groups, in their order."
_SKIPPED = (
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
    if of not in ("runs", "mean"):
        raise unknown("value of `of`", of, ["runs", "mean"])
    reduced_dims(cube, None)
    data = output_of(cube, output)
    names = _parameters(cube, data)
    replicates = reduced_dims(data, None)
    dims: list[Hashable] = ["sample", *replicates]
    require_free(data, ["parameter", *_EACH, *_ALL], dims, "sobol")
    keep, status, spared = kept_runs(data, where), status_of(cube), spared_of(data)
    values, points = masked(data, keep), len(names) + 2

    split = next((dim for dim in replicates if values.sizes[dim] > 1), replicates[0])
    units = min(values.sizes[split], MOST_UNITS)
    networks = units if split == "network" and units > 1 else 0
    bins = Bins(positions(values, split) % units, units)
    records = _in_groups(fold(single, 1, [values], replicates, bins), points)
    drawn = [_in_groups(data[name].variable.to_base_variable(), points) for name in names]
    unwanted = spared if status is None else without_runs(status, data.dims)
    unwanted = xr.Variable((), False) if unwanted is None else _in_groups(unwanted, points)
    # Sums about one of the values keep their precision, however far from 0 the output lies.
    pivot = per_cell(_pivot, records.isel(sample=slice(points)), core=["sample", BIN])
    sums = reduce_blocks(
        partial(saltelli.digest, points, networks),
        add,
        [records, pivot, unwanted],
        ["sample", BIN],
        float,
        {"parameter": len(names), "_sum": saltelli.width(networks)},
    )
    nugget = _nugget(values, drawn, replicates) if units == 1 else xr.Variable((), 0.0)
    checked = reduce_blocks(_check_groups, add, drawn, ["sample"], float)

    cautions = _cautions(data.name or "the output", of)
    table = per_cell(
        partial(saltelli.statistics, of == "runs", confidence),
        sums,
        (nugget + checked).set_dims(sums.sizes),
        core=["parameter", "_sum"],
        new={"parameter": len(names), "_field": len(_EACH | _ALL) + 2 * len(cautions)},
    )
    table = split_off(table, cautions)
    table = audited(table, data, status, keep, dims, skipped=_SKIPPED, balanced=True)
    fields = {}
    for i, (name, long_name) in enumerate((_EACH | _ALL).items()):
        field = table[..., i].transpose("parameter", ...) if name in _EACH else table[..., 0, i]
        field = field.astype(int) if name == "count" else field
        field = field * np.nan if name == "noise" and units == 1 else field
        fields[name] = xr.Variable(field.dims, field.data, {"long_name": long_name})
    coords = coords_without(data, dims) | spared_coord(spared, dims) | {"parameter": names}
    return xr.Dataset(
        fields, coords, {"output": str(data.name), "of": of, "confidence": confidence}
    )


def _parameters(cube: Labelled, data: xr.DataArray) -> list[str]:
    """The sampled parameters, in the order of the design."""
    sample = recorded(cube, "sample") or {}
    if (method := sample.get("method", "saltelli")) != "saltelli":
        raise InputError(f"{_DESIGN}, not {method!r}. For this cube, see analysis.binned.")
    if "sample" not in data.dims:
        raise InputError(
            f"{_DESIGN}, but this has no `sample` dimension. For a grid, see analysis.sensitivity."
        )
    names = sorted(sample.get("parameters") or sampled_parameters(data))
    if not names or not set(names) <= set(sampled_parameters(data)):
        raise InputError(f"{_DESIGN}, but the sampled values are gone. {_WHOLE}")
    size, points = data.sizes["sample"], len(names) + 2
    if size % points or size < 2 * points:
        raise InputError(
            f"{_DESIGN}, with two or more groups of {points} points for {', '.join(names)}. "
            f"This has {size:,} points. {_WHOLE}"
        )
    return names


def _in_groups(values: xr.Variable, points: int) -> xr.Variable:
    """`values`, with no group split between two chunks."""
    if "sample" not in values.dims or not values.chunks:
        return values
    most = max(values.chunksizes["sample"])
    return values.chunk({"sample": points * max(1, most // points)})


def _pivot(records: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.fmax.reduce(unpack(records)[0].x, axis=(-2, -1)), posinf=0, neginf=0)


def _check_groups(axes: Axes, *parameters: np.ndarray) -> np.ndarray:
    """Zero, unless the values do not follow the design. A slice does not say where it began."""
    count = len(parameters)
    for i, drawn in enumerate(parameters):
        groups = drawn.reshape(-1, count + 2)
        expected = np.where(np.arange(count) == i, groups[:, -1:], groups[:, :1])
        if (groups[:, 1:-1] != expected).any():
            raise InputError(f"{_DESIGN}, but these points do not follow that design. {_WHOLE}")
    return np.zeros(1)


def _nugget(values: xr.Variable, drawn: list[xr.Variable], replicates: Dims) -> xr.Variable:
    first = {"sample": slice(MOST_SEARCHED * (len(drawn) + 2))}
    inputs = (each.isel(first) for each in (values.squeeze(replicates), *drawn))
    return per_cell(saltelli.nugget, *inputs, core=["sample"])


def _cautions(name: Hashable, of: str) -> list[Caution]:
    effect = "Each `total` is too high by the share of noise"
    effect += ", and `first_order` too low" if of == "mean" else ""
    return [
        Caution(
            f"{{}} base samples have a point with too few runs of {name}, and are left out. "
            "If those points differ from the others, the indices are biased."
        ),
        Caution(
            f"In {{}} cells, the variance of {name} is itself too uncertain to be shared out, so "
            "the intervals may mislead. Raise the sample's size, or add networks."
        ),
        Caution(
            f"In {{}} cells, {name} seems noisy, and one run for each point cannot tell noise from "
            f"interaction. {effect}. Give each point two or more runs."
        ),
    ]
