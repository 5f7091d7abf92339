"""Copy the runs of a cube to their places in a larger or reordered one."""

import itertools
from typing import Any

import numpy as np

from sweep.store.cube import Cube
from sweep.store.layout import FAILED, PENDING, Block, lengthen

#: For each dimension that changes, the old index of each new position; -1 where there is none.
Moves = dict[str, np.ndarray]


def keeps_positions(sources: np.ndarray) -> bool:
    """Whether the moves along one dimension leave each old position where it was."""
    old_size = np.count_nonzero(sources >= 0)
    return np.array_equal(sources[:old_size], np.arange(old_size))


def copy_runs(old: Cube, new: Cube, moves: Moves) -> None:
    """Copy every stored run to its new place, one new block at a time."""
    declared = new.attributes["study"].get("declared", {})
    # A failure is recorded by its labels, which a new dimension or a moved row makes useless.
    rows_move = "sample" in moves and not keeps_positions(moves["sample"])
    forget_failures = rows_move or len(old.layout.sizes) < len(new.layout.sizes)
    for block in range(new.layout.blocks):
        sources = {
            dim: moves[dim][at.start : at.stop] if dim in moves else np.arange(at.start, at.stop)
            for dim, at in new.layout.region(block).items()
        }
        content = new.empty_block(block)
        _gather(old, sources, content)
        for name, values in content.values.items():
            lengthen(values, old.layout.variables[name].shape, declared.get(f"pad of {name}"))
        content.blank_unfinished()
        if forget_failures:
            content.status[content.status == FAILED] = PENDING
        if content.status.any():
            new.write_block(block, content)


def _gather(old: Cube, sources: dict[str, np.ndarray], into: Block) -> None:
    """Fill a block from the old indices in `sources`; -1 marks a position that is new."""
    gained = [dim for dim in sources if dim not in old.layout.sizes]
    steps = dict.fromkeys(gained, 1) | old.layout.chunks
    order = [[*gained, *old.layout.sizes].index(dim) for dim in sources]
    touched = [np.unique(source[source >= 0] // steps[dim]) for dim, source in sources.items()]
    for place in itertools.product(*touched):
        starts = {dim: int(i) * steps[dim] for dim, i in zip(sources, place, strict=True)}
        stored = old.read_block(old.layout.block_at(starts))
        offsets = {dim: source - starts[dim] for dim, source in sources.items()}
        inside = {dim: np.flatnonzero((o >= 0) & (o < steps[dim])) for dim, o in offsets.items()}
        target = np.ix_(*inside.values())
        source = np.ix_(*(offsets[dim][inside[dim]] for dim in sources))
        arrays = [(into.values[name], values) for name, values in stored.values.items()]
        for new, values in [(into.status, stored.status), *arrays]:
            values = np.expand_dims(values, tuple(range(len(gained))))
            values = values.transpose(*order, *range(len(order), values.ndim))
            padded: Any = (*target, *map(slice, values.shape[len(order) :]))
            new[padded] = values[source]
