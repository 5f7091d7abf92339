"""Turn what a model returned into the numbers to store, or say why that cannot be done."""

import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from sweep.errors import warn

#: Types that are numbers beyond doubt.
PLAIN = frozenset(
    {float, int, bool, np.bool_, np.float32, np.float64}
    | {np.dtype(code).type for code in np.typecodes["AllInteger"]}
)


class Misfit(ValueError):
    """The model returned a value that does not fit its output's declared type or labels."""


def named(returned: Any, declared: Sequence[str], wanted: Sequence[str]) -> Mapping[str, Any]:
    """What a model returned, by output name. Compiled code may return a tuple, or one value."""
    if type(returned) is not dict and not isinstance(returned, Mapping):
        if hasattr(returned, "_asdict"):
            returned = returned._asdict()
        elif isinstance(returned, tuple) and len(returned) == len(declared):
            returned = dict(zip(declared, returned, strict=True))
        elif hasattr(returned, "keys") and set(wanted) <= set(returned.keys()):  # from pandas
            returned = {name: returned[name] for name in wanted}
        elif len(declared) == 1 and returned is not None:
            returned = {declared[0]: returned}
        else:
            raise TypeError(f"the model must return a dict of its outputs, not {returned!r:.80}")
    for name in wanted:
        if name not in returned:
            raise KeyError(f"the model did not return its output {name!r}")
    return returned


def as_number(name: str, value: Any) -> float:
    is_duration = isinstance(value, np.timedelta64)  # which NumPy counts among the integers
    if isinstance(value, numbers.Real | Decimal | np.bool_) and not is_duration:
        return float(value)
    if value is np.ma.masked or type(value).__name__ == "NAType":
        return np.nan
    if isinstance(value, numbers.Complex) and not is_duration:
        if not value.imag:
            return float(value.real)
    elif isinstance(value, str | bytes):
        with suppress(ValueError):
            number = float(value)
            warn(f"output {name!r} came as text, and was read as a number.")
            return number
    elif hasattr(value, "shape") and not np.isscalar(value) and np.prod(value.shape) == 1:
        return as_numbers(name, value).item()
    raise Misfit(f"output {name!r} must be one real number, not {value!r:.80}.")


def as_numbers(name: str, value: Any) -> np.ndarray:
    """An array of real numbers, with NaN for what is masked."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, as_numbers(name, value.filled(0)))
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "mM":
        raise Misfit(f"output {name!r} holds dates or durations. Give numbers, such as days.")
    return np.reshape([as_number(name, item) for item in array.ravel().tolist()], array.shape)


def misfits(name: str, values: np.ndarray, declared: str) -> dict[int, Misfit]:
    """An error for each row with a value that the declared type cannot hold. NaN always fits."""
    dtype = np.dtype(declared)
    if dtype == np.float64 or (values.dtype == dtype and dtype.itemsize < 8):
        return {}
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            limit = float(np.finfo(np.result_type(dtype, np.float32)).max)
            wrong = (np.abs(values.astype(float)) > limit) & np.isfinite(values)
            rule = f"is too large for {dtype}"
        else:
            low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
            low, high = max(low, 1 - 2**53), min(high, 2**53 - 1)
            floats = values.astype(float, copy=False)
            wrong = (floats < low) | (floats > high) | (floats > np.floor(floats))
            whole = f"a whole number from {low:,} to {high:,}"
            whole = "a whole number, and must stay below 2^53" if high >= 2**53 - 1 else whole
            rule = f"is declared {dtype}, so it is {'true or false' if high == 1 else whole}"
    if not wrong.any():
        return {}
    wrong, values = wrong.reshape(len(values), -1), values.reshape(len(values), -1)
    return {
        row: Misfit(f"output {name!r} {rule}, but the model gave {values[row][wrong[row]][0]}.")
        for row in np.flatnonzero(wrong.any(1)).tolist()
    }
