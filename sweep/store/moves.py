"""Where the runs of a cube go when it is extended, and the copy that takes them there."""

import itertools
from typing import Any

import numpy as np

from sweep.design.job import Job
from sweep.design.keys import Keys
from sweep.store import schema
from sweep.store.additions import Additions
from sweep.store.cube import Cube
from sweep.store.guests import Moves, check_movable
from sweep.store.layout import FAILED, PENDING, Block, lengthen, variables_of

__all__ = ["Moves", "carry_over", "check_additions", "moves_between", "only_appends"]


def moves_between(old: Cube, before: Keys, after: Keys, job: Job) -> Moves:
    """Where each position of the job's cube was in the old one, on the dimensions that change.

    Along a dimension that is new, the old cube counts as one position.
    """
    moves, labels = {}, {axis.name: axis.labels for axis in job.space.axes}
    for dim in after.along:
        if dim not in before.along:
            moves[dim] = np.where(after.matching(dim, before), 0, -1)
            continue
        was, now = before.rows(dim), after.rows(dim)
        if dim == "scenario":
            was, now = list(old.attributes["study"]["scenarios"]), labels[dim].tolist()
        if was != now:
            place = {key: i for i, key in enumerate(was)}
            moves[dim] = np.array([place.get(key, -1) for key in now])
    lengths = {dim: len(labels) for dim, labels in job.coords.items()} | job.space.sizes
    for dim, size in old.lengths.items():
        if dim not in before.along and lengths[dim] != size:
            moves[dim] = np.append(np.arange(size), np.full(lengths[dim] - size, -1))
    return moves


def check_additions(old: Cube, additions: Additions, job: Job, moves: Moves) -> None:
    if additions.nodes:
        check_movable(old.folder.url, additions, moves, set(schema.coordinates(job)))


def only_appends(old: Cube, job: Job, moves: Moves) -> bool:
    """Whether every chunk of the old cube holds, as it is, the same runs of the new."""
    sizes = old.layout.sizes
    return (
        list(sizes) == list(job.space.sizes)
        and old.layout.variables == variables_of(job)
        and all(np.array_equal(m[: sizes[dim]], np.arange(sizes[dim])) for dim, m in moves.items())
    )


def carry_over(old: Cube, new: Cube, moves: Moves) -> None:
    """Copy every stored run to its new place, one new block at a time."""
    declared = new.attributes["study"].get("declared", {})
    # A failure is recorded by its labels, which a new dimension or a moved row makes useless.
    rows = moves.get("sample", np.arange(0))[: old.layout.sizes.get("sample")]
    unlabelled = len(old.layout.sizes) < len(new.layout.sizes) or (rows != range(len(rows))).any()
    for block in range(new.layout.blocks):
        sources = {
            dim: moves[dim][at.start : at.stop] if dim in moves else np.arange(at.start, at.stop)
            for dim, at in new.layout.region(block).items()
        }
        content = new.empty_block(block)
        _gather(old, sources, content)
        for name, values in content.values.items():
            own = old.layout.variables[name].shape
            lengthen(values, own, declared.get(f"pad of {name}"))
        content.blank_unfinished()
        if unlabelled:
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
        found = old.read_block(old.layout.block_at(starts))
        offsets = {dim: source - starts[dim] for dim, source in sources.items()}
        inside = {dim: np.flatnonzero((o >= 0) & (o < steps[dim])) for dim, o in offsets.items()}
        target = np.ix_(*inside.values())
        source = np.ix_(*(offsets[dim][inside[dim]] for dim in sources))
        arrays = [
            (into.status, found.status),
            *((into.values[n], v) for n, v in found.values.items()),
        ]
        for new, values in arrays:
            values = np.expand_dims(values, tuple(range(len(gained))))
            values = values.transpose(*order, *range(len(order), values.ndim))
            padded: Any = (*target, *map(slice, values.shape[len(order) :]))
            new[padded] = values[source]
