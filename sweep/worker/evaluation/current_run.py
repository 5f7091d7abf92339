"""Which run a worker is on, in a small file that other processes of its machine can read.

A model that holds the GIL silences its own process, so the worker cannot be asked.
"""

import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: A tracker is an array of four integers. `RUN` is the run's flat index in the cube, or `IDLE`.
#: `SETUP` is 1 while its set-up is built. `WAITING` counts the compilations and imports under way.
RUN, SETUP, WAITING, PID = range(4)
IDLE = -1
_SIZE = 4 * 8


def private_tracker() -> memoryview:
    return memoryview(bytearray(_SIZE)).cast("q")


def open_tracker(path: str) -> memoryview:
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), _SIZE)).cast("q")


def new_tracker(token: str) -> tuple[str, memoryview]:
    handle, path = tempfile.mkstemp(prefix=f"vaxsweep-{token}-", suffix=".tracker")
    tracker = private_tracker()
    tracker[RUN], tracker[PID] = IDLE, os.getpid()
    with os.fdopen(handle, "wb") as file:
        file.write(tracker)
    return path, open_tracker(path)


@contextmanager
def tracking(token: str) -> Iterator[memoryview]:
    try:
        path, tracker = new_tracker(token)
    except OSError:  # with no room for it, only the naming of slow runs is lost
        path, tracker = "", private_tracker()
    try:
        yield tracker
    finally:
        with suppress(OSError):
            os.unlink(path)


def _files(token: str, suffix: str = "") -> Iterator[Path]:
    return Path(tempfile.gettempdir()).glob(f"vaxsweep-{token}-*{suffix}")


def remove_scratch_files(token: str) -> None:
    """Remove what a sweep's killed workers have left: trackers, and the folders of sandboxes."""
    for path in _files(token):
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


def read_current_runs(token: str) -> list[tuple[int, int]]:
    """The run and the `SETUP` field of each worker of a sweep on this machine."""
    found = []
    for path in _files(token, ".tracker"):
        with suppress(OSError, IndexError, TypeError):
            tracker = memoryview(path.read_bytes()).cast("q")
            os.kill(tracker[PID], 0)  # a killed worker leaves its file behind
            if tracker[RUN] != IDLE:
                found.append((tracker[RUN], tracker[SETUP]))
    return found
