"""The copies of users' input data that a cube keeps, by their hashes."""

from sweep.design.scope import Mask
from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.store.backends import PRIVATE
from sweep.store.cube import Cube


def input_key(digest: str) -> str:
    return f"{PRIVATE}/inputs/{digest}.npz"


def stored_data(cube: Cube, label: str, digest: str) -> Data:
    content = cube.folder.read(input_key(digest))
    if content is None:
        raise InputError(f"{cube.folder.url} has lost its copy of {label}.")
    if (data := Data.from_bytes(label, content)).digest != digest:
        raise InputError(f"the copy of {label} in {cube.folder.url} is not the original.")
    return data


def stored_mask(cube: Cube) -> Mask | None:
    """The cells that the `where` of the cube's study keeps; None if it has no `where`."""
    digest = cube.attributes["study"].get("skipped")
    return Mask.of(stored_data(cube, "where", digest)) if digest else None
