"""Means over bins of sampled parameters."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.estimators.cell_weighting import needed_runs
from analysis.stats.estimators.moments import BIN, Bins
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.empty_cells import SKIPPED, SPARED, skipped_of, spared_of
from analysis.stats.metadata.variables import Cube, Labelled, Over, each_output, reduced_dims
from analysis.stats.smoothing import smoothed
from analysis.stats.summarize import Interval, describe, stat_coord
from sweep.errors import InputError, unknown

MOST_BINS = 1_000_000

BinSpec = int | Sequence[Any] | np.ndarray


def binned(
    cube: Cube,
    by: str | Sequence[str],
    bins: BinSpec | Mapping[str, BinSpec] = 20,
    *,
    where: xr.DataArray | None = None,
    over: Over = None,
    smooth: int | None = None,
    order: int = 1,
    interval: Interval = "network",
    confidence: float = 0.95,
) -> Cube:
    """Like `summarize`, with `sample` replaced by bins of one or two sampled parameters.

    Each parameter becomes a dimension labelled with its bins' centres; NAME_low and NAME_high
    hold their edges. A parameter drawn from a list of choices gets one bin for each, and a
    log-uniform one gets bins of equal ratio.

    Args:
        cube: A cube with a sampled design, or one of its outputs.
        by: The sampled parameters.
        bins: A number of equal bins over the parameter's range, or their edges; or a mapping from
            parameters to either.
        where: The runs to keep.
        over: Grid axes to pool as well.
        smooth: The window, in bins, of a Savitzky–Golay filter along each parameter. It applies to
            the mean and the limits, which widen where the filter bends the curve. A bin whose
            window holds an empty one stays as it is.
        order: The degree of the filter's polynomial.
        interval: "pooled" treats all runs as independent.
        confidence: The level of the interval.

    Returns:
        The statistics of `summarize`, for each bin.

    Examples:
        >>> import analysis, sweep
        >>> line = sweep.model(outputs={"y": "float64"})(lambda x=0.0: 2 * x)
        >>> sample = sweep.Sample({"x": sweep.uniform(0, 1)}, 64, "sobol")
        >>> stats = analysis.binned(sweep.Sweep(line, sample=sample).compute(), "x", bins=2)
        >>> stats.y.sel(stat="mean").values.round(1)
        array([0.5, 1.5])
    """
    dims: list[Hashable] = list(dict.fromkeys(["sample", *reduced_dims(cube, over)]))
    grid: BinGrid = BinGrid.of(cube, by, bins)
    coords = {**grid.coords, "stat": stat_coord(interval, confidence)}
    if smooth is not None:
        if not (isinstance(smooth, int) and smooth % 2 and 0 <= order < smooth):
            raise InputError(f"smooth must be an odd number above order ({order}), not {smooth!r}.")
        if smooth > min(grid.ordered.values(), default=0):
            raise InputError(f"smooth={smooth} needs at least {smooth} bins along a numeric range.")
    needed = None if interval == "pooled" else needed_runs(cube, dims)
    balance = needed is not None

    def statistic(values: xr.Variable, output: xr.DataArray) -> xr.Variable:
        stats = describe(values, output, dims, interval, confidence, needed, grid.bins)
        stats = grid.spread(stats)
        return stats if smooth is None else smoothed(stats, output, grid.ordered, smooth, order)

    return each_output(cube, where, dims, statistic, coords, intervals=True, balanced=balance)


@dataclass(frozen=True)
class BinGrid:
    """The bins of all parameters together. `ordered` leaves out those that are choices."""

    bins: Bins
    sizes: dict[Hashable, int]
    ordered: dict[Hashable, int]
    coords: dict[str, xr.Variable]

    @classmethod
    def of(
        cls, cube: Labelled, by: str | Sequence[str], bins: BinSpec | Mapping[str, BinSpec]
    ) -> "BinGrid":
        names = [by] if isinstance(by, str) else list(by)
        known = sampled_parameters(cube)
        specs = bins if isinstance(bins, Mapping) else dict.fromkeys(names, bins)
        for name in names:
            if name not in known:
                raise unknown("sampled parameter", name, known)
        if len(names) not in (1, 2) or len(set(names)) < len(names):
            raise InputError(f"bin by one or two different sampled parameters, not {names}.")
        if extra := set(specs) - set(names):
            raise InputError(f"bins names {sorted(extra)}, but the binning is by {names}.")

        coords: dict[str, xr.Variable] = {}
        sizes: dict[Hashable, int] = {}
        ordered: dict[Hashable, int] = {}
        rules = []
        for name in names:
            marks, is_range, log = _marks(cube[name], specs.get(name, 20))
            rules.append((marks, is_range))
            attrs = {k: v for k, v in cube[name].attrs.items() if k in ("long_name", "units")}
            if is_range:
                low, high = marks[:-1], marks[1:]
                coords[f"{name}_low"] = xr.Variable(name, low)
                coords[f"{name}_high"] = xr.Variable(name, high)
                centres = np.sqrt(low * high) if log else (low + high) / 2
                marks = np.array([float(f"{centre:.12g}") for centre in centres])
                ordered[name] = len(marks)
            coords[name] = xr.Variable(name, marks, attrs)
            sizes[name] = len(marks)
        size = prod(sizes.values())
        if size > MOST_BINS:
            raise InputError(f"{size:,} bins are too many; the limit is {MOST_BINS:,}.")
        values = [cube[name].variable.to_base_variable() for name in names]
        labels = per_cell(partial(_labels, rules, size), *values, dtype=np.intp)
        return cls(Bins(labels, size), sizes, ordered, coords)

    def spread(self, result: xr.Variable) -> xr.Variable:
        """Give each parameter its own dimension. `result` ends in `BIN` and `stat`."""
        assert result.dims[-2] == BIN
        shape = (*result.shape[:-2], *self.sizes.values(), result.shape[-1])
        return xr.Variable((*result.dims[:-2], *self.sizes, "stat"), result.data.reshape(shape))


def sampled_parameters(cube: Labelled) -> list[str]:
    marks = {SPARED: spared_of(cube), SKIPPED: skipped_of(cube)}
    others = ["sample", *(name for name, found in marks.items() if found is not None)]
    return [
        str(name)
        for name, coord in cube.coords.items()
        if coord.dims == ("sample",) and name not in others
    ]


def _marks(parameter: xr.DataArray, spec: BinSpec) -> tuple[np.ndarray, bool, bool]:
    """The bins' edges or the choices, whether they are edges, and whether on a log scale."""
    name, attrs, numeric = parameter.name, parameter.attrs, parameter.dtype.kind in "iuf"
    if not isinstance(spec, int | np.integer):
        marks = np.asarray(spec)
        if not numeric and marks.ndim == 1 and marks.size:
            return marks, False, False
        valid = marks.ndim == 1 and marks.size > 1 and marks.dtype.kind in "iuf"
        if not (valid and np.isfinite(marks).all() and (np.diff(marks) > 0).all()):
            raise InputError(f"bins of {name!r} must be a whole number or rising, finite edges.")
        return marks.astype(float), True, False
    if not 1 <= spec <= MOST_BINS:
        raise InputError(f"bins of {name!r} must number from 1 to {MOST_BINS:,}, not {spec}.")
    if "choices" in attrs:
        return np.asarray(list(dict.fromkeys(attrs["choices"]))), False, False
    if parameter.chunks and not (numeric and "sampled_range" in attrs):
        example = "np.linspace(0, 1, 21)" if numeric else "['a', 'b']"
        raise InputError(
            f"the cube does not record the range of {name!r}. "
            f"Give its bins, as in bins={{{name!r}: {example}}}."
        )
    if not numeric:
        return np.unique(parameter.values), False, False
    low, high = attrs.get("sampled_range") or (float(parameter.min()), float(parameter.max()))
    if low == high:
        return np.array([low]), False, False
    log = bool(attrs.get("log"))
    return (np.geomspace if log else np.linspace)(low, high, spec + 1), True, log


def _labels(rules: list[tuple[np.ndarray, bool]], size: int, *parameters: np.ndarray) -> np.ndarray:
    labels = np.zeros(parameters[0].shape, np.intp)
    inside = np.ones(labels.shape, bool)
    for (marks, is_range), values in zip(rules, parameters, strict=True):
        if is_range:
            label = np.searchsorted(marks[1:-1], values, side="right")
            inside &= (marks[0] <= values) & (values <= marks[-1])
        else:
            label = np.full(labels.shape, -1)
            for i, choice in enumerate(marks.tolist()):
                label[values == choice] = i
            inside &= label >= 0
        labels = labels * (len(marks) - is_range) + label
    return np.where(inside, labels, size)
