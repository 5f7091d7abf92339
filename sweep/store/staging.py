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
from sweep.store.additions import Additions
from sweep.store.cube import BLANKS, Cube, find_cube
from sweep.store.folder import PRIVATE, Folder
from sweep.store.guests import Moves, stage_guests
from sweep.store.inputs import keep_data
from sweep.store.lease import Lease
from sweep.store.moves import carry_over
from sweep.store.root import RECORD, ROOT, STAGE, STAMP, as_json, parsed
from sweep.store.spared import SPARED, is_spared


def kept_arrays(old: Cube, new: Cube) -> list[str]:
    """The arrays whose chunks stay, in an extension that only appends and keeps the blocks."""
    sampled = [name for name in new.sampled if old.sampled[name] == new.sampled[name]]
    return ["status", *new.layout.variables, *(sampled if len(sampled) == len(new.sampled) else ())]


def rebuild(
    new: Cube,
    job: Job,
    data: Iterable[Data],
    old: tuple[Cube, Moves] | None,
    additions: Additions,
    lease: Lease,
) -> Cube:
    """Lay out the cube `new`, with the runs of an `old` one and the user's additions in it."""
    folder = new.folder
    try:
        folder.write(f"{PRIVATE}/{ROOT}", as_json(schema.group_metadata({})))
        for each in data:
            keep_data(folder, each)
        for name, metadata in additions.own_arrays(new).items():
            folder.write(f"{STAGE}{name}/{ROOT}", as_json(metadata))
        if merged := set(new.arrays) - set(folder.names(STAGE.rstrip("/"))):
            raise InputError(
                f"this disk ignores case, so it cannot tell {merged.pop()} from another "
                "parameter or output. Rename one of them."
            )
        known = old[0].layout.sizes["sample"] if old and set(new.sampled) & set(new.kept) else 0
        for key, content in schema.coordinate_chunks(job, new.layout, known):
            folder.write(STAGE + key, content)
        folder.delete(STAMP)  # stops the old study's workers, also where there are no locks
        if old:
            additions = stage_guests(old[0], new, additions, old[1])
            new.adopt_blanks(old[0]) if new.kept else carry_over(old[0], new, old[1])
        folder.write(STAGE + RECORD, as_json(new.root))
    except (OSError, InputError):
        with suppress(OSError):
            lease.confirm()
            folder.delete(STAGE.rstrip("/"))  # give the space back
        raise
    lease.confirm()
    folder.write(STAGE + ROOT, as_json(additions.root(new)))
    settled = settle(folder, lease)
    assert settled
    return settled


def settle(folder: Folder, lease: Lease) -> Cube | None:
    """Finish or drop a change of layout that a kill cut short."""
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


def publish(cube: Cube, additions: Additions) -> None:
    """Bring the record and the root up to date, which also gives back erased attributes."""
    for key, content in ((RECORD, as_json(cube.root)), (ROOT, as_json(additions.root(cube)))):
        if cube.folder.read(key) != content:
            cube.folder.write(key, content)
