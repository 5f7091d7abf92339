"""Compute a few stored runs again, to see whether the model still gives the same numbers."""

import numpy as np

from sweep.design.job import Runs
from sweep.reconcile.compatibility import Comparison
from sweep.scheduling.dispatch import Dispatcher
from sweep.store.layout import DONE
from sweep.worker.reproducibility import StoredRuns, compare_with_stored

_RUNS = 3


def changed_outputs(comparison: Comparison, dispatcher: Dispatcher) -> list[str]:
    """The outputs for which a worker now gets other numbers than the cube holds."""
    stored = _pick_runs(comparison)
    return dispatcher.call(compare_with_stored, stored) if stored else []


def _pick_runs(comparison: Comparison) -> StoredRuns | None:
    """A few finished runs from all over the cube, that the study has too; None if none."""
    cube, job = comparison.cube, comparison.job
    indices, values = [], []
    for block, status in cube.statuses(np.random.default_rng(0).permutation(cube.layout.blocks)):
        in_cube = cube.layout.index(block, status == DONE)
        in_study, shared = comparison.old_keys.find(in_cube, comparison.study.keys)
        if job.model.inputs:  # they are loaded only for the cells that the study asks for
            shared &= job.scope.wanted(in_study)
        if not shared.any():
            continue
        row = np.flatnonzero(shared)[-1]
        content = cube.read_block(block)
        place = tuple(at[row] for at in cube.layout.within_block(in_cube))
        if content.status[place] == DONE:  # unless its chunk is damaged
            indices.append({dim: at[row] for dim, at in in_study.items()})
            values.append({name: content.values[name][place] for name in job.outputs})
        if len(indices) == _RUNS:
            break
    if not indices:
        return None
    index, sample = _stacked(indices), job.space.sample
    runs = Runs(index, sample.at(job.seed, index["sample"]) if sample else {})
    return StoredRuns(runs, _stacked(values))


def _stacked(rows: list[dict]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
