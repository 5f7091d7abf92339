"""Warnings with counts, which a lazy result gives when it is computed."""

import contextlib
import inspect
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analysis.stats.lazy.dask_internals import watched

TALLY = "_tally"
_INSIDE = (f"{Path(__file__).parents[1]}{os.sep}", contextlib.__file__)
# Dask silences the warnings of all threads while it builds an array. A task that builds one holds
# this lock, so that no warning is lost meanwhile, and two tasks cannot leave them silenced.
SILENCE = threading.RLock()

Line = tuple[str, int, str]  # a file, a line number and a module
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


class Caution(NamedTuple):
    """The count goes where `text` has {}. Up to `tolerated` of the total, it is put to chance."""

    text: str
    tolerated: float = 0.0


class Held(NamedTuple):
    """The arguments of a call to `cautioned` that was put off."""

    tallies: xr.Variable
    cautions: Sequence[Caution]
    derive: Derive


_held: ContextVar[list[Held] | None] = ContextVar("held", default=None)


def cautioned(
    result: xr.Variable,
    tallies: xr.Variable,
    cautions: Sequence[Caution],
    also: Mapping[str, int] | None = None,
    derive: Derive = np.asarray,
) -> xr.Variable:
    """`result`, which warns: at once if it is in memory, and otherwise whenever it is computed.

    The last dimension of `tallies` holds a count and a total for each of `cautions`. A part of a
    lazy result counts only the chunks that it needs, and those at the indices in `also`.
    Where a count depends on other cells, `derive` makes the counts and totals from the sums.
    """
    if (held := _held.get()) is not None:
        held.append(Held(tallies, cautions, derive))
        return result
    judge = partial(_judge, tuple(cautions), derive, _callers_line())
    if tallies.chunks is None and result.chunks is None:
        judge(tallies.values.reshape(-1, tallies.shape[-1]).sum(0))
        return result
    return watched(result.chunk(), tallies.chunk(), judge, also or {})


def tally(*pairs: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
    """The columns that `cautioned` takes, from each caution's cases and their candidates."""
    return [column for cases, candidates in pairs for column in (cases & candidates, candidates)]


def split_off(table: xr.Variable, cautions: Sequence[Caution]) -> xr.Variable:
    """A result whose last dimension ends in its own tallies, without them but `cautioned`."""
    size = table.shape[-1] - 2 * len(cautions)
    tallies = xr.Variable((*table.dims[:-1], TALLY), table.data[..., size:])
    return cautioned(table[..., :size], tallies, cautions)


def warn(warning: StatisticsWarning, line: Line | None = None) -> None:
    """Warn at the user's line. From a Dask worker, the warning goes to the client."""
    distributed = sys.modules.get("distributed")
    if line and distributed and _on_worker(distributed):
        distributed.warn(warning, StatisticsWarning)
    else:
        file, number, module = line or _callers_line()
        with SILENCE:
            warnings.warn_explicit(warning, StatisticsWarning, file, number, module)


def _on_worker(distributed: Any) -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


def _callers_line() -> Line:
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and frame.f_code.co_filename.startswith(_INSIDE):
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__", "")


@contextmanager
def unwatched() -> Iterator[list[Held]]:
    """Statistics that are made here, as a step towards another, only list their tallies."""
    held: list[Held] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def collected() -> Iterator[list[StatisticsWarning]]:
    """Hold back the warnings of the statistics in a list. All others go their way."""
    found: list[StatisticsWarning] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", StatisticsWarning)
        show = warnings.showwarning

        def keep(message: Warning | str, *place: object, **more: object) -> None:
            if isinstance(message, StatisticsWarning):
                found.append(message)
            else:
                show(message, *place, **more)  # type: ignore[arg-type]

        warnings.showwarning = keep
        yield found


@contextmanager
def added_up() -> Iterator[None]:
    """Give each warning once, for work that is computed in parts. Sound parts report no total."""
    with collected() as found:
        yield
    counts: dict[str, int] = {}
    for warning in found:
        counts[warning.text] = counts.get(warning.text, 0) + warning.count
    for text, count in counts.items():
        warn(StatisticsWarning(text, count))


def sentences(found: Iterable[StatisticsWarning]) -> list[str]:
    """Each message once, to show beside a picture."""
    return list(dict.fromkeys(map(str, found)))


def _judge(cautions: Sequence[Caution], derive: Derive, line: Line, sums: np.ndarray) -> None:
    for caution, (count, total) in zip(cautions, derive(sums).reshape(-1, 2), strict=True):
        if count > caution.tolerated * total:
            warn(StatisticsWarning(caution.text, int(count), int(total)), line)
