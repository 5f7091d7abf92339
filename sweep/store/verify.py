"""Find damaged and missing chunks, and arrange for the next run to repair them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.design.job import Job
from sweep.store import schema
from sweep.store.backends import PRIVATE, Folder
from sweep.store.chunks import DamagedChunk, chunk_shape_of, decode
from sweep.store.cube import Cube, translate_io_errors
from sweep.store.layout import DONE, chunk_key
from sweep.store.metadata import ROOT, as_json, parsed
from sweep.store.staging import finish_staging
from sweep.store.user_data import GEOMETRY, UserData, checked_cube

REPAIR = f"{PRIVATE}/repair"
_DECODING = ("zarr_format", "node_type", "chunk_key_encoding", "fill_value", *GEOMETRY)


def verify(folder: Folder) -> list[str]:
    """Read every chunk and name the bad ones. Their blocks become pending, if we may write."""
    with translate_io_errors(folder, "read"):
        cube = checked_cube(folder)
        problems = list(_coordinate_problems(cube))
        mend_coordinates, damaged_blocks = bool(problems), []
        for block in range(cube.layout.blocks):
            if found := list(_block_problems(cube, block)):
                problems += found
                damaged_blocks.append(block)
    if problems:
        with suppress(OSError), folder.exclusive() as lease:
            current = finish_staging(folder, lease)
            if mend_coordinates:
                folder.write(REPAIR, b"")
            if current and current.stamp == cube.stamp:
                for block in damaged_blocks:
                    cube.erase(block)
    return problems


def _block_problems(cube: Cube, block: int) -> Iterator[str]:
    any_done, present = False, False
    for name in ("status", *cube.layout.variables):
        try:
            values = cube.read(name, block)
            any_done |= name == "status" and bool((values == DONE).any())
            present |= name != "status" and not np.isnan(values).all()
        except DamagedChunk as damage:
            if any_done or str(damage) != "missing":
                yield f"{cube.layout.key(name, block)} is {damage}"
    key = cube.layout.key("status", block)
    if present and cube.fetch(key) is None:
        yield f"{key} is missing: it was lost, or its block was cut short"


def _coordinate_problems(cube: Cube) -> Iterator[str]:
    for name, metadata in cube.arrays.items():
        found = parsed(cube.fetch(f"{name}/{ROOT}"))
        if _decoding(found) != _decoding(metadata):
            yield f"{name}/{ROOT} is damaged or missing"
        key = chunk_key(name, [0])
        try:
            if name in cube.coordinates:
                cube.labels(name)
        except DamagedChunk as damage:
            yield f"{key} is {damage}"
        if name in cube.sampled:
            [step] = chunk_shape_of(metadata)
            for key in (chunk_key(name, [i]) for i in range(-(-metadata["shape"][0] // step))):
                try:
                    decode(cube.fetch(key), metadata["data_type"], [step])
                except DamagedChunk as damage:
                    yield f"{key} is {damage}"


def _decoding(metadata: dict[str, Any]) -> list[Any]:
    """The codec names and the fields of an array's metadata that decide how its chunks are read."""
    codecs = [codec.get("name") for codec in metadata.get("codecs", ())]
    return [codecs, *(metadata.get(key) for key in _DECODING)]


def repair(cube: Cube, job: Job, user_data: UserData) -> None:
    """Rewrite metadata and coordinates that `verify` found damaged. Needs the exclusive lock."""
    if cube.folder.read(REPAIR) is not None:
        for name, metadata in user_data.own_arrays(cube).items():
            cube.folder.write(f"{name}/{ROOT}", as_json(metadata))
        for key, content in schema.coordinate_chunks(job, cube.layout):
            cube.folder.write(key, content)
        cube.folder.delete(REPAIR)
