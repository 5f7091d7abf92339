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

#: A mark's fields. `RUN` is the run's flat index in the cube, or `IDLE`. `SETUP` is 1 while its
#: set-up is built, and `WAITING` counts the compilations and imports under way.
RUN, SETUP, WAITING, PID = range(4)
IDLE = -1
_SIZE = 4 * 8


def blank_mark() -> memoryview:
    return memoryview(bytearray(_SIZE)).cast("q")


def open_mark(path: str) -> memoryview:
    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), _SIZE)).cast("q")


def new_mark(token: str) -> tuple[str, memoryview]:
    handle, path = tempfile.mkstemp(prefix=f"vaxsweep-{token}-", suffix=".mark")
    mark = blank_mark()
    mark[RUN], mark[PID] = IDLE, os.getpid()
    with os.fdopen(handle, "wb") as file:
        file.write(mark)
    return path, open_mark(path)


@contextmanager
def marking(token: str) -> Iterator[memoryview]:
    try:
        path, mark = new_mark(token)
    except OSError:  # with no room for it, only the naming of slow runs is lost
        path, mark = "", blank_mark()
    try:
        yield mark
    finally:
        with suppress(OSError):
            os.unlink(path)


def _files(token: str, suffix: str = "") -> Iterator[Path]:
    return Path(tempfile.gettempdir()).glob(f"vaxsweep-{token}-*{suffix}")


def clear_marks(token: str) -> None:
    """Remove what a sweep's killed workers have left: marks, and the folders of sandboxes."""
    for path in _files(token):
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


def read_marks(token: str) -> list[tuple[int, int]]:
    """The run and the `SETUP` field of each worker of a sweep on this machine."""
    found = []
    for path in _files(token, ".mark"):
        with suppress(OSError, IndexError, TypeError):
            mark = memoryview(path.read_bytes()).cast("q")
            os.kill(mark[PID], 0)  # a killed worker leaves its file behind
            found += [(mark[RUN], mark[SETUP])] * (mark[RUN] != IDLE)
    return found
