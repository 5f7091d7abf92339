"""Recognise the value that floating-point arithmetic leaves in place of 0 in a range.

`np.arange(-1, 1.01, 0.1)` holds -2.2e-16. Rounding to significant digits cannot mend that one.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

from sweep.interface.params import canonical_float


def mend_false_zero(values: list[Any]) -> bool:
    """Put 0 in place of an axis's rounding error, if it has one. Returns whether it had."""
    position = find_false_zero(values)
    if position is not None:
        values[position] = 0.0
    return position is not None


def find_false_zero(values: Sequence[Any]) -> int | None:
    """The position of the value on an axis that is 0 but for a rounding error; None if none is.

    It is as small as such an error, has the few binary digits that a subtraction leaves, and lies
    where the even steps of its neighbours lead to 0. A tiny value that was typed or computed on
    purpose, such as 1e-18, has all its digits. The first value of a range is always exact.
    """
    numbers = {i: v for i, v in enumerate(values) if isinstance(v, float) and math.isfinite(v)}
    if len(numbers) < 3:
        return None
    nearest, *others = sorted(numbers, key=lambda i: abs(numbers[i]))
    value, step, beyond, largest = (abs(numbers[i]) for i in (nearest, *others[:2], others[-1]))
    largest_error = min(4 * len(numbers) * sys.float_info.epsilon * largest, step / 1000)
    mantissa, exponent = math.frexp(value)
    shortened = math.ldexp(round(mantissa * 2**24), exponent - 24)
    has_few_digits = canonical_float(shortened) == canonical_float(value)
    on_even_steps = any(math.isclose(beyond, n * step, rel_tol=1e-6) for n in (1, 2))
    is_false = nearest > 0 and 0 < value <= largest_error and has_few_digits and on_even_steps
    return nearest if is_false else None
