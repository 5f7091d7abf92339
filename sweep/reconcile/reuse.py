"""Copy into a cube the runs that other cubes hold for the same model, seed and values."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.design.scope import Index, mesh
from sweep.errors import InputError, warn
from sweep.formatting import format_list
from sweep.reconcile.compatibility import Comparison
from sweep.reconcile.recompute import changed_outputs
from sweep.record.study import Study
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.progress import in_notebook
from sweep.store.backends import Folder
from sweep.store.cube import Cube, translate_io_errors
from sweep.store.layout import DONE, Block, lengthen
from sweep.store.metadata import ForeignStore
from sweep.store.statuses import blocks_in_scope
from sweep.store.user_data import checked_cube
from sweep.streams import say


@dataclass(frozen=True)
class Source:
    """A store to reuse: its `comparison` with the study, or else the `obstacle` to using it."""

    folder: Folder
    comparison: Comparison | None = None
    obstacle: str = ""

    @classmethod
    def open(cls, folder: Folder, into: Folder, study: Study, allow_changes: bool) -> "Source":
        if folder.url == into.url:
            return cls(folder, obstacle="it is the store itself")
        try:
            with translate_io_errors(folder, "read"):
                comparison = Comparison(checked_cube(folder), study, reusing=True)
                obstacles = list(_obstacles(comparison, allow_changes))
        except ForeignStore:
            return cls(folder, obstacle="it was saved by another program, so its seeds are unknown")
        except InputError as error:
            raise InputError(f"cannot reuse a store: {error}") from None
        return cls(folder, None if obstacles else comparison, "; ".join(obstacles[:4]))


def _obstacles(comparison: Comparison, allow_changes: bool) -> Iterator[str]:
    if comparison.incompatibilities:
        yield from (line.replace("in the store", "there") for line in comparison.incompatibilities)
        return
    if not allow_changes:
        yield from comparison.suspect_changes
    for name in comparison.job.outputs:
        if name not in comparison.cube.layout.variables:
            yield f"it lacks the output {name}"
    theirs, ours = comparison.old_keys, comparison.study.keys
    for name in theirs.apart_from(ours):
        there, now = (format_list([*dict.fromkeys(keys.values(name))]) for keys in (theirs, ours))
        yield f"{name}: {there} there, {now} now"


def reuse_runs(sources: Sequence[Source], study: Study, cube: Cube, dispatcher: Dispatcher) -> None:
    """Copy the runs that the cube lacks from the sources, and print how many each gave, or warn."""
    keys = study.keys
    if "scenario" in keys.along and len(set(keys.rows("scenario"))) < keys.sizes["scenario"]:
        _copy_runs(Comparison(cube, study), cube)  # a renamed scenario has them under its old name
    for source in sources:
        copied, present, obstacle = 0, 0, source.obstacle
        if source.comparison:
            checker = None if study.job.model.builtin else dispatcher
            copied, present, obstacle = _copy_runs(source.comparison, cube, checker)
        if copied or present:
            message = f"Reused {copied:,} runs from {source.folder.url}"
            if present:
                message += f"; the store had {'its other' if copied else 'its'} {present:,} already"
            say(f"{message}.", sys.stdout if in_notebook() else sys.stderr)
        else:
            why = obstacle or "it has finished no run that this study needs"
            warn(f"reused no runs from {source.folder.url}: {why}.")


def _copy_runs(
    source: Comparison, cube: Cube, checker: Dispatcher | None = None
) -> tuple[int, int, str]:
    """Copy a source's done runs into the cube. Returns (copied, already there, why none were).

    Before the first copy, `checker` computes a few of the source's runs again, and nothing is
    copied if they differ. No hash would show that a data file or a library has changed.
    """
    copied = present = 0
    for block, status in cube.statuses(blocks_in_scope(cube, source.job.scope)):
        offered = _source_runs(source, cube, block, status)
        new = (offered.status == DONE) & (status != DONE)
        present += int((offered.status == DONE).sum() - new.sum())
        if not new.any():
            continue
        if checker and (names := changed_outputs(source, checker)):
            return 0, 0, f"the model now gives other numbers for {', '.join(names)}"
        checker = None
        with cube.changing(block):
            content = cube.read_block(block)
            new &= content.status != DONE
            content.status[new] = DONE
            for name, values in content.values.items():
                values[new] = offered.values[name][new]
            cube.write_block(block, content)
        copied += int(new.sum())
    return copied, present, ""


def _source_runs(source: Comparison, cube: Cube, block: int, status: np.ndarray) -> Block:
    """What the source holds of one block of the cube. Values are read only if some are needed."""
    job, other = source.job, source.cube
    region, offered = mesh(cube.layout.region(block)), cube.empty_block(block)
    in_cube = cube.layout.index(block, job.scope.wanted(region))
    in_block = cube.layout.within_block(in_cube)
    in_source, is_there = source.study.keys.find(in_cube, source.old_keys)
    for their_block, rows, places in _by_block(other, in_source, np.flatnonzero(is_there)):
        target: Any = tuple(i[rows] for i in in_block)
        with translate_io_errors(other.folder, "read"):
            if (status[target] != DONE).any():
                content = other.read_block(their_block)
            else:
                content = Block(other.status(their_block), {})
            other.require_unextended()
        offered.status[target] = content.status[places]
        for name in offered.values.keys() & content.values.keys():
            shape, pad = cube.layout.variables[name].shape, job.outputs[name].pad
            offered.values[name][target] = _resized(content.values[name][places], shape, pad)
    return offered


def _by_block(
    cube: Cube, index: Index, rows: np.ndarray
) -> Iterator[tuple[int, np.ndarray, tuple]]:
    """Group the runs at `rows` of `index` by block. Yields (block, its rows, indices within it)."""
    steps = cube.layout.chunks
    in_grid = [at[rows] // steps[dim] for dim, at in index.items()]
    blocks = np.ravel_multi_index(in_grid, cube.layout.grid)
    order = np.argsort(blocks, kind="stable")
    distinct, starts = np.unique(blocks[order], return_index=True)
    for block, part in zip(distinct.tolist(), np.split(rows[order], starts[1:]), strict=False):
        yield block, part, tuple(at[part] % steps[dim] for dim, at in index.items())


def _resized(values: np.ndarray, shape: tuple[int, ...], pad: float | str | None) -> np.ndarray:
    """Cut or pad each run's values to `shape`. An output may be longer in one cube than another."""
    common = tuple(map(min, shape, values.shape[1:]))
    resized = np.full((len(values), *shape), np.nan, values.dtype)
    both: Any = (..., *map(slice, common))
    resized[both] = values[both]
    lengthen(resized, common, pad)
    return resized
