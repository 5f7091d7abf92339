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
    """Some cells of a study. `kept` has the dimensions `dims`, and is alike along all others."""

    dims: tuple[str, ...]
    kept: np.ndarray

    def at(self, index: Index) -> np.ndarray:
        return np.asarray(self.kept[tuple(index[dim] for dim in self.dims)])

    @cached_property
    def data(self) -> Data:
        """The form in which a cube keeps it."""
        return Data("where", {"dims": np.array(self.dims, str), "kept": self.kept})

    @classmethod
    def of(cls, data: Data) -> "Mask":
        return cls(tuple(data["dims"].tolist()), data["kept"])


def mesh(region: Mapping[str, range | np.ndarray]) -> dict[str, np.ndarray]:
    """The index of every run in a region."""
    lines = (np.arange(r.start, r.stop) if isinstance(r, range) else r for r in region.values())
    return dict(zip(region, np.ix_(*lines), strict=True))


@dataclass(frozen=True, eq=False)
class Scope:
    """A study within the space of a cube, which may be larger.

    `sizes` are the study's own. It lies at the start of each dimension, but for those in `places`,
    which gives the cube's index for each of its positions. `masks` go by its own positions.
    """

    sizes: dict[str, int]
    places: dict[str, np.ndarray] = field(default_factory=dict)
    masks: tuple[Mask, ...] = ()

    def only(self, mask: Mask) -> "Scope":
        return replace(self, masks=(*self.masks, mask))

    @property
    def runs(self) -> int:
        """How many runs the first mask, which is the study's `where`, leaves."""
        kept = self.masks[0].kept if self.masks else np.array(True)
        return math.prod(self.sizes.values()) // kept.size * int(kept.sum())

    def fills(self, sizes: Mapping[str, int]) -> bool:
        """Whether every run of such a cube is wanted."""
        return not self.masks and self.sizes == sizes

    @cached_property
    def _owners(self) -> dict[str, np.ndarray]:
        owners = {dim: np.full(places.max() + 2, -1) for dim, places in self.places.items()}
        for dim, places in self.places.items():
            owners[dim][places] = np.arange(len(places))
        return owners

    def own(self, index: Index) -> dict[str, np.ndarray]:
        """The study's positions for the cube's; -1 outside the study."""
        return {
            dim: self._owners[dim].take(at, mode="clip")
            if dim in self.places
            else np.where(at < self.sizes[dim], at, -1)
            for dim, at in index.items()
        }

    def placed(self, own: Index) -> dict[str, np.ndarray]:
        """The cube's positions for the study's."""
        return {dim: self.places[dim][at] if dim in self.places else at for dim, at in own.items()}

    def wanted(self, index: Index) -> np.ndarray:
        """Which runs the study asks for. The result only broadcasts to the index."""
        own, found = self.own(index), np.array(True)
        for within in (at >= 0 for at in own.values()):
            found = found if within.all() else found & within
        for mask in self.masks:
            found = found & mask.at(own)
        return found
