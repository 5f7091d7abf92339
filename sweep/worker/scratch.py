"""A sweep's temporary files. Their names hold its token, so that any process can find them."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep.errors import RunError


@contextmanager
def translate_scratch_errors() -> Iterator[None]:
    """Name the temporary folder as the cause of an I/O error, so that the store is not blamed."""
    try:
        yield
    except OSError as error:
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "")
        raise RunError(
            f"cannot write to the temporary folder {folder}: {error.strerror or error}. "
            "Make room there, or set TMPDIR to another folder. Then run again to resume."
        ) from None


def new_scratch_file(token: str, suffix: str, content: bytes) -> str:
    """Write a temporary file, and return its path. Raises `RunError` if there is no room."""
    with translate_scratch_errors():
        descriptor, path = tempfile.mkstemp(suffix, f"vaxsweep-{token}-")
        try:
            with open(descriptor, "wb") as file:
                file.write(content)
        except OSError:
            remove_file(path)
            raise
    return path


def remove_file(path: str | Path) -> None:
    with suppress(OSError):
        os.unlink(path)


def scratch_files(token: str, suffix: str = "") -> list[Path]:
    with suppress(OSError):  # there is no usable temporary folder
        return list(Path(tempfile.gettempdir()).glob(f"vaxsweep-{token}-*{suffix}"))
    return []


def remove_scratch_files(token: str) -> None:
    """Remove what a sweep's killed workers have left on this machine."""
    for path in scratch_files(token):
        remove_file(path)
