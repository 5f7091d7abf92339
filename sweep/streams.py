"""Keep a sweep going when a standard stream is closed, or is a full disk or a broken pipe."""

import io
import os
import sys
from contextlib import suppress
from typing import Any, Literal


def fill_closed_descriptors() -> None:
    """Open the null device as each of the descriptors 0, 1 and 2 that is closed.

    Otherwise the next file or pipe would get that number, and whatever is printed would land in it.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def say(text: str, stream: Any) -> None:
    """Print a line that is only for information, if the stream can take it."""
    if stream is not None:
        with suppress(OSError, ValueError):
            print(text, file=stream, flush=True)


class _LossyFile(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError:
            return len(content)


def ignore_write_errors(name: Literal["stdout", "stderr"]) -> None:
    """Make one of Python's own streams drop what it cannot write. For a process that is ours."""
    stream = getattr(sys, name)
    if stream is not None and stream is not getattr(sys, f"__{name}__"):
        return  # someone has redirected it
    fill_closed_descriptors()
    file = _LossyFile({"stdout": 1, "stderr": 2}[name], "w", closefd=False)
    encoding = getattr(stream, "encoding", None)
    setattr(sys, name, io.TextIOWrapper(io.BufferedWriter(file), encoding, "replace", None, True))
