"""Probabilities and delays, from what a modeller writes to the tables that the loop reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.rules.language.conditions import Condition
from kernels.rules.language.source_lines import Line, NotANumber
from kernels.rules.language.statements import Setting
from sweep.errors import warn

#: How far rounding may carry a probability or a share outside [0, 1].
ROUNDING = 1e-9


@dataclass(frozen=True)
class Follows(NotANumber):
    """What `by_share` and `by_neighbours` return, to be given to a rule as `p`."""

    ADVICE = "by_share and by_neighbours do not return numbers. Do the arithmetic inside their `f`."

    condition: Condition
    function: Callable[..., Any]
    local: bool
    layer: str | None = None


def by_share(condition: Condition, f: Callable[[np.ndarray], Any]) -> Follows:
    """A probability that follows the share of everyone who met a condition at dawn.

    Args:
        condition: Who is counted.
        f: Maps an array of shares to probabilities.

    Returns:
        A value for the `p` of a rule.

    Examples:
        >>> import numpy as np
        >>> from kernels import rules
        >>> @rules.model
        ... def fashion(people):
        ...     bare, masked = people.trait("habit", "bare masked")
        ...     people.start(masked, share=0.1)
        ...     people.chance(bare, masked, p=rules.by_share(masked, lambda s: 1 - np.exp(-s)))
        ...     people.stop(days=10)
        ...     return {"masked": people.final(masked)}
        >>> print(fashion)
        fashion ... Those who are bare become masked with ... share ...
    """
    return Follows(condition, f, local=False)


def by_neighbours(
    condition: Condition, f: Callable[[np.ndarray, np.ndarray], Any], layer: str | None = None
) -> Follows:
    """A probability that follows the number of a person's neighbours who met a condition at dawn.

    Args:
        condition: Who is counted.
        f: Maps arrays of counts and degrees to probabilities. Where it is undefined at degree 0,
            as `count / degree` is, a person with no neighbours gets `f(0, 1)`.
        layer: The network in which to count, if not the first.

    Returns:
        A value for the `p` of any rule but `contact`.

    Examples:
        >>> from kernels import rules
        >>> @rules.model
        ... def imitation(people):
        ...     bare, masked = people.trait("habit", "bare masked")
        ...     people.start(masked, share=0.1)
        ...     copying = rules.by_neighbours(masked, lambda count, degree: count / degree)
        ...     people.chance(bare, masked, p=copying)
        ...     people.stop(days=10)
        ...     return {"masked": people.final(masked)}
        >>> print(imitation)
        imitation ... Those who are bare become masked with ... neighbours ...
    """
    return Follows(condition, f, local=True, layer=layer)


def daily_table(line: Line, p: Any) -> np.ndarray:
    """The probability on day 1, day 2 and so on. A number is a sequence of one."""
    if isinstance(p, float | int) and 0 <= p <= 1:
        return np.array([p], float)
    try:
        table = np.atleast_1d(np.asarray(p))
    except ValueError:
        table = np.empty(0)
    if table.dtype.kind not in "biuf" or table.ndim != 1 or not len(table):
        raise line.error(
            "p must be a number, a sequence of numbers, rules.by_share(...) or "
            f"rules.by_neighbours(...), not {p!r:.80}."
        )
    _check_labels(line, p)
    return _checked(line, table.astype(float), lambda i: f" on day {i + 1}" * (np.ndim(p) > 0))


def _check_labels(line: Line, p: Any) -> None:
    """Values go by position, so the labels of a Series or DataArray must not say otherwise."""
    dims = getattr(p, "dims", ())
    index = p.indexes.get(dims[0]) if dims else getattr(p, "index", None)
    if index is None or callable(index):  # a list has a method of that name
        return
    labels = np.asarray(index)
    days, is_numbered = _as_days(labels), labels.dtype.kind in "iuf"
    shown = ", ".join(map(str, index[:3])) + ", ..." * (len(labels) > 3)
    recipe = ', as p.sort_index().reindex(range(1, last_day + 1), method="ffill").fillna(0) does'
    problem = (
        f"p has the labels {shown}, but its values are taken as those of day 1, 2 and so on. "
        f"Give one value for each day from day 1{recipe * (is_numbered and not dims)}. "
        "If they are that already, give p.to_numpy()."
    )
    if days is not None and (np.diff(days) != 1).any():
        raise line.error(problem)
    if days is None:
        is_doubtful = len(labels) > 1
    else:  # an index from 0 without a name is pandas' default, and says nothing
        first_days = (0, 1) if index.name is None else (1,)
        is_doubtful = labels.dtype.kind in "iufm" and days[0] not in first_days
    if is_doubtful:
        warn(f"{line}: {problem}")


def _as_days(labels: np.ndarray) -> np.ndarray | None:
    """Numbers, durations or dates as numbers of days. None for any other labels."""
    if labels.dtype.kind in "iuf":
        return labels.astype(float)
    if labels.dtype.kind == "m":
        return labels / np.timedelta64(1, "D")
    try:
        dates = labels if labels.dtype.kind == "M" else [str(label)[:10] for label in labels]
        return np.array(dates, "datetime64[D]").astype(float)
    except ValueError:
        return None


def share_table(line: Line, function: Callable[..., Any], setting: Setting) -> np.ndarray:
    """The probability when 0, 1, ... n people meet the condition; before a sweep, only a sample."""
    n = setting.n
    shares = (np.arange(n + 1) if setting.drawn else np.rint(np.linspace(0, n, 201))) / n
    table = _tabulated(line, function, shares)
    return _checked(line, table, lambda i: f" at a share of {shares[i]:.6g}")


def neighbour_table(line: Line, function: Callable[..., Any], degrees: np.ndarray) -> np.ndarray:
    """For each of the rising `degrees` in turn, the probability at counts from it down to 0."""
    degree = degrees.repeat(degrees + 1)
    count = (np.cumsum(degrees + 1) - 1).repeat(degrees + 1) - np.arange(len(degree))
    table = _tabulated(line, function, count, degree)
    if degrees[0] == 0 and np.isnan(table[0]):
        table[0] = _tabulated(line, function, np.array([0]), np.array([1]))[0]
    return _checked(line, table, lambda i: f" for {count[i]} of {degree[i]} neighbours")


def _tabulated(line: Line, function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    """The function's value at each place. One value will do for all, if it is a constant."""
    values, shape = _called(line, function, *arrays), arrays[0].shape
    if values.shape == shape:
        return values.copy()
    if values.shape in ((), (1,)):
        ends = (_called(line, function, *(array[[end]] for array in arrays)) for end in (0, -1))
        if all(np.array_equal(values, each, equal_nan=True) for each in ends):
            return np.full(shape, values)
    raise line.error(
        "the function of p must give a probability for each element of its arrays. "
        "Use np.maximum and np.minimum, not np.max and np.min."
    )


def _called(line: Line, function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            try:  # a power of a hub's count, such as count**8, would wrap around as an integer
                values = function(*(array.astype(float) for array in arrays))
            except Exception:  # it may need whole numbers, to look them up in a table
                values = function(*(array.copy() for array in arrays))
            return np.asarray(values, float)
    except Exception as error:
        raise line.error(
            f"the function of p raised {type(error).__name__}: {str(error).rstrip('.')}. It gets "
            "whole arrays, so use np.where, np.minimum and np.exp, not if, min and math.exp."
        ) from error


def _checked(line: Line, table: np.ndarray, where: Callable[[int], str]) -> np.ndarray:
    valid = (table >= -ROUNDING) & (table <= 1 + ROUNDING)
    if not valid.all():
        i = int(valid.argmin())
        raise line.error(f"p is {table[i]:.10g}{where(i)}, but a probability must be from 0 to 1.")
    return np.minimum(np.maximum(table, 0), 1)


def check_delay(line: Line, days: Any) -> None:
    """Refuse what is not a discrete scipy distribution of whole numbers."""
    from scipy import stats

    family = getattr(days, "dist", days)
    if not isinstance(family, stats.rv_discrete) and not hasattr(days, "icdf"):
        raise line.error(
            "days must be a whole number of at least 1, or a discrete scipy distribution such as "
            f"scipy.stats.poisson(5), not {days!r:.80}."
        )
    try:
        with np.errstate(all="ignore"):
            middle = days.icdf(0.5) if hasattr(days, "icdf") else days.ppf(0.5)
            values = np.append(getattr(family, "xk", ()), float(middle))
            # scipy puts the median of geom(1) at 0, a day before its only value.
            whole = (values % 1 == 0).all() and days.pmf([middle, middle + 1]).sum() > 0
    except (TypeError, ValueError):
        whole = False
    if not whole:
        raise line.error(
            "the distribution of days needs one valid value for each of its parameters, "
            "and must give whole numbers."
        )


def delay_table(days: Any, horizon: int) -> np.ndarray:
    """The chance of a delay of at most 1, 2, ... days. What is left falls on the day after."""
    length = 64
    while True:
        # Summed here, because scipy's own cdf takes quadratic time for some families.
        with np.errstate(divide="ignore"):
            table = days.cdf(1) + np.cumsum(np.append(0, days.pmf(np.arange(2, length + 1))))
        if length >= horizon or table[-1] > 1 - 1e-12:
            return table[: np.searchsorted(table, 1 - 1e-12)]
        length = min(8 * length, horizon)
