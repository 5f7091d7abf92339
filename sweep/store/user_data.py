"""What users have added to a cube with xarray or Zarr, which every change must keep."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sweep.errors import InputError
from sweep.store.backends import PRIVATE, Folder
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube, find_cube, require_cube
from sweep.store.metadata import ROOT, STAGE, ForeignStore, is_rewritten, parsed
from sweep.store.schema import group_metadata, listing
from sweep.store.spared import SPARED, is_spared

#: The keys of an array's metadata that say where its values lie.
GEOMETRY = ("shape", "data_type", "chunk_grid", "dimension_names")


@dataclass(frozen=True)
class UserData:
    """What a user has added to a cube.

    Attributes:
        attributes: Those of the root.
        array_attributes: Those on the sweep's own arrays, by array.
        nodes: The Zarr metadata of the user's arrays and groups, by path.
    """

    attributes: dict[str, Any] = field(default_factory=dict)
    array_attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)

    def own_arrays(self, cube: Cube) -> dict[str, dict[str, Any]]:
        """The metadata of the sweep's own arrays, with the user's attributes added."""
        added = self.array_attributes
        return {
            name: metadata | {"attributes": metadata["attributes"] | added.get(name, {})}
            for name, metadata in cube.arrays.items()
        }

    def root(self, cube: Cube) -> dict[str, Any]:
        """The root `zarr.json`, from which plain xarray reads all that the store holds."""
        group = group_metadata(self.attributes | cube.attributes)
        return group | listing(self.own_arrays(cube) | self.nodes)


def inspect_store(folder: Folder) -> tuple[Cube | None, UserData]:
    """The cube in a folder, and what users added. Raises if they changed its shape or labels."""
    cube = find_cube(folder)
    while cube:
        try:
            return cube, _find_user_data(cube)
        except InputError:
            before, cube = cube, find_cube(folder)
            if cube and (cube.stamp, cube.prefix) == (before.stamp, before.prefix):
                raise  # else another process was extending it
    return None, UserData()


def checked_cube(folder: Folder) -> Cube:
    """The cube in a folder. Raises if there is none, or a user changed its shape or labels."""
    return inspect_store(folder)[0] or require_cube(folder)


def _find_user_data(cube: Cube) -> UserData:
    files = cube.folder.map(cube.fetch, [f"{name}/{ROOT}" for name in cube.arrays])
    array_attributes = {}
    for (name, own), content in zip(cube.arrays.items(), files, strict=True):
        found = parsed(content)
        if is_rewritten(content) and any(found.get(key) != own[key] for key in GEOMETRY):
            raise ForeignStore(cube.folder.url, f"xarray or another program has reshaped {name}")
        given = found.get("attributes", {}).items()
        array_attributes[name] = {k: v for k, v in given if own["attributes"].get(k) != v}
    sampled = [name for name in cube.sampled if name in cube.root["labels"]]
    cube.folder.map(partial(_check_labels, cube), [*cube.coordinates, *sampled])
    attributes = parsed(cube.fetch(ROOT)).get("attributes", {})
    places = {"", cube.prefix.rstrip("/")}
    names = {name for place in places for name in cube.folder.names(place)}
    others = sorted(names - {*cube.arrays, PRIVATE, ROOT})
    dropped = cube.root.get("dropped", ()) if cube.prefix else ()
    nodes = dict(node for name in others if name not in dropped for node in _nodes(cube, name))
    if is_spared(nodes.get(SPARED, {})):
        del nodes[SPARED]  # it would outlive the refinement that it describes
    added = {key: value for key, value in attributes.items() if key not in cube.attributes}
    return UserData(added, array_attributes, nodes)


def _check_labels(cube: Cube, name: str) -> None:
    with suppress(DamagedChunk):  # `verify` finds and mends that
        cube.labels(name)


def _nodes(cube: Cube, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The path and metadata of an array, or of a group and all within it."""
    staged = cube.prefix and cube.folder.read(f"{STAGE}{path}/{ROOT}")
    metadata = parsed(staged or cube.folder.read(f"{path}/{ROOT}"))
    if metadata.get("node_type") == "array":
        yield path, metadata
    elif metadata.get("node_type") == "group":
        yield path, metadata | listing({})
        for name in sorted(set(cube.folder.names(path)) - {ROOT, PRIVATE}):
            yield from _nodes(cube, f"{path}/{name}")
