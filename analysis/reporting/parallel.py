"""Draw a report's figures in several processes at once."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from sweep.errors import RunError
from sweep.processes import ChildProcess, ProcessDied


def results_of(
    function: Callable[..., Any], shared: Any, tasks: Sequence[tuple], workers: int
) -> list[Any]:
    """`function(shared, *task)` for each task, computed here and in `workers - 1` other processes.

    The others need seconds to import the plotting libraries, and take what is left by then. So a
    short report never waits for them.
    """
    futures: list[Future] = [Future() for _ in tasks]
    waiting = deque(zip(futures, tasks, strict=True))
    processes = [ChildProcess() for _ in range(min(workers, len(tasks)) - 1)]
    try:
        for process in processes:
            arguments = process, function, shared, waiting
            threading.Thread(target=_feed, args=arguments, daemon=True).start()
        for future, task in _taken_from(waiting):
            future.set_result(function(shared, *task))
        return [future.result() for future in futures]
    finally:
        waiting.clear()
        for process in processes:
            process.kill()


def _taken_from(waiting: deque) -> Iterator[tuple[Future, tuple]]:
    """Pop and yield items until `waiting` is empty. Other threads may pop from it too."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _feed(process: ChildProcess, function: Callable[..., Any], shared: Any, waiting: deque) -> None:
    try:
        process.call(_hold, function, shared)
    except Exception:  # it was not needed, or `shared` cannot be pickled: the others do the work
        return
    for future, task in _taken_from(waiting):
        try:
            future.set_result(process.call(_run, task))
        except ProcessDied:
            message = "a process that drew figures died, perhaps for lack of memory."
            future.set_exception(RunError(message))
        except Exception as error:
            future.set_exception(error)


# The rest runs in the other processes.

_held: list[Any] = []


def _hold(function: Callable[..., Any], shared: Any) -> None:
    from bokeh.settings import settings

    settings.simple_ids.set_value(False)  # or each process would count out the same ids for a page
    _held[:] = function, shared


def _run(task: tuple) -> Any:
    function, shared = _held
    return function(shared, *task)
