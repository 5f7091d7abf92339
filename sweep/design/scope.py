"""Which runs of a space a study asks for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sweep.interface.data import Data

#: Positions along each dimension, in arrays that broadcast against each other.
Index = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Mask:
    """A choice of cells. `kept` is a boolean array on `dims`; other dimensions do not matter."""

    dims: tuple[str, ...]
    kept: np.ndarray

    def at(self, index: Index) -> np.ndarray:
        return np.asarray(self.kept[tuple(index[dim] for dim in self.dims)])

    @cached_property
    def data(self) -> Data:
        """The mask as `Data`, which is how a cube stores it."""
        return Data("where", {"dims": np.array(self.dims, str), "kept": self.kept})

    @classmethod
    def of(cls, data: Data) -> "Mask":
        return cls(tuple(data["dims"].tolist()), data["kept"])


def mesh(region: Mapping[str, range | np.ndarray]) -> dict[str, np.ndarray]:
    """Index arrays, by dimension, that broadcast to every combination of a region's positions."""
    lines = (np.arange(r.start, r.stop) if isinstance(r, range) else r for r in region.values())
    return dict(zip(region, np.ix_(*lines), strict=True))


@dataclass(frozen=True, eq=False)
class Scope:
    """The runs that a study asks for, within a cube that may be larger.

    Attributes:
        sizes: The study's own sizes.
        places: The cube's index for each of the study's positions. On a dimension that is not
            listed, the two are equal.
        masks: Further limits, by the study's own positions. The first is its `where`.
    """

    sizes: dict[str, int]
    places: dict[str, np.ndarray] = field(default_factory=dict)
    masks: tuple[Mask, ...] = ()

    def only(self, mask: Mask) -> "Scope":
        """This scope, narrowed to the cells of a mask."""
        return replace(self, masks=(*self.masks, mask))

    @property
    def runs(self) -> int:
        """The number of runs that the study's `where` keeps."""
        kept = self.masks[0].kept if self.masks else np.array(True)
        return math.prod(self.sizes.values()) // kept.size * int(kept.sum())

    def fills(self, sizes: Mapping[str, int]) -> bool:
        """Whether the scope holds every run of a cube of these sizes."""
        return not self.masks and self.sizes == sizes

    @cached_property
    def _owners(self) -> dict[str, np.ndarray]:
        """By dimension, the study's index for each of the cube's, or -1. A last -1 is added."""
        owners = {dim: np.full(places.max() + 2, -1) for dim, places in self.places.items()}
        for dim, places in self.places.items():
            owners[dim][places] = np.arange(len(places))
        return owners

    def own(self, index: Index) -> dict[str, np.ndarray]:
        """Turn the cube's indices into the study's, with -1 outside the study."""
        return {
            dim: self._owners[dim].take(at, mode="clip")
            if dim in self.places
            else np.where(at < self.sizes[dim], at, -1)
            for dim, at in index.items()
        }

    def placed(self, own: Index) -> dict[str, np.ndarray]:
        """Turn the study's indices into the cube's."""
        return {dim: self.places[dim][at] if dim in self.places else at for dim, at in own.items()}

    def wanted(self, index: Index) -> np.ndarray:
        """Which of these runs are in the scope, as booleans that broadcast to the index."""
        own, wanted = self.own(index), np.array(True)
        for positions in own.values():
            if (positions < 0).any():
                wanted = wanted & (positions >= 0)
        for mask in self.masks:
            wanted = wanted & mask.at(own)
        return wanted
