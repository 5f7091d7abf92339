"""Open a cube, finished or still filling."""

import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.axes import spelled
from sweep.errors import InputError, RunError, warn
from sweep.reading.failure_list import Failures
from sweep.reading.netcdf_attributes import for_netcdf
from sweep.store.backends import Folder, Store, open_folder
from sweep.store.chunks import DamagedChunk, chunk_shape_of
from sweep.store.cube import Cube, require_cube, translate_io_errors
from sweep.store.failures import Failure, recorded
from sweep.store.inputs import stored_mask
from sweep.store.layout import DONE, PENDING, chunk_key
from sweep.store.metadata import ForeignStore, RecordErased
from sweep.store.spared import with_spared
from sweep.store.statuses import count_statuses
from sweep.store.user_data import UserData, checked_cube, inspect_store
from sweep.store.user_variables import open_variables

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
    with translate_io_errors(folder, "read"):
        try:
            return Status(*count_statuses(checked_cube(folder)).tolist())
        except ForeignStore:
            if (codes := _open_copy(folder).get("status")) is None:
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
        with translate_io_errors(folder, "read"):
            return recorded(cube, axis_labels(cube))

    return Failures(read)


def axis_labels(cube: Cube) -> dict[str, list[Any]]:
    """The labels of each axis of the grid, with dates as text."""
    labels = {}
    for dim in cube.layout.sizes:
        if dim not in ("sample", "network", "run"):
            values = _coordinate(cube, dim)
            is_date = "calendar" in cube.arrays[dim]["attributes"]
            labels[dim] = spelled(values.astype("datetime64[s]") if is_date else values).tolist()
    return labels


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
    with translate_io_errors(folder, "read"):
        try:
            cube, user_data = inspect_store(folder)
        except ForeignStore as foreign:
            if isinstance(foreign, RecordErased):
                warn(
                    f"a write erased the attributes of {folder.url}, so whether its labels still "
                    "fit its results cannot be checked."
                )
            return _open_copy(folder)
        return _dataset(cube or require_cube(folder), user_data)


def _open_copy(folder: Folder) -> "xr.Dataset":
    """Open a slice, a concatenation or a copy of a cube that xarray's `to_zarr` has saved."""
    import xarray as xr

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            data = xr.open_zarr(folder.url, storage_options=getattr(folder, "options", None))
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{folder.url} is not a cube, and xarray cannot read it: {error}"
        ) from None
    ours = {"status", "stat", "sample", "network", "run"}
    if "study" not in data.attrs and not ours & {*data.dims, *data.variables}:
        raise InputError(f"{folder.url} is not a cube: it is Zarr data with no study and no runs.")
    for name, coord in data.coords.items():
        if name not in data.dims and "sample" not in coord.dims:
            coord.variable.load()  # labels, which plots and tables expect to be at hand
    data.attrs = for_netcdf(data.attrs)
    data.encoding |= {"source": folder.url, "copy": True}
    return data


def _dataset(cube: Cube, user_data: UserData) -> "xr.Dataset":
    """A lazy dataset, with one Dask chunk for each block."""
    import dask.array as da
    import xarray as xr

    token = uuid.uuid4().hex
    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    linked: set[str] = set()
    for name, metadata in user_data.own_arrays(cube).items():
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
            _ChunkReader(cube.without_metadata(), name),
            chunks=da.core.normalize_chunks(tuple(shape), tuple(metadata["shape"])),
            dtype=dtype,
            meta=np.empty((0,) * len(dims), dtype),
            name=f"{name}-{token}",
        )
        (variables if is_result else coords)[name] = xr.Variable(dims, lazy, attributes)
    variables["status"] = variables.pop("status")
    attributes = for_netcdf(user_data.attributes | cube.attributes)
    linked.update(attributes.pop("coordinates", "").split())
    for key, variable, is_coordinate in open_variables(cube, user_data):
        (coords if is_coordinate or key in linked else variables)[key] = variable
    dataset = xr.Dataset(variables, coords, attributes)
    if refine := cube.attributes["study"].get("refine"):
        dataset = with_spared(dataset, refine["along"], stored_mask(cube))
    # Arithmetic drops a variable's encoding. By that, `analysis` sees that `status` has changed.
    dataset.encoding["source"] = dataset.variables["status"].encoding["source"] = cube.folder.url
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
    """Reads the chunks of one array for Dask, with NaN for the runs that are not done."""

    cube: Cube
    name: str

    def __call__(self, block_id: tuple[int, ...]) -> np.ndarray:
        with translate_io_errors(self.cube.folder, "read"):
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
            statuses = cube.read("status", block)  # first, since it is written last
        except DamagedChunk as damage:
            if str(damage) != "missing":
                raise RunError(_damage(cube, layout.key("status", block), damage)) from None
            statuses = np.full(layout.shape(block), PENDING, np.uint8)
        if self.name == "status":
            return statuses
        variable = layout.variables[self.name]
        if not (statuses == DONE).any():
            return np.full(statuses.shape + variable.shape, np.nan, variable.dtype)
        try:
            values = cube.read(self.name, block)
        except DamagedChunk as damage:
            raise RunError(_damage(cube, layout.key(self.name, block), damage)) from None
        values[statuses != DONE] = np.nan
        return values


open = open_cube  # exported as `sweep.open`
