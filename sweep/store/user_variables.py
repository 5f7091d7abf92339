"""Users' own arrays in a cube: reading them, and taking them along when the cube is extended.

They may have any codecs, so the Zarr library does the work, on our own files.
"""

import itertools
import uuid
from collections.abc import Iterator, MutableMapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.errors import InputError, warn
from sweep.store.cube import Cube
from sweep.store.metadata import ROOT, STAGE, as_json
from sweep.store.relocation import Moves, keeps_positions
from sweep.store.schema import listing
from sweep.store.user_data import UserData

if TYPE_CHECKING:
    import xarray as xr


class _Files(MutableMapping[str, Any]):
    """A cube's files as the mapping that Zarr's `MemoryStore` takes.

    `given` replaces some files of metadata. If `guarded`, a read fails once the cube is extended.
    """

    def __init__(self, cube: Cube, given: dict[str, Any], guarded: bool = False) -> None:
        self._cube, self._given, self._guarded = cube.without_metadata(), given, guarded
        self._token = uuid.uuid4().hex  # so that Dask never takes an earlier read for this one

    def __getitem__(self, key: str) -> Any:
        from zarr.buffer.cpu import Buffer

        cube, name = self._cube, key.partition("/")[0]
        if key in self._given:
            content: bytes | None = as_json(self._given[key])
        elif cube.prefix and cube.folder.read(f"{STAGE}{name}/{ROOT}") is not None:
            content = cube.fetch(key)
        else:
            content = cube.folder.read(key)
        if self._guarded:
            cube.require_unextended()
        if content is None:
            raise KeyError(key)
        return Buffer.from_bytes(content)

    def __setitem__(self, key: str, value: Any) -> None:
        self._cube.folder.write(self._cube.prefix + key, value.to_bytes())

    def __delitem__(self, key: str) -> None:
        self._cube.folder.delete(self._cube.prefix + key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def open_variables(cube: Cube, user_data: UserData) -> Iterator[tuple[str, "xr.Variable", bool]]:
    """Yield (name, variable, whether it is a coordinate) for each top-level array a user added.

    One that xarray cannot read, or that does not fit the others, is left out with a warning.
    """
    arrays = {n: m for n, m in user_data.nodes.items() if "/" not in n and "shape" in m}
    linked = [each.get("attributes", {}).get("coordinates", "") for each in arrays.values()]
    sizes, coordinates = cube.lengths, " ".join(map(str, linked)).split()
    for name, metadata in arrays.items():
        import xarray as xr
        from zarr.storage import MemoryStore

        root = user_data.root(cube) | listing({name: metadata})
        store = MemoryStore(_Files(cube, {ROOT: root}, guarded=True), read_only=True)
        try:
            variable = xr.open_zarr(store, zarr_format=3, consolidated=True).variables[name]
            for dim, size in variable.sizes.items():
                if sizes.setdefault(str(dim), size) != size:
                    raise ValueError(f"its length along {dim} is not the cube's")
        except (ValueError, KeyError, TypeError) as error:
            warn(f"{name} in {cube.folder.url} is left out: {error}")
        else:
            yield name, variable, name in (*variable.dims, *coordinates)


def check_movable(cube: Cube, user_data: UserData, moves: Moves, new_names: set[str]) -> None:
    """Refuse an extension that a user's variable could not follow, or whose names it has taken."""
    for name, metadata in user_data.nodes.items():
        problems = ["has a name that the larger cube needs"] if name in new_names else []
        for dim in metadata.get("dimension_names") or ():
            if dim in moves and "/" in name:
                problems += _subgroup_problems(cube, user_data, name, dim, moves[dim])
            elif dim in moves:
                problems += _top_level_problems(metadata, dim, moves[dim])
        if problems:
            raise InputError(
                f"{cube.folder.url} cannot be extended, because your variable {name} "
                f"{problems[0]}. Nothing was changed. Save the variable elsewhere and delete the "
                f"folder {name} in the store."
            )


def _subgroup_problems(
    cube: Cube, user_data: UserData, path: str, dim: str, sources: np.ndarray
) -> Iterator[str]:
    """Yield a reason to refuse changing `dim`, if the subgroup of array `path` lacks its labels."""
    if dim in ("sample", "network", "run") and keeps_positions(sources):
        return
    group = path.rpartition("/")[0]
    labels = cube.sampled if dim == "sample" else [dim]
    if any(f"{group}/{name}" not in user_data.nodes for name in labels):
        yield f"lies in a subgroup and has no labels for {dim}, which you could add there"


def _top_level_problems(metadata: dict[str, Any], dim: str, sources: np.ndarray) -> Iterator[str]:
    if metadata["shape"][metadata["dimension_names"].index(dim)] != (sources >= 0).sum():
        yield f"does not have the cube's length along {dim}"
    if (sources < 0).any() and _missing_value(metadata) is None:
        kind = metadata["data_type"]
        kind = kind["name"] if isinstance(kind, dict) else kind
        yield f"holds {kind} values, not floats, so new cells cannot be NaN"


def _missing_value(metadata: dict[str, Any]) -> Any:
    """The value that xarray reads as missing in a Zarr array: NaN, an integer fill, or None."""
    if str(metadata["data_type"]).startswith(("float", "complex")):
        return np.nan
    packed = metadata.get("attributes", {}).get("_FillValue")
    return packed if type(packed) is int else None


def stage_variables(old: Cube, new: Cube, user_data: UserData, moves: Moves) -> UserData:
    """Stage each user's array that `moves` affects, and return `user_data` with the new shapes."""
    nodes = dict(user_data.nodes)
    for name, metadata in user_data.nodes.items():
        dims = metadata.get("dimension_names") or ()
        if "/" not in name and set(dims) & set(moves):
            pairs = zip(dims, metadata["shape"], strict=True)
            sources = [moves.get(dim, np.arange(size)) for dim, size in pairs]
            nodes[name] = metadata | {
                "shape": [len(source) for source in sources],
                "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            }
            new.folder.write(f"{STAGE}{name}/{ROOT}", as_json(nodes[name]))
            _copy(_array(old, name), _array(new, name), sources, _missing_value(metadata))
    return replace(user_data, nodes=nodes)


def _array(cube: Cube, name: str) -> Any:
    import zarr
    from zarr.storage import MemoryStore

    return zarr.open_array(MemoryStore(_Files(cube, {})), path=name, mode="r+", zarr_format=3)


def _copy(old: Any, new: Any, sources: list[np.ndarray], missing: Any) -> None:
    """Fill a Zarr array chunk by chunk. `sources` has, by axis, each position's old index."""
    steps = new.shards or new.chunks
    starts = [range(0, size, step) for size, step in zip(new.shape, steps, strict=True)]
    for corner in itertools.product(*starts):
        region = tuple(slice(at, at + step) for at, step in zip(corner, steps, strict=True))
        wanted = [source[part] for source, part in zip(sources, region, strict=True)]
        values = np.empty([len(each) for each in wanted], new.dtype)
        if missing is not None:
            values[...] = missing
        if all((each >= 0).any() for each in wanted):
            known = old.oindex[tuple(each[each >= 0] for each in wanted)]
            values[np.ix_(*(each >= 0 for each in wanted))] = known
        new[region] = values
