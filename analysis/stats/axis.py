"""The scale on which values are interpolated along an axis."""

import numpy as np
import xarray as xr

from analysis.stats.metadata.variables import require_dim
from sweep.errors import InputError


class Axis:
    """A numeric axis in rising order, on the scale on which it is interpolated."""

    def __init__(self, data: xr.DataArray, dim: str, log: bool | None) -> None:
        require_dim(data, dim)
        values = data[dim].values
        if values.dtype.kind not in "iuf" or values.size < 2:
            raise InputError(f"a crossing needs at least two numeric values of {dim!r}.")
        self.size = values.size
        self.order = np.argsort(values)
        self.values = values[self.order].astype(float)
        positive = self.values[0] > 0
        if log and not positive:
            raise InputError(f"log=True needs positive values of {dim!r}.")
        if log is None and positive and self.size > 2 and np.isfinite(self.values[-1]):
            steps = np.diff(np.log(self.values))
            log = bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
        self.log = bool(log)

    @property
    def even(self) -> np.ndarray:
        """The values, on the scale on which curves are interpolated."""
        return np.log(self.values) if self.log else self.values

    def at(self, place: np.ndarray) -> np.ndarray:
        """The axis value at a fractional index. There is none between a number and infinity."""
        found = np.interp(place, np.arange(self.size), self.even)
        found = np.where(np.isinf(found) & (place % 1 != 0), np.nan, found)
        return np.exp(found) if self.log else found
