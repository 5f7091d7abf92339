"""Which run a worker is on, in a small temporary file that other processes of its machine read.

A model that holds the GIL silences its own process, so the worker cannot be asked.
"""

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sweep.errors import RunError
from sweep.worker.scratch import new_scratch_file, remove_file, scratch_files

#: A tracker is an array of four integers. `RUN` is the run's flat index in the cube, or `IDLE`.
#: `SETUP` is 1 while its set-up is built. `WAITING` counts the compilations and imports under way.
RUN, SETUP, WAITING, PID = range(4)
IDLE = -1
_SIZE = 4 * 8


def private_tracker() -> memoryview:
    """A zeroed array in which to note the run under way, in memory that no other process reads."""
    return memoryview(bytearray(_SIZE)).cast("q")


def new_tracker_file(token: str) -> str:
    tracker = private_tracker()
    tracker[RUN], tracker[PID] = IDLE, os.getpid()
    return new_scratch_file(token, ".tracker", tracker.tobytes())


def open_tracker(path: str) -> memoryview:
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), _SIZE)).cast("q")


def remove_tracker(path: str, tracker: memoryview) -> None:
    memory: Any = tracker.obj
    tracker.release()
    memory.close()  # Windows cannot delete a file that is mapped
    remove_file(path)


@contextmanager
def tracking(token: str) -> Iterator[memoryview]:
    """Yield an array in which to note the run under way, mapped to a file that others can read."""
    path = None
    with suppress(RunError):  # with no room for the file, only the naming of slow runs is lost
        path = new_tracker_file(token)
    tracker = open_tracker(path) if path else private_tracker()
    try:
        yield tracker
    finally:
        if path:
            remove_tracker(path, tracker)


def read_current_runs(token: str) -> list[tuple[int, int]]:
    """For each busy worker of a sweep here: its run's flat index, and 1 if in its set-up."""
    import psutil

    runs = []
    for path in scratch_files(token, ".tracker"):
        with suppress(OSError, IndexError, TypeError):
            tracker = memoryview(path.read_bytes()).cast("q")
            # A killed worker leaves its file behind.
            if tracker[RUN] != IDLE and psutil.pid_exists(tracker[PID]):
                runs.append((tracker[RUN], tracker[SETUP]))
    return runs
