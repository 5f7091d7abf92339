"""Sorting the samples of a cube into bins of one or two sampled parameters."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.estimators.moments import BIN, Bins
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata.run_status import Labelled
from analysis.stats.metadata.variables import label_attrs, sampled_parameters
from sweep.errors import InputError, require_known

MAX_BINS = 1_000_000
BinSpec = int | Sequence[Any] | np.ndarray


class BinGrid:
    """The bins of one or two sampled parameters, and the bin into which each sample falls."""

    def __init__(
        self, cube: Labelled, by: str | Sequence[str], bins: BinSpec | Mapping[str, BinSpec]
    ) -> None:
        names = [by] if isinstance(by, str) else list(by)
        specs = bins if isinstance(bins, Mapping) else dict.fromkeys(names, bins)
        require_known("sampled parameter", names, sampled_parameters(cube))
        if len(names) not in (1, 2) or len(set(names)) < len(names):
            raise InputError(f"bin by one or two different sampled parameters, not {names}.")
        if extra := set(specs) - set(names):
            raise InputError(f"bins names {sorted(extra)}, but the binning is by {names}.")

        self.coords: dict[str, xr.Variable] = {}
        self.ordered: dict[Hashable, int] = {}  # the sizes of numeric ranges, not of choices
        axes = []
        for name in names:
            points, is_range, log = _edges_or_choices(cube[name], specs.get(name, 20))
            axes.append((points, is_range))
            if is_range:
                low, high = points[:-1], points[1:]
                self.coords[f"{name}_low"] = xr.Variable(name, low)
                self.coords[f"{name}_high"] = xr.Variable(name, high)
                centres = np.sqrt(low * high) if log else (low + high) / 2
                points = np.array([float(f"{at:.12g}") for at in centres])
                self.ordered[name] = len(centres)
            self.coords[name] = xr.Variable(name, points, label_attrs(cube[name]))
        self.sizes: dict[Hashable, int] = {name: self.coords[name].size for name in names}
        size = prod(self.sizes.values())
        if size > MAX_BINS:
            raise InputError(f"{size:,} bins are too many; the limit is {MAX_BINS:,}.")
        values = [cube[name].variable.to_base_variable() for name in names]
        labels = apply_per_cell(partial(_bin_numbers, axes, size), *values, dtype=np.intp)
        self.bins = Bins(labels, size)

    def unstack(self, result: xr.Variable) -> xr.Variable:
        """Reshape a result that ends in `BIN` and `stat` to have one dimension per parameter."""
        assert result.dims[-2] == BIN
        shape = (*result.shape[:-2], *self.sizes.values(), result.shape[-1])
        return xr.Variable((*result.dims[:-2], *self.sizes, "stat"), result.data.reshape(shape))


def _edges_or_choices(parameter: xr.DataArray, spec: BinSpec) -> tuple[np.ndarray, bool, bool]:
    """A parameter's bin edges or its choices; whether they are edges; whether on a log scale."""
    name, attrs, numeric = parameter.name, parameter.attrs, parameter.dtype.kind in "iuf"
    if not isinstance(spec, int | np.integer):
        points = np.asarray(spec)
        if not numeric and points.ndim == 1 and points.size:
            return points, False, False
        valid = points.ndim == 1 and points.size > 1 and points.dtype.kind in "iuf"
        if not (valid and np.isfinite(points).all() and (np.diff(points) > 0).all()):
            raise InputError(f"bins of {name!r} must be a whole number or rising, finite edges.")
        return points.astype(float), True, False
    if not 1 <= spec <= MAX_BINS:
        raise InputError(f"bins of {name!r} must number from 1 to {MAX_BINS:,}, not {spec}.")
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


def _bin_numbers(axes: list[tuple[Any, bool]], size: int, *parameters: np.ndarray) -> np.ndarray:
    labels = np.zeros(parameters[0].shape, np.intp)
    inside = np.ones(labels.shape, bool)
    for (points, is_range), values in zip(axes, parameters, strict=True):
        if is_range:
            label = np.searchsorted(points[1:-1], values, side="right")
            inside &= (points[0] <= values) & (values <= points[-1])
        else:
            label = np.full(labels.shape, -1)
            for i, choice in enumerate(points.tolist()):
                label[values == choice] = i
            inside &= label >= 0
        labels = labels * (len(points) - 1 if is_range else len(points)) + label
    return np.where(inside, labels, size)
