"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from sweep.errors import InputError

FORMATS = ("png", "svg", "pdf")


def image_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"figures are saved as png, svg or pdf, not {name!r}.")
    return name.lower()


@contextmanager
def replacing(path: Path, make_folder: bool = True) -> Iterator[Path]:
    """A file to write, which is synced and takes the place of `path` if the block ends well."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if not (make_folder or path.parent.is_dir()):
        raise InputError(f"there is no folder {path.parent}.")
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
