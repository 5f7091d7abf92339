"""The joint distribution of yes/no attributes with given shares and pairwise correlations.

A combination of attributes is a number, whose bit i is attribute i. Correlations are listed by
pair, in the order (0, 1), (0, 2), ..., (1, 2), ...
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sweep.errors import InputError

#: The tolerance for negative probabilities, since a share such as 2/3 arrives rounded to 12 digits.
TOLERANCE = 1e-10


def joint_distribution(
    shares: Sequence[float], correlations: Sequence[float], names: Sequence[str]
) -> np.ndarray:
    """The probability of each combination of attributes with these shares and correlations.

    Infeasible correlations raise `InputError`, which calls them by their `names`.
    """
    joint = _kronecker(shares, correlations)
    pairs = zip(combinations(shares, 2), correlations, strict=True)
    constant = any(rho and not (0 < p < 1 and 0 < q < 1) for (p, q), rho in pairs)
    if constant or joint.min() < -TOLERANCE:
        raise _infeasible_error(shares, correlations, names)
    return np.maximum(joint, 0.0)


def feasible_range(
    shares: Sequence[float], correlations: Sequence[float], pair: int
) -> tuple[float, float] | None:
    """The lowest and highest feasible `correlations[pair]`, given the others; None if none is."""
    before, after = correlations[:pair], correlations[pair + 1 :]
    base, unit = (_kronecker(shares, [*before, rho, *after]) for rho in (0, 1))
    slope = unit - base  # every probability is linear in each correlation
    if (base[slope == 0] < -TOLERANCE).any():
        return None
    if not slope.any():
        return 0.0, 0.0  # an attribute that everyone or nobody has correlates with nothing
    low, high = (-base[side] / slope[side] for side in (slope > 0, slope < 0))
    ends = float(low.max(initial=-1.0)), float(high.min(initial=1.0))
    return ends if ends[0] <= ends[1] + TOLERANCE else None


def _kronecker(shares: Sequence[float], correlations: Sequence[float]) -> np.ndarray:
    """Compute joint probabilities by Teugels (1990), with central moments above order 2 at 0."""
    moments = np.zeros(1 << len(shares))
    moments[0] = 1.0
    for ((i, p), (j, q)), rho in zip(combinations(enumerate(shares), 2), correlations, strict=True):
        moments[1 << i | 1 << j] = rho * math.sqrt(p * (1 - p) * q * (1 - q))
    for p in shares:  # each pass transforms the lowest bit and makes it the highest
        moments = np.dot(((1 - p, -1.0), (p, 1.0)), moments.reshape(-1, 2).T)
    return moments.ravel()


def _infeasible_error(
    shares: Sequence[float], correlations: Sequence[float], names: Sequence[str]
) -> InputError:
    given = [pair for pair, rho in enumerate(correlations) if rho]

    def ranges(others: Sequence[float]) -> list[str]:
        feasible = {pair: feasible_range(shares, others, pair) for pair in given}
        # Rounded inwards, so that the ends shown are themselves accepted.
        return [
            f"[{math.ceil(ends[0] * 1e4 - 1e-6) / 1e4:g}, "
            f"{math.floor(ends[1] * 1e4 + 1e-6) / 1e4:g}] for {names[pair]}"
            for pair, ends in feasible.items()
            if ends
        ]

    options = ranges(correlations)
    condition = ", with the others unchanged" if len(given) > 1 else ""
    if not options:
        options, condition = ranges([0.0] * len(correlations)), ", with the others at 0"
    asked = " with ".join(f"{names[pair]} = {correlations[pair]:g}" for pair in given)
    return InputError(
        f"{asked} is infeasible for shares of {', '.join(f'{p:.4g}' for p in shares)}. "
        f"The feasible range is {', or '.join(options)}{condition}."
    )
