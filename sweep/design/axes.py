"""The axes of a grid, from lists, ranges and xarray coordinates."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sweep.errors import InputError, require_known
from sweep.interface.data import Data
from sweep.interface.params import Value, whole_number
from sweep.interface.values import DATES, Rich

LONGEST_AXIS = 10**6


@dataclass(frozen=True)
class Axis:
    """One dimension of the grid. `columns` gives each parameter's value at each position."""

    name: str
    labels: np.ndarray
    columns: dict[str, list[Value]]

    @classmethod
    def of(cls, name: str, values: list[Value]) -> "Axis":
        """The axis of one parameter's checked values. Raises `InputError` if two are alike."""
        seen = set()
        for value in values:
            if value in seen:
                raise InputError(f"axis {name} has the value {value!r} twice.")
            seen.add(value)
        known = [value.record if isinstance(value, Rich) else value for value in values]
        if all(isinstance(value, int | float) for value in known):
            return cls(name, np.array(known), {name: values})
        if all(map(_is_whole_second, values)):
            return cls(name, np.array(known, "datetime64[s]"), {name: values})
        labels = [value.label if isinstance(value, Data) else str(value) for value in values]
        if len(set(labels)) < len(labels):
            labels = [repr(value) if isinstance(value, Data) else str(value) for value in values]
        if len(set(labels)) < len(labels):
            raise InputError(f"axis {name} has two values that read the same.")
        return cls(name, np.array(labels, object), {name: values})

    def __len__(self) -> int:
        return len(self.labels)


def _is_whole_second(value: Value) -> bool:
    """Whether a value is a date that fits datetime64[s]: no time zone, and no fraction."""
    if not isinstance(value, Rich) or not isinstance(value.given, DATES):
        return False
    return "." not in value.record and not getattr(value.given, "tzinfo", None)


def spelled(labels: np.ndarray) -> np.ndarray:
    """An axis's labels with dates turned into ISO text. Other labels are left as they are."""
    return np.datetime_as_string(labels, unit="auto") if labels.dtype.kind == "M" else labels


def listed(name: str, given: Any) -> Sequence[Any]:
    """An axis's values, from a sequence or from a `{start, stop, num, log}` table."""
    if isinstance(given, Mapping):
        return _spaced(name, given)
    if hasattr(given, "to_list") and getattr(given.dtype, "kind", "") in ("m", "M"):
        given = given.to_list()  # pandas' own dates, not NumPy's
    elif hasattr(given, "to_numpy"):
        given = given.to_numpy()
    lone = isinstance(given, str | bytes) or getattr(given, "ndim", 1) != 1
    if lone or not isinstance(given, Iterable):
        raise InputError(f"axis {name} must be a flat list, even of one value; or use `fixed`.")
    if isinstance(given, Sized):
        _check_length(name, len(given))
    values = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
    _check_length(name, len(values))
    return values


def _check_length(name: str, length: int) -> None:
    if length == 0:
        raise InputError(f"axis {name} is empty.")
    if length > LONGEST_AXIS:
        raise InputError(
            f"axis {name} is too large: it has {length:,} values, and {LONGEST_AXIS:,} is the "
            "limit. A sampled design can be longer."
        )


def _spaced(name: str, table: Mapping[str, Any]) -> list[float]:
    require_known(f"key in the range of {name}:", table, ("start", "stop", "num", "log"))
    ends: list[Any] = [table.get("start"), table.get("stop")]
    if not all(type(end) in (int, float) and math.isfinite(end) for end in ends):
        raise InputError(f"the range of {name} needs finite numbers for `start` and `stop`.")
    num = whole_number(f"`num` in the range of {name}", table.get("num"))
    _check_length(name, num)
    if not isinstance(log := table.get("log", False), bool):
        raise InputError(f"`log` in the range of {name} must be true or false.")
    if log:
        if min(ends) <= 0:
            raise InputError(f"the log range of {name} must lie above 0.")
        return np.geomspace(ends[0], ends[1], num).tolist()
    # Exact fractions, so that a range through zero holds 0 and not 1e-17.
    start, stop = (Fraction(str(end)) for end in ends)
    return [float(start + (stop - start) * i / max(num - 1, 1)) for i in range(num)]


def split_grid(grid: Any, parameters: Iterable[str]) -> tuple[dict, dict, dict]:
    """The axes, fixed values and replicate counts in a mapping or in xarray coordinates."""
    coords = getattr(grid, "coords", grid)
    if not hasattr(coords, "xindexes"):
        if not isinstance(grid, Mapping):
            raise InputError("`grid` must map names to values, or be xarray coordinates.")
        return dict(grid), {}, {}
    replicates = {dim: grid.sizes[dim] for dim in ("network", "run") if dim in grid.sizes}
    if unlabelled := set(grid.sizes) - set(coords) - set(replicates):
        raise InputError(f"dimension {unlabelled.pop()} of the grid has no coordinate values.")
    axes, fixed = {}, {}
    for name, coord in coords.items():
        if coord.ndim == 0:
            fixed[name] = coord.to_numpy()
        elif coord.dims == (name,):
            axes[name] = coord
        elif name in parameters:
            raise InputError(f"{name} is not a dimension of the grid. Use `scenarios` to link it.")
    return {name: axes[name] for name in axes if name not in replicates}, fixed, replicates
