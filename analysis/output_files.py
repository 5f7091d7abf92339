"""What all output files share: being written whole or not at all, formats, and CSV escaping."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from sweep.errors import InputError
from sweep.platforms import sync_file, when_not_in_use

FORMATS = ("png", "svg", "pdf")
#: A spreadsheet runs text that starts like this as a formula, unless an apostrophe comes first.
FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def image_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"figures are saved as png, svg or pdf, not {name!r}.")
    return name.lower()


@contextmanager
def replacing(path: Path, make_folder: bool = True) -> Iterator[Path]:
    """Give a temporary path to write to, and rename it to `path` if the block succeeds."""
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
            sync_file(file.fileno())
        when_not_in_use(os.replace, partial, path)
    finally:
        partial.unlink(missing_ok=True)
