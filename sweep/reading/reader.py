"""Open a cube, finished or still filling."""

import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.axes import spelled
from sweep.errors import InputError, RunError
from sweep.reading.failed import Failures
from sweep.store.additions import Additions, checked_cube, survey
from sweep.store.attributes import for_netcdf
from sweep.store.chunks import DamagedChunk, chunk_shape_of
from sweep.store.copies import open_copy
from sweep.store.cube import Cube, explained, require_cube
from sweep.store.failures import Failure, recorded
from sweep.store.folder import Store
from sweep.store.guests import open_guests
from sweep.store.inputs import stored_mask
from sweep.store.layout import DONE, PENDING, Variable, chunk_key
from sweep.store.locations import open_folder
from sweep.store.root import Erased, Foreign
from sweep.store.spared import with_spared

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Status:
    """How many runs are in each state. A precision, refining or `where` makes some `not_needed`."""

    pending: int
    done: int
    failed: int
    not_needed: int

    @property
    def total(self) -> int:
        return self.pending + self.done + self.failed + self.not_needed

    @property
    def complete(self) -> bool:
        return not self.pending and not self.failed

    def __str__(self) -> str:
        others = {"failed": self.failed, "pending": self.pending, "not needed": self.not_needed}
        rest = "".join(f", {count:,} {name}" for name, count in others.items() if count)
        return f"{self.done:,} of {self.total:,} runs done{rest}"


def status(store: Store, storage_options: dict[str, Any] | None = None) -> Status:
    """Count a cube's runs by state.

    Args:
        store: The cube's folder or URL.
        storage_options: For fsspec, if the store is a URL.

    Returns:
        The counts `done`, `failed`, `pending`, `not_needed` and `total`, and `complete`, which
            is True if no run is pending or failed.

    Examples:
        >>> import sweep
        >>> study = sweep.Sweep("threshold", {"theta": [0.2, 0.4]}, {"n": 200}, {"run": 3})
        >>> cube = study.run("study.zarr", progress=False)
        >>> print(sweep.status("study.zarr"))
        6 of 6 runs done
    """
    folder = open_folder(store, storage_options)
    with explained(folder, "read"):
        try:
            return Status(*checked_cube(folder).counts().tolist())
        except Foreign:
            if (codes := open_copy(folder).get("status")) is None:
                raise InputError(f"{folder.url} was saved without `status`.") from None
            return Status(*(int((codes == code).sum()) for code in range(4)))


def failures(store: Store, storage_options: dict[str, Any] | None = None) -> Failures:
    """List a cube's failed runs.

    Args:
        store: The cube's folder or URL.
        storage_options: For fsspec, if the store is a URL.

    Returns:
        An iterator of runs, each with its `cell`, `parameters`, `seed`, `error` and `traceback`.
            Printed, it shows a summary.

    Examples:
        >>> import sweep
        >>> @sweep.model(outputs={"y": "float64"})
        ... def inverse(x: int = 1):
        ...     return {"y": 1 / x}
        >>> cube = sweep.Sweep(inverse, {"x": [0, 1, 2]}).run("inverse.zarr", progress=False)
        >>> [(run.cell["x"], run.error) for run in sweep.failures("inverse.zarr")]
        [(0, 'ZeroDivisionError: division by zero')]
    """
    folder = open_folder(store, storage_options)

    def read() -> Iterator[Failure]:
        cube = require_cube(folder)
        with explained(folder, "read"):
            return recorded(cube, axis_labels(cube))

    return Failures(read)


def axis_labels(cube: Cube) -> dict[str, list[Any]]:
    axes = [dim for dim in cube.layout.sizes if dim not in ("sample", "network", "run")]
    labels = {dim: _coordinate(cube, dim) for dim in axes}
    for dim in (dim for dim in axes if "calendar" in cube.arrays[dim]["attributes"]):
        labels[dim] = labels[dim].astype("datetime64[s]")
    return {dim: spelled(values).tolist() for dim, values in labels.items()}


def open_cube(store: Store, storage_options: dict[str, Any] | None = None) -> "xr.Dataset":
    """Open a cube, finished or still filling.

    Each computation reads the store afresh, so the dataset follows a running sweep. Variables
    that you added with xarray come along. A slice saved with `to_zarr` opens too.

    Args:
        store: The cube's folder or URL.
        storage_options: For fsspec, if the store is a URL.

    Returns:
        A lazy dataset. Outputs are NaN wherever `status` is not 1.

    Examples:
        >>> import sweep
        >>> study = sweep.Sweep("threshold", {"theta": [0.2, 0.4]}, {"n": 200}, {"run": 3})
        >>> _ = study.run("study.zarr", progress=False)
        >>> dict(sweep.open("study.zarr").prevalence.sizes)
        {'theta': 2, 'network': 1, 'run': 3}
    """
    folder = open_folder(store, storage_options)
    with explained(folder, "read"):
        try:
            cube, additions = survey(folder)
        except Foreign as foreign:
            if isinstance(foreign, Erased):
                message = f"a write erased the attributes of {folder.url}, so whether its labels "
                warnings.warn(f"{message}still fit its results cannot be checked.", stacklevel=2)
            return open_copy(folder)
        return _dataset(cube or require_cube(folder), additions)


def _dataset(cube: Cube, additions: Additions) -> "xr.Dataset":
    import dask.array as da
    import xarray as xr

    light, token = cube.light(), uuid.uuid4().hex
    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    linked: set[str] = set()
    for name, metadata in additions.own_arrays(cube).items():
        dims, attributes = metadata["dimension_names"], for_netcdf(metadata["attributes"])
        linked.update(attributes.pop("coordinates", "").split())
        attributes.pop("_FillValue", None)
        is_result = name == "status" or name in cube.layout.variables
        if not is_result and name not in cube.sampled:
            variable = xr.Variable(dims, _coordinate(cube, name), attributes)
            coords[name] = xr.coders.CFDatetimeCoder().decode(variable)
            continue
        dtype = object if metadata["data_type"] == "string" else metadata["data_type"]
        shape = chunk_shape_of(metadata) if is_result else [cube.layout.chunks["sample"]]
        lazy = da.map_blocks(
            _ChunkReader(light, name),
            chunks=da.core.normalize_chunks(tuple(shape), tuple(metadata["shape"])),
            dtype=dtype,
            meta=np.empty((0,) * len(dims), dtype),
            name=f"{name}-{token}",
        )
        (variables if is_result else coords)[name] = xr.Variable(dims, lazy, attributes)
    variables["status"] = variables.pop("status")
    attributes = for_netcdf(additions.attributes | cube.attributes)
    linked.update(attributes.pop("coordinates", "").split())
    for key, guest, is_coordinate in open_guests(cube, additions):
        (coords if is_coordinate or key in linked else variables)[key] = guest
    dataset = xr.Dataset(variables, coords, attributes)
    if refine := cube.attributes["study"].get("refine"):
        dataset = with_spared(dataset, refine["along"], stored_mask(cube))
    dataset.encoding["source"] = cube.folder.url
    return dataset


def _coordinate(cube: Cube, name: str) -> np.ndarray:
    try:
        return cube.labels(name)
    except DamagedChunk as damage:
        raise InputError(_damage(cube, chunk_key(name, [0]), damage)) from None


def _damage(cube: Cube, key: str, damage: DamagedChunk) -> str:
    return (
        f"{cube.folder.url}: {key} is {damage}. "
        "Run `sweep status --verify` on the store, then the study again."
    )


@dataclass(frozen=True)
class _ChunkReader:
    cube: Cube
    name: str

    def __call__(self, block_id: tuple[int, ...]) -> np.ndarray:
        with explained(self.cube.folder, "read"):
            try:
                return self._read(block_id)
            finally:
                self.cube.require_unextended()

    def _read(self, place: tuple[int, ...]) -> np.ndarray:
        cube, layout = self.cube, self.cube.layout
        if self.name in cube.sampled:
            start = place[0] * layout.chunks["sample"]
            stop = min(start + layout.chunks["sample"], layout.sizes["sample"])
            return cube.drawn(range(start, stop), [self.name])[self.name]
        block = int(np.ravel_multi_index(place[: len(layout.grid)], layout.grid))
        try:
            found = cube.read("status", block)  # first, since it is written last
        except DamagedChunk as damage:
            if str(damage) != "missing":
                raise RunError(_damage(cube, layout.key("status", block), damage)) from None
            found = np.full(layout.shape(block), PENDING, np.uint8)
        if self.name == "status":
            return found
        variable: Variable = layout.variables[self.name]
        if not (found == DONE).any():
            return np.full(found.shape + variable.shape, np.nan, variable.dtype)
        try:
            values = cube.read(self.name, block)
        except DamagedChunk as damage:
            raise RunError(_damage(cube, layout.key(self.name, block), damage)) from None
        values[found != DONE] = np.nan
        return values


open = open_cube  # exported as `sweep.open`
