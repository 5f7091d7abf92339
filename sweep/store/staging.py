"""Create or extend a cube so that a kill at any moment loses nothing.

The new cube is built in a staging folder while the old one stays as it is. Writing the staged
`zarr.json` commits it; from then on readers use the staged cube. Then it is copied into place,
and whoever comes next can finish that copy. An extension that only appends stages no results:
their chunks stay where they are.
"""

from collections.abc import Iterable
from contextlib import suppress

from sweep.design.job import Job
from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.store import schema
from sweep.store.backends import PRIVATE, Folder
from sweep.store.backends.lease import Lease
from sweep.store.cube import BLANKS, Cube, find_cube
from sweep.store.inputs import input_key
from sweep.store.metadata import RECORD, ROOT, STAGE, STAMP, as_json, parsed
from sweep.store.relocation import Moves, copy_runs
from sweep.store.spared import SPARED, is_spared
from sweep.store.user_data import UserData
from sweep.store.user_variables import stage_variables


def stage_and_commit(
    new: Cube,
    job: Job,
    data: Iterable[Data],
    old: Cube | None,
    moves: Moves,
    user_data: UserData,
    lease: Lease,
) -> Cube:
    """Write the cube `new`, with its input `data`, an `old` cube's runs and the user's data."""
    folder = new.folder
    try:
        folder.write(f"{PRIVATE}/{ROOT}", as_json(schema.group_metadata({})))
        for each in data:
            folder.write(input_key(each.digest), each.to_bytes())
        for name, metadata in user_data.own_arrays(new).items():
            folder.write(f"{STAGE}{name}/{ROOT}", as_json(metadata))
        if merged := set(new.arrays) - set(folder.names(STAGE.rstrip("/"))):
            raise InputError(
                f"this disk ignores case, so it cannot tell {merged.pop()} from another "
                "parameter or output. Rename one of them."
            )
        known = old.layout.sizes["sample"] if old and set(new.sampled) & set(new.kept) else 0
        for key, content in schema.coordinate_chunks(job, new.layout, known):
            folder.write(STAGE + key, content)
        folder.delete(STAMP)  # stops the old study's workers, also where there are no locks
        if old:
            user_data = stage_variables(old, new, user_data, moves)
            if new.kept:
                new.adopt_blanks(old)
            else:
                copy_runs(old, new, moves)
        folder.write(STAGE + RECORD, as_json(new.root))
    except (OSError, InputError):
        with suppress(OSError):
            lease.confirm()
            folder.delete(STAGE.rstrip("/"))  # give the space back
        raise
    lease.confirm()
    folder.write(STAGE + ROOT, as_json(user_data.root(new)))
    finish_staging(folder, lease)
    return Cube.of(folder, new.root)


def finish_staging(folder: Folder, lease: Lease) -> Cube | None:
    """Move a staged cube into place if committed, else delete it. Returns the folder's cube."""
    cube = find_cube(folder)
    if cube and cube.prefix:
        folder.delete(STAMP)
        folder.delete(ROOT)  # plain Zarr readers fail, rather than mix two layouts
        for name in cube.root.get("dropped", ()):
            folder.delete(name)
        for name in sorted(set(folder.names(STAGE.rstrip("/"))) - {ROOT, PRIVATE}):
            lease.confirm()
            if name not in cube.kept:
                folder.delete(name)
            for file in folder.names(STAGE + name):
                folder.copy(f"{STAGE}{name}/{file}", f"{name}/{file}")
        folder.write(RECORD, as_json(cube.root))
        folder.copy(STAGE + ROOT, ROOT)
        folder.delete(STAGE + ROOT)
        cube = Cube.of(folder, cube.root)
    folder.delete(STAGE.rstrip("/"))
    if is_spared(parsed(folder.read(f"{SPARED}/{ROOT}"))):
        folder.delete(SPARED)
    if cube and folder.read(STAMP) != cube.stamp.encode():
        for stamp in set(folder.names(BLANKS)) - {cube.stamp}:
            folder.delete(f"{BLANKS}/{stamp}")
        folder.write(STAMP, cube.stamp.encode())
    return cube


def write_root(cube: Cube, user_data: UserData) -> None:
    """Write the record and the root `zarr.json` if they have changed, or were erased."""
    for key, content in ((RECORD, as_json(cube.root)), (ROOT, as_json(user_data.root(cube)))):
        if cube.folder.read(key) != content:
            cube.folder.write(key, content)
