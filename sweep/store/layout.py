"""The shape of a cube, and how it divides into blocks. A block is one chunk of every variable."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep.design.job import Job

PENDING, DONE, FAILED, NOT_NEEDED = range(4)


@dataclass(frozen=True)
class Variable:
    """An output as stored. `dims` and `shape` are its own, after those of the runs."""

    dtype: str
    dims: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()


@dataclass
class Block:
    """The status and the outputs of each run in one block, as arrays of the block's shape."""

    status: np.ndarray
    values: dict[str, np.ndarray]

    def blank_unfinished(self) -> None:
        for values in self.values.values():
            values[self.status != DONE] = np.nan


def variables_of(job: Job) -> dict[str, Variable]:
    """How each output is stored: as floats that hold it exactly, so that NaN means "not done"."""
    return {
        name: Variable(
            np.result_type(output.dtype, np.float32).name,
            output.dims,
            tuple(len(job.coords[dim]) for dim in output.dims),
        )
        for name, output in job.outputs.items()
    }


def lengthen(values: np.ndarray, own: Sequence[int], pad: float | str | None) -> None:
    """Fill the last axes in place, beyond the lengths `own`, with `pad`: a number or "last".

    With a `pad` of None, nothing is changed.
    """
    for axis, length in enumerate(own, values.ndim - len(own)):
        along = np.moveaxis(values, axis, 0)
        if pad is not None and 0 < length < len(along):
            along[length:] = along[length - 1] if pad == "last" else pad


def bytes_per_run(variables: Mapping[str, Variable]) -> int:
    return 1 + sum(np.dtype(v.dtype).itemsize * math.prod(v.shape) for v in variables.values())


@dataclass(frozen=True)
class Layout:
    """A cube's sizes, chunk sizes and outputs. Blocks are numbered in C order."""

    sizes: dict[str, int]
    chunks: dict[str, int]
    variables: dict[str, Variable]

    @cached_property
    def grid(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-size // self.chunks[dim]) for dim, size in self.sizes.items())

    @property
    def blocks(self) -> int:
        return math.prod(self.grid)

    @property
    def runs(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple(self.chunks[dim] for dim in self.sizes)

    def place(self, block: int) -> dict[str, int]:
        """The block's position in the chunk grid."""
        return dict(zip(self.sizes, map(int, np.unravel_index(block, self.grid)), strict=True))

    def region(self, block: int) -> dict[str, range]:
        """The indices that the block covers."""
        return {
            dim: range(i * self.chunks[dim], min((i + 1) * self.chunks[dim], self.sizes[dim]))
            for dim, i in self.place(block).items()
        }

    def index(self, block: int, chosen: np.ndarray) -> dict[str, np.ndarray]:
        """The index in the cube of each run of a block for which `chosen` is true."""
        region = self.region(block)
        in_block = np.nonzero(np.broadcast_to(chosen, self.shape(block)))
        return {dim: at + region[dim].start for dim, at in zip(region, in_block, strict=True)}

    def within_block(self, index: Mapping[str, Any]) -> tuple:
        """Where runs lie within their blocks, from their index in the cube."""
        return tuple(index[dim] % self.chunks[dim] for dim in self.sizes)

    def shape(self, block: int) -> tuple[int, ...]:
        return tuple(map(len, self.region(block).values()))

    def block_at(self, index: Mapping[str, int]) -> int:
        place = [index[dim] // self.chunks[dim] for dim in self.sizes]
        return int(np.ravel_multi_index(place, self.grid))

    def key(self, name: str, block: int) -> str:
        own = len(self.variables[name].dims) if name in self.variables else 0
        return chunk_key(name, [*self.place(block).values(), *[0] * own])

    def ordered(self, outer: Sequence[str] = (), inner: Sequence[str] = ()) -> np.ndarray:
        """Every block number, with the `outer` dimensions changing slowest, `inner` fastest."""
        dims = list(self.sizes)
        first = [dim for dim in outer if dim not in inner]
        order = [*first, *(dim for dim in dims if dim not in (*first, *inner)), *inner]
        numbers = np.arange(self.blocks).reshape(self.grid)
        return numbers.transpose([dims.index(dim) for dim in order]).ravel()


def chunk_key(name: str, place: Sequence[int]) -> str:
    return f"{name}/c." + ".".join(map(str, place))
