"""Count the statuses of a cube's runs, and change them to fit what a study asks for."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sweep.design.scope import Index, Scope, mesh
from sweep.store.cube import Cube
from sweep.store.layout import DONE, NOT_NEEDED, PENDING

#: Gives a block's new statuses, from its old ones and the index of its runs.
Rule = Callable[[np.ndarray, Index], np.ndarray]


def blocks_in_scope(cube: Cube, scope: Scope) -> np.ndarray:
    """The blocks that hold some run of the scope."""
    return units_in_scope(cube, np.arange(cube.layout.blocks)[:, None], scope).ravel()


def units_in_scope(cube: Cube, units: np.ndarray, scope: Scope) -> np.ndarray:
    """The rows of block numbers in `units` whose first block holds some run of the scope."""
    if scope.fills(cube.layout.sizes):
        return units
    return units[[bool(scope.wanted(mesh(cube.layout.region(row[0]))).any()) for row in units]]


def count_statuses(
    cube: Cube, scope: Scope | None = None, blocks: Iterable[int] | None = None
) -> np.ndarray:
    """How many runs have each of the four statuses. By default, all runs of all blocks count."""
    scope = scope or Scope(cube.layout.sizes)
    total = np.zeros(4, np.int64)
    for block, status in cube.statuses(blocks_in_scope(cube, scope) if blocks is None else blocks):
        total += _count_block(cube, block, status, scope)
    return total


def _count_block(cube: Cube, block: int, status: np.ndarray, scope: Scope) -> list[int]:
    if not scope.fills(cube.layout.sizes):
        wanted = scope.wanted(mesh(cube.layout.region(block)))
        status = status[np.broadcast_to(wanted, status.shape)]
    return [int(np.count_nonzero(status == code)) for code in range(4)]


def any_run_is(cube: Cube, code: int) -> bool:
    """Whether some run has this status."""
    return any((status == code).any() for _, status in cube.statuses(range(cube.layout.blocks)))


def rewrite_status(cube: Cube, block: int, rule: Rule) -> None:
    """Lock a block, and replace its statuses with `rule(statuses, index of its runs)`."""
    with cube.changing(block):
        cube.write_status(block, rule(cube.status(block), mesh(cube.layout.region(block))))


def _apply(cube: Cube, blocks: Iterable[int], rule: Rule, counted: Scope) -> np.ndarray:
    """Rewrite these blocks' statuses by `rule`. Returns the counts by status within `counted`."""
    total, changed = np.zeros(4, np.int64), []
    for block, status in cube.statuses(blocks):
        new = rule(status, mesh(cube.layout.region(block)))
        total += _count_block(cube, block, new, counted)
        if new is not status and (new != status).any():
            changed.append(block)
    with ThreadPoolExecutor(8) as threads:  # each write waits for the disk
        for start in range(0, len(changed), 64):
            batch = changed[start : start + 64]
            list(threads.map(lambda block: rewrite_status(cube, block, rule), batch))
    return total


def mark_not_needed(cube: Cube, among: Scope, except_for: Scope) -> None:
    """Mark as not needed each run that is in `among`, is not in `except_for`, and is not done."""

    def rule(status: np.ndarray, index: Index) -> np.ndarray:
        unneeded = among.wanted(index) & ~except_for.wanted(index) & (status != DONE)
        return np.where(unneeded, np.uint8(NOT_NEEDED), status)

    _apply(cube, range(cube.layout.blocks), rule, Scope(cube.layout.sizes))


def reopen(cube: Cube, blocks: Iterable[int], scope: Scope, dim: str, stop: int) -> np.ndarray:
    """Make the scope's "not needed" runs pending, below the index `stop` along `dim`.

    Returns how many of the scope's runs in these blocks then have each status.
    """

    def rule(status: np.ndarray, index: Index) -> np.ndarray:
        unneeded = status == NOT_NEEDED
        if not unneeded.any():
            return status
        needed_now = unneeded & scope.wanted(index) & (index[dim] < stop)
        return np.where(needed_now, np.uint8(PENDING), status)

    return _apply(cube, blocks, rule, scope)


def reopen_all(cube: Cube) -> None:
    """Make every "not needed" run pending. Needs the store's exclusive lock."""
    for block, status in cube.statuses(range(cube.layout.blocks)):
        if (status == NOT_NEEDED).any():
            cube.write_status(block, np.where(status == NOT_NEEDED, np.uint8(PENDING), status))
