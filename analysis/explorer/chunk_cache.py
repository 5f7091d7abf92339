"""Caching the chunks in view, so that moving a slider within them reads nothing again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.metadata.run_status import DONE, load_status_first

MAX_CACHED_BYTES = 2**27  # bytes


class ChunkCache:
    """Holds the chunks around the latest view, if all their runs are done and cannot change."""

    def __init__(self) -> None:
        self._key: Any = None
        self._runs = xr.Dataset()

    def read(self, cube: xr.Dataset, output: str, place: Mapping[str, int]) -> xr.Dataset:
        """Load `cube.isel(place)`, from the cache if it lies in the same chunks as last time."""
        sizes = cube[output].variable.chunksizes
        if not sizes or "status" not in cube:
            return load_status_first(cube.isel(place))
        box = {dim: _chunk_of(index, sizes[dim]) for dim, index in place.items()}
        within = {dim: index - box[dim].start for dim, index in place.items()}
        key = (set(cube.variables), box)
        if key == self._key:
            require_current(cube)
            return self._runs.isel(within)
        self._key, self._runs = None, xr.Dataset()
        chunks = cube.isel(box)
        if chunks.nbytes > MAX_CACHED_BYTES:
            return load_status_first(cube.isel(place))
        chunks["status"] = chunks["status"].variable.compute()
        if not (chunks["status"].values == DONE).all():
            return chunks.isel(within).compute()
        self._runs, self._key = chunks.compute(), key
        return self._runs.isel(within)


def require_current(cube: xr.Dataset) -> None:
    """Read one chunk, which raises if the store has since been extended or replaced."""
    if (status := cube.variables.get("status")) is not None:
        status[(0,) * status.ndim].compute()


def _chunk_of(index: int, sizes: tuple[int, ...]) -> slice:
    ends = np.cumsum(sizes)
    chunk = int(np.searchsorted(ends, index, side="right"))
    return slice(int(ends[chunk]) - sizes[chunk], int(ends[chunk]))
