"""Drawing figures side by side, in forks that inherit the cube and the imported libraries."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from bokeh.settings import settings

from sweep.errors import RunError

Task = Callable[[], Any]
_inherited: list[Task] = []  # filled only in a fork


def results_of(tasks: Sequence[Task], workers: int) -> list[Any]:
    """Run the tasks in forked processes, and give their results in order. Forks only on Linux."""
    workers = min(workers, len(tasks))
    if workers < 2 or sys.platform != "linux":
        return [task() for task in tasks]
    with ProcessPoolExecutor(
        workers, multiprocessing.get_context("fork"), _start, (tasks,)
    ) as pool:
        try:
            return list(pool.map(_run, range(len(tasks))))
        except BrokenProcessPool:
            raise RunError(
                "a process that drew figures died, perhaps for lack of memory."
            ) from None


def _start(tasks: Sequence[Task]) -> None:
    _inherited[:] = tasks
    settings.simple_ids.set_value(False)  # or each fork would count out the same ids for one page
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl+C
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if callable(signal.getsignal(ending)):
            signal.signal(ending, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run(number: int) -> Any:
    return _inherited[number]()
