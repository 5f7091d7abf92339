"""`StatisticsWarning`, and how a lazy result gives one when it is computed."""

import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analysis.stats.lazy.dask_internals import column_sums, report_when_computed
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata.run_status import Dims
from sweep.errors import SourceLine, callers_line, warn

#: The last dimension of an array of counts. It holds, for each check, the cases and their total.
COUNTS = "_counts"
# Dask silences the warnings of all threads while it builds an array. A task that builds one holds
# this lock, so that no warning is lost meanwhile, and two tasks cannot leave them silenced.
FILTER_LOCK = threading.RLock()

Derive = Callable[[np.ndarray], np.ndarray]


class StatisticsWarning(RuntimeWarning):
    """A statistic or its interval may mislead. The message says why, and counts the cases.

    Examples:
        >>> import warnings
        >>> import analysis, xarray as xr
        >>> with warnings.catch_warnings(action="error", category=analysis.StatisticsWarning):
        ...     analysis.summarize(xr.DataArray([0.0] * 20, dims="run", name="size"))
        Traceback (most recent call last):
        analysis.stats.diagnostics.statistics_warning.StatisticsWarning: The interval of size ...
    """

    def __init__(self, text: str, count: int = 0, total: int = 0) -> None:
        super().__init__(text, count, total)
        self.text, self.count, self.total = text, count, total

    def __str__(self) -> str:
        amount = f"{self.count:,} of {self.total:,}" if self.total else f"{self.count:,}"
        return self.text.replace("{}", amount)


class Check(NamedTuple):
    """A warning's `message`, in which {} stands for the number of cases that were found."""

    message: str
    tolerated: float = 0.0  # the share of cases that chance explains, and that gives no warning
    about_limits: bool = False  # whether it matters only to a reader of the confidence limits


_suspended: ContextVar[list[tuple] | None] = ContextVar("suspended", default=None)
_limits_shown: ContextVar[bool] = ContextVar("limits_shown", default=True)


def attach_warnings(
    result: xr.Variable,
    counts: xr.Variable,
    checks: Sequence[Check],
    baseline: Mapping[str, int] | None = None,
    derive: Derive = np.asarray,
) -> xr.Variable:
    """Make `result` warn of the checks that fail: now if it is in memory, else when it is computed.

    `counts` ends in the dimension `COUNTS`, and is summed over all the others. `derive` may turn
    other kinds of sums into the cases and totals. A slice of a lazy result counts only its own
    chunks, and those at the indices in `baseline`.
    """
    if (suspended := _suspended.get()) is not None:
        suspended.append((counts, checks, derive))
        return result
    if not _limits_shown.get():
        checks = [c._replace(tolerated=1.0) if c.about_limits else c for c in checks]
    report = partial(_warn_of_failed_checks, tuple(checks), derive, callers_line())
    if counts.chunks is None and result.chunks is None:
        report(column_sums(counts.values))
        return result
    return report_when_computed(result.chunk(), counts.chunk(), report, baseline or {})


def apply_with_checks(
    function: Callable[..., tuple[np.ndarray, Sequence[np.ndarray]]],
    *variables: xr.Variable,
    checks: Sequence[Check],
    new: Mapping[Hashable, int],
    core: Dims = (),
    derive: Derive = np.asarray,
    evidence: int = 0,
) -> xr.Variable:
    """Apply a NumPy function to each chunk, and warn of the problems that it counts.

    `function` returns its result and a list: for each check, an array of the cases in each cell
    and then one of their totals. These may follow `evidence` more arrays, whose sums `derive` uses
    up. `core` and `new` are as in `apply_per_cell`.
    """
    *others, (last, size) = new.items()
    widened = {**dict(others), COUNTS: size + evidence + 2 * len(checks)}
    table = apply_per_cell(partial(_append_counts, function), *variables, core=core, new=widened)
    result = xr.Variable((*table.dims[:-1], last), table.data[..., :size])
    return attach_warnings(result, table[..., size:], checks, derive=derive)


@contextmanager
def limits_shown(shown: bool) -> Iterator[None]:
    """Unless `shown`, statistics set up in this context do not warn about their limits' width."""
    token = _limits_shown.set(shown and _limits_shown.get())
    try:
        yield
    finally:
        _limits_shown.reset(token)


@contextmanager
def warnings_suspended() -> Iterator[list[tuple]]:
    """A context in which `attach_warnings` does nothing, so statistics set up there do not warn.

    The list receives the `(counts, checks, derive)` of each call to `attach_warnings`.
    """
    suspended: list[tuple] = []
    token = _suspended.set(suspended)
    try:
        yield suspended
    finally:
        _suspended.reset(token)


@contextmanager
def captured_warnings() -> Iterator[list[StatisticsWarning]]:
    """Collect each StatisticsWarning in a list instead of showing it. Other warnings still show."""
    captured: list[StatisticsWarning] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", StatisticsWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, *place: object, **more: object) -> None:
            if isinstance(message, StatisticsWarning):
                captured.append(message)
            else:
                show(message, *place, **more)  # type: ignore[arg-type]

        warnings.showwarning = keep
        yield captured


@contextmanager
def warnings_summed() -> Iterator[None]:
    """Merge the StatisticsWarnings of work that is done in parts: one of each, with summed counts.

    The totals are left out, since the parts that gave no warning did not report theirs.
    """
    with captured_warnings() as captured:
        yield
    counts: Counter[str] = Counter()
    for warning in captured:
        counts[warning.text] += warning.count
    for text, count in counts.items():
        warn(StatisticsWarning(text, count))


def distinct_messages(captured: Iterable[StatisticsWarning]) -> list[str]:
    return list(dict.fromkeys(map(str, captured)))


def _append_counts(function: Callable[..., Any], *chunks: np.ndarray) -> np.ndarray:
    result, counts = function(*chunks)
    columns = (np.broadcast_to(count, result.shape[:-1])[..., None] for count in counts)
    return np.concatenate([result, *columns], axis=-1)


def _warn_of_failed_checks(
    checks: Sequence[Check], derive: Derive, line: SourceLine, sums: np.ndarray
) -> None:
    for check, (cases, total) in zip(checks, derive(sums).reshape(-1, 2), strict=True):
        if cases > check.tolerated * total:
            warning = StatisticsWarning(check.message, int(cases), int(total))
            if _on_dask_worker():
                sys.modules["distributed"].warn(warning, StatisticsWarning)  # goes to the client
            else:
                with FILTER_LOCK:
                    warn(warning, at=line)


def _on_dask_worker() -> bool:
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True
