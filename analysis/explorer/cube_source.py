"""The cube behind the explorer: its outputs, axes and covariates, and reading it by chunks."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.metadata.arguments import reduced_dims
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import DONE, RUN_DIMS, load_status_first, study_of
from analysis.stats.metadata.variables import design_dims, run_outputs, sampled_parameters
from sweep.errors import InputError, RunError
from sweep.reading.reader import open_cube

BINS = 20
MAX_CACHED_BYTES = 2**27


class Source:
    """A cube and its outputs, axes and covariates. Creating one reads no results."""

    def __init__(self, cube: xr.Dataset | xr.DataArray | str | os.PathLike[str]) -> None:
        self.store = cube if isinstance(cube, str | os.PathLike) else None
        if isinstance(cube, str | os.PathLike):
            cube = open_cube(os.fspath(cube))
        elif isinstance(cube, xr.DataArray):
            cube = cube.to_dataset(name=cube.name or "value")
        reduced_dims(cube, None)
        cube = without_leftovers(cube)
        bare = [dim for dim in cube.dims if dim not in cube.coords and dim not in RUN_DIMS]
        self.cube: xr.Dataset = cube.assign_coords({dim: range(cube.sizes[dim]) for dim in bare})
        self.run_dims = [dim for dim in RUN_DIMS if dim in cube.dims]
        design = design_dims(cube)
        self.outputs = run_outputs(cube, (*design, *self.run_dims))
        if not self.outputs:
            raise InputError("the cube has no numeric output to explore.")
        self.sampled = sampled_parameters(cube)
        self.grid = [str(dim) for dim in design if dim not in RUN_DIMS]
        self._cached_key: Any = None
        self._cached = xr.Dataset()
        self._bins: dict[str, Any] = {}

    def read(self, cube: xr.Dataset, output: str, place: Mapping[str, int]) -> xr.Dataset:
        """Load `cube.isel(place)`, from the cache if it lies in the same chunks as last time.

        The cache holds the chunks around the latest view, if all their runs are done and cannot
        change. So moving a slider within them reads nothing again.
        """
        sizes = cube[output].variable.chunksizes
        if not sizes or "status" not in cube:
            return load_status_first(cube.isel(place))
        box = {dim: _chunk_of(index, sizes[dim]) for dim, index in place.items()}
        within = {dim: index - box[dim].start for dim, index in place.items()}
        key = (set(cube.variables), box)
        if key == self._cached_key:
            self._require_current()
            return self._cached.isel(within)
        self._cached_key, self._cached = None, xr.Dataset()
        chunks = cube.isel(box)
        if chunks.nbytes > MAX_CACHED_BYTES:
            return load_status_first(cube.isel(place))
        chunks["status"] = chunks["status"].variable.compute()
        if not (chunks["status"].values == DONE).all():
            return chunks.isel(within).compute()
        self._cached, self._cached_key = chunks.compute(), key
        return self._cached.isel(within)

    def _require_current(self) -> None:
        """Raise if the store was extended or replaced since opening, by reading one chunk."""
        if (status := self.cube.variables.get("status")) is not None:
            status[(0,) * status.ndim].compute()

    def reopened(self) -> "Source | None":
        """A new `Source` if the store was extended or replaced since opening, else None."""
        if self.store is None:
            return None
        try:
            fresh = Source(self.store)
        except (InputError, OSError):
            return None
        resized = dict(fresh.cube.sizes) != dict(self.cube.sizes)
        return fresh if resized or (not self._is_current() and fresh._is_current()) else None

    def _is_current(self) -> bool:
        try:
            self._require_current()
        except (InputError, RunError, OSError):
            return False
        return True

    @property
    def importable(self) -> bool:
        """Whether another process can import the model, as it cannot from a notebook or script."""
        return study_of(self.cube).get("model", "") is not None

    @property
    def conditions(self) -> list[str]:
        """The outputs that have one value per run, and so can be used to filter the runs."""
        return [name for name in self.outputs if set(self.dims(name)) <= set(self.grid)]

    @property
    def covariates(self) -> dict[str, list[str]]:
        """The names of the extra numeric coordinates, by grid axis, on axes of 3 or more values."""
        by_axis: dict[str, list[str]] = {}
        for name, coord in self.cube.coords.items():
            numeric = coord.ndim == 1 and coord.dtype.kind in "iuf" and coord.size > 2
            if numeric and name not in self.cube.dims and coord.dims[0] in self.grid:
                by_axis.setdefault(str(coord.dims[0]), []).append(str(name))
        return by_axis

    def dims(self, output: str) -> list[str]:
        """The dimensions of `output`, other than `sample`, `network` and `run`."""
        return [str(dim) for dim in self.cube[output].dims if dim not in RUN_DIMS]

    def axes(self, output: str) -> list[str]:
        """The names that can be a plot's axes: sampled parameters, then the longest grid axes."""
        dims = [dim for dim in self.dims(output) if self.cube.sizes[dim] > 1]
        grid = sorted((d for d in dims if d in self.grid), key=lambda d: -self.cube.sizes[d])
        return [*self.sampled, *grid, *(dim for dim in dims if dim not in grid)]

    def default_axes(self, output: str) -> list[str]:
        """Up to two axes to plot at first: the study's first figure's, then others in order."""
        axes = self.axes(output)
        drawn = [self._first_figure[side] for side in "xy" if self._first_figure.get(side) in axes]
        others = [axis for axis in axes if axis not in drawn][: 2 - len(drawn)]
        return drawn + sorted(others, key=lambda name: not self.is_numeric(name))

    @property
    def default_output(self) -> str:
        drawn = np.atleast_1d(self._first_figure.get("outputs", [])).tolist()
        return next(name for name in [*drawn, *self.outputs] if name in self.outputs)

    @property
    def _first_figure(self) -> dict[str, Any]:
        return next(iter(self.cube.attrs.get("figures") or ()), {})

    def is_numeric(self, name: str) -> bool:
        return self.cube[name].dtype.kind in "iuf"

    def bins(self, name: str) -> Any:
        """A sampled parameter's `bins` argument for `binned`: a number, edges or labels. Cached."""
        if name not in self._bins:
            parameter = self.cube[name]
            if {"choices", "sampled_range"} & set(parameter.attrs):
                self._bins[name] = BINS
            elif self.is_numeric(name):
                ends = [float(parameter.min()), float(parameter.max())]
                self._bins[name] = np.histogram_bin_edges(ends, BINS)
            else:
                self._bins[name] = np.unique(parameter.values)
        return self._bins[name]


def _chunk_of(index: int, sizes: tuple[int, ...]) -> slice:
    ends = np.cumsum(sizes)
    chunk = int(np.searchsorted(ends, index, side="right"))
    return slice(int(ends[chunk]) - sizes[chunk], int(ends[chunk]))
