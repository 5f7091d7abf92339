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
    """Print and flush a line, ignoring a stream that is None, closed or broken."""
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
    """Replace `sys.stdout` or `sys.stderr`, unless redirected, with one that ignores I/O errors."""
    stream = getattr(sys, name)
    if stream is not None and stream is not getattr(sys, f"__{name}__"):
        return  # someone has redirected it
    fill_closed_descriptors()
    file = _LossyFile({"stdout": 1, "stderr": 2}[name], "w", closefd=False)
    encoding = getattr(stream, "encoding", None)
    setattr(sys, name, io.TextIOWrapper(io.BufferedWriter(file), encoding, "replace", None, True))
