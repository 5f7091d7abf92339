"""Copy into a cube the runs that other cubes hold for the same model, seed and values."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.design.conflicts import listing, other_draws, other_numbers
from sweep.design.job import Job
from sweep.design.keys import Keys
from sweep.design.scope import Index, mesh
from sweep.engine import fitting, ledger
from sweep.engine.audit import Stored
from sweep.engine.progress import in_notebook
from sweep.engine.revival import stored_keys
from sweep.engine.spellings import other_seeds
from sweep.engine.steps import Fit
from sweep.errors import InputError
from sweep.store.additions import checked_cube
from sweep.store.cube import Cube, explained
from sweep.store.folder import Folder
from sweep.store.layout import DONE, Block, lengthen, variables_of
from sweep.store.root import Foreign


@dataclass
class Source:
    """A store to reuse. `obstacle` says why it can give nothing, if that is known beforehand."""

    folder: Folder
    cube: Cube | None = None
    obstacle: str = ""

    @classmethod
    def of(cls, folder: Folder, into: Folder, fit: Fit, allow_changed_source: bool) -> "Source":
        if folder.url == into.url:
            return cls(folder, obstacle="it is the store itself")
        try:
            with explained(folder, "read"):
                cube = checked_cube(folder)
                obstacles = list(_obstacles(cube, fit, allow_changed_source))
        except Foreign:
            return cls(folder, obstacle="it was saved by another program, so its seeds are unknown")
        except InputError as error:
            raise InputError(f"cannot reuse a store: {error}") from None
        return cls(folder, None if obstacles else cube, "; ".join(obstacles[:4]))


def _obstacles(cube: Cube, fit: Fit, allow_changed_source: bool) -> Iterator[str]:
    job, old, new = fit.job, cube.attributes, fit.attributes
    if found := other_numbers(old, new) or list(other_draws(old["study"], new["study"])):
        yield from (line.replace("in the store", "there") for line in found)
        return
    if not allow_changed_source and (changed := fitting.changed_source(cube, job, new)):
        yield f"the model's source code has changed: {', '.join(changed[:8])}"
    for name, variable in variables_of(job).items():
        if (theirs := cube.layout.variables.get(name)) is None:
            yield f"it lacks the output {name}"
        elif (theirs.dtype, theirs.dims) != (variable.dtype, variable.dims):
            yield f"its output {name} has another type or other dimensions"
    yield from fitting.other_labels(cube, job, lambda dim: callable(job.model.coords[dim]))
    theirs_keys, ours = stored_keys(cube, job), fit.keys
    for name in theirs_keys.apart_from(ours):
        there, now = (listing(list(dict.fromkeys(k.values(name)))) for k in (theirs_keys, ours))
        yield f"{name}: {there} there, {now} now"
    yield from other_seeds(cube, job, job.model.parameters)


def reuse(
    sources: list[Source], fit: Fit, cube: Cube, compare: Callable[[Stored], list[str]]
) -> None:
    """Copy what the cube lacks, and say what each store gave. `compare` runs the model again."""
    for source in sources:
        copied, known, obstacle = 0, 0, source.obstacle
        if source.cube:
            copier = _Copier(source.cube, cube, fit)
            copied, known, obstacle = copier.copy(compare)
        if copied or known:
            said = f"Reused {copied:,} runs from {source.folder.url}"
            said += f"; the store had its other {known:,} already." if known else "."
            said = said.replace("its other", "its") if not copied else said
            print(said, file=sys.stdout if in_notebook() else sys.stderr, flush=True)
        else:
            why = obstacle or "it has finished no run that this study needs"
            warnings.warn(f"reused no runs from {source.folder.url}: {why}.", stacklevel=2)


def copy_between_twins(fit: Fit, cube: Cube) -> None:
    """A scenario that was renamed has its runs in the cube already, under the old name."""
    keys = fit.keys
    if "scenario" in keys.along and len(set(keys.rows("scenario"))) < keys.sizes["scenario"]:
        _Copier(cube, cube, fit).copy(None)


class _Copier:
    def __init__(self, source: Cube, cube: Cube, fit: Fit) -> None:
        self._source, self._cube, self._job = source, cube, fit.job
        self._ours: Keys = fit.keys
        self._theirs = stored_keys(source, fit.job)

    def copy(self, compare: Callable[[Stored], list[str]] | None) -> tuple[int, int, str]:
        """How many runs were copied, how many were there already, and what stood in the way."""
        cube, job, copied, known = self._cube, self._job, 0, 0
        compare = None if job.model.builtin else compare
        blocks = ledger.touching(cube, np.arange(cube.layout.blocks)[:, None], job.scope).ravel()
        for block, status in cube.statuses(blocks):
            offered = self._offered(block, status)
            fresh = (offered.status == DONE) & (status != DONE)
            known += int((offered.status == DONE).sum() - fresh.sum())
            if not fresh.any():
                continue
            # No hash sees a data file or a library, and the two stores may differ in just that.
            stored = compare and fitting.stored_runs(self._source, job, self._ours)
            if compare and stored and (names := compare(stored)):
                return 0, 0, f"the model now gives other numbers for {', '.join(names)}"
            compare = None
            with cube.changing(block):
                content = cube.read_block(block)
                fresh &= content.status != DONE
                content.status[fresh] = DONE
                for name, values in content.values.items():
                    values[fresh] = offered.values[name][fresh]
                cube.write_block(block, content)
            copied += int(fresh.sum())
        return copied, known, ""

    def _offered(self, block: int, status: np.ndarray) -> Block:
        """The source's finished runs of one block. Only those that the block lacks have values."""
        source, cube, job = self._source, self._cube, self._job
        region, offered = mesh(cube.layout.region(block)), cube.empty_block(block)
        local = np.nonzero(np.broadcast_to(job.scope.wanted(region), status.shape))
        index = {dim: at.ravel()[i] for (dim, at), i in zip(region.items(), local, strict=True)}
        there, found = self._ours.find(index, self._theirs)
        for theirs, rows, within in _by_block(source, there, np.flatnonzero(found)):
            target: Any = tuple(i[rows] for i in local)
            with explained(source.folder, "read"):
                lacking = (status[target] != DONE).any()
                content = source.read_block(theirs) if lacking else Block(source.status(theirs), {})
                source.require_unextended()
            offered.status[target] = content.status[within]
            for name in offered.values.keys() & content.values.keys():
                offered.values[name][target] = _fitted(content.values[name][within], job, name)
        return offered


def _by_block(
    cube: Cube, index: Index, rows: np.ndarray
) -> Iterator[tuple[int, np.ndarray, tuple]]:
    """Each block that holds some of these runs, with their rows and their places in it."""
    steps = cube.layout.chunks
    blocks = np.ravel_multi_index(
        [at[rows] // steps[d] for d, at in index.items()], cube.layout.grid
    )
    order = np.argsort(blocks, kind="stable")
    distinct, starts = np.unique(blocks[order], return_index=True)
    for block, part in zip(distinct.tolist(), np.split(rows[order], starts[1:]), strict=False):
        yield block, part, tuple(at[part] % steps[dim] for dim, at in index.items())


def _fitted(values: np.ndarray, job: Job, name: str) -> np.ndarray:
    """An output's own dimensions are as long as the longest run of each cube."""
    shape = variables_of(job)[name].shape
    common = tuple(map(min, shape, values.shape[1:]))
    fitted = np.full((len(values), *shape), np.nan, values.dtype)
    both: Any = (..., *map(slice, common))
    fitted[both] = values[both]
    lengthen(fitted, common, job.outputs[name].pad)
    return fitted
