"""Keep each run's status in step with what a study asks for, and count them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from sweep.design.scope import Index, Scope, mesh
from sweep.store.cube import Cube
from sweep.store.layout import DONE, NOT_NEEDED, PENDING

#: Gives a block's new status from the old, and from the index of its runs.
Rule = Callable[[np.ndarray, Index], np.ndarray]


def touching(cube: Cube, units: np.ndarray, scope: Scope) -> np.ndarray:
    """The rows of blocks that hold some run which is wanted."""
    if scope.fills(cube.layout.sizes):
        return units
    return units[[bool(scope.wanted(mesh(cube.layout.region(row[0]))).any()) for row in units]]


def mark(cube: Cube, blocks: Iterable[int], rule: Rule) -> None:
    """Apply a rule to some blocks, and write those that it changes."""

    def changes(block: int, status: np.ndarray) -> bool:
        return bool((rule(status, mesh(cube.layout.region(block))) != status).any())

    def write(block: int) -> None:
        with cube.changing(block):
            cube.write_status(block, rule(cube.status(block), mesh(cube.layout.region(block))))

    changing = (block for block, status in cube.statuses(blocks) if changes(block, status))
    with ThreadPoolExecutor(8) as threads:  # each write waits for the disk
        while batch := list(islice(changing, 64)):
            list(threads.map(write, batch))


def spare(cube: Cube, among: Scope, needed: Scope) -> None:
    """Mark the unfinished runs of one scope as not needed, but for those of another."""

    def rule(status: np.ndarray, index: Index) -> np.ndarray:
        spared = among.wanted(index) & ~needed.wanted(index) & (status != DONE)
        return np.where(spared, np.uint8(NOT_NEEDED), status)

    mark(cube, range(cube.layout.blocks), rule)


def reopen(cube: Cube, blocks: Iterable[int], scope: Scope, below: tuple[str, int]) -> None:
    """Make the wanted runs pending that another study did not need, `below` a replicate index."""

    def rule(status: np.ndarray, index: Index) -> np.ndarray:
        if not (spared := status == NOT_NEEDED).any():
            return status
        spared &= scope.wanted(index) & (index[below[0]] < below[1])
        return np.where(spared, np.uint8(PENDING), status)

    mark(cube, blocks, rule)


def reopen_all(cube: Cube) -> None:
    """Make every run pending that was not needed. Hold the exclusive lock."""
    for block, status in cube.statuses(range(cube.layout.blocks)):
        if (status == NOT_NEEDED).any():
            cube.write_status(block, np.where(status == NOT_NEEDED, np.uint8(PENDING), status))


def count(cube: Cube, scope: Scope, blocks: Iterable[int] | None = None) -> np.ndarray:
    """How many of the wanted runs have each status."""
    if scope.fills(cube.layout.sizes):
        return cube.counts(blocks)
    if blocks is None:
        blocks = touching(cube, np.arange(cube.layout.blocks)[:, None], scope).ravel()
    total = np.zeros(4, np.int64)
    for block, status in cube.statuses(blocks):
        wanted = np.broadcast_to(scope.wanted(mesh(cube.layout.region(block))), status.shape)
        total += np.bincount(status[wanted], minlength=4)
    return total
