import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import analysis
import sweep
from sweep import Precision, Sweep
from sweep.scheduling import rounds
from sweep.store.backends import open_folder
from sweep.store.cube import Cube, require_cube
from tests.models import noisy
from tests.support import assert_same_bits
from tests.sweep import rare_model
from tests.sweep.measure_precision import CASES, measured, pooled, stopped

GRID = {"sd": [0.1, 1, 2, 30], "cell": [0, 1]}


def study(width=0.5, replicates=None, output="y", **options):
    precision = Precision(output, width, **options)
    return Sweep(noisy, GRID, replicates=replicates or {"run": 400}, precision=precision)


def widths(cube, **options):
    found = analysis.summarize(cube, **options).y
    return (found.sel(stat="ci_high") - found.sel(stat="ci_low")).compute()


@pytest.mark.parametrize("replicates", [{"run": 400}, {"network": 150, "run": 3}])
@pytest.mark.slow
def test_each_cell_stops_at_the_first_round_that_meets_the_rule(store, client, replicates):
    cube = study(replicates=replicates).run(store, client=client, chunks=300).compute()
    full = Sweep(noisy, GRID, replicates=replicates).compute()
    (dim, cap), *_ = replicates.items()
    limits = Precision("y", 0.5).limits(cap)
    met = np.array([widths(full.isel({dim: slice(limit)})) <= 0.5 for limit in limits])
    means = full.y.mean("run" if dim == "network" else "network").values
    squared = np.array([stats.skew(means[..., :limit], axis=-1) ** 2 for limit in limits])
    met &= np.array(limits)[:, None, None] >= np.minimum(100 * squared, 100 + 25 * squared)
    met[-1] = True
    used = (cube.status == 1).any("run" if dim == "network" else "network").sum(dim)
    np.testing.assert_array_equal(used, np.array(limits)[met.argmax(0)])
    flat = full.y.values.reshape(-1, *full.y.shape[-2:])
    played = stopped(xr.DataArray(flat, dims=("cell", "network", "run")), Precision("y", 0.5))
    np.testing.assert_array_equal(played.values.ravel(), cube.y.values.ravel())
    assert used.min() == 10
    assert used.max() == cap
    np.testing.assert_array_equal(cube.y, full.y.where(cube.status == 1))
    assert sweep.status(store).complete
    assert sweep.status(store).not_needed == (cube.status == 3).sum() > 0


@pytest.mark.slow
def test_the_result_ignores_chunks_interruptions_and_extension(tmp_path, client):
    expected = study().run(tmp_path / "a", client=client, chunks=400).compute()
    for lost in list((tmp_path / "a" / "status").glob("c.*"))[::2]:
        lost.unlink()
    assert_same_bits(study().run(tmp_path / "a", client=client), expected)
    study(1.0, {"run": 50}).run(tmp_path / "b", client=client, chunks=90)
    assert_same_bits(study().run(tmp_path / "b", client=client), expected)
    assert_same_bits(study(2).run(tmp_path / "b", client=client), expected)  # nothing is dropped


def test_a_cut_applies_as_in_summarize(store, client):
    cube = study(at_least=0.0).run(store, client=client, chunks=400).compute()
    assert (widths(cube, where=cube.y >= 0).sel(sd=[0.1, 1, 2]) <= 0.5).all()


def test_a_rare_event_is_not_settled_by_ten_misses(store, client):
    cube = study(0.1, output="hit").run(store, client=client, chunks=400)
    assert (cube.status == 1).sum("run").min() > 30


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("1 to 1.02")])
def test_stopped_cells_hold_the_truth_and_meet_the_target(name):
    coverage, _, widest = measured(name, 600)
    assert coverage > 0.925 - 3 * np.sqrt(0.925 * 0.075 / 600)
    assert widest <= CASES[name][-1].width


def test_pooling_many_stopped_cells_allows_for_their_bias():
    assert pooled("Yes/no, 10% yes", 10, 200) >= 0.9  # without the allowance, about 0.4


@pytest.mark.parametrize("yes_no", [False, True])
def test_unequal_networks_meet_the_target_of_summarize(yes_no):
    rng = np.random.default_rng(1)
    y = rng.normal(size=(1000, 60, 1)) + rng.normal(size=(1000, 60, 8))
    y = np.where(
        rng.random(y.shape) < rng.beta(0.5, 1, (1000, 60, 1)), y > 1 if yes_no else y, np.nan
    )
    y = xr.DataArray(y, dims=("cell", "network", "run"), name="y")
    y = y.assign_attrs(kind="bool" if yes_no else "float")
    target = 0.3 if yes_no else 1.0
    whole, y = y.count(["network", "run"]), stopped(y, Precision("y", target))
    early = y.count(["network", "run"]) < whole
    assert early.sum() > 100
    assert 0.8 * target < widths(y.to_dataset())[early].max() <= target


@pytest.mark.parametrize(("design", "used"), [((1, 1000), 337), ((100, 50), 35 * 50)])
@pytest.mark.parametrize("at_least", [None, 1])
def test_runs_that_agree_or_never_count_stop_only_when_they_are_many(design, used, at_least):
    y = xr.DataArray(np.full((1, *design), 0.1), dims=("cell", "network", "run"))
    assert stopped(y, Precision("y", 0.5, at_least=at_least)).count() == used


@pytest.fixture
def released(store):
    """A cube that the first release wrote. Its rule stopped one cell at 10 runs that were all 0."""
    shutil.copytree(Path(__file__).with_name("precision1.zarr"), store)
    return store


@pytest.mark.parametrize(
    ("changes", "unfinished"),
    [({}, False), ({}, True), ({"cells": 5, "cap": 500, "width": 0.08}, False)],
    ids=["complete", "killed", "extended"],
)
@pytest.mark.slow
def test_a_released_cube_ends_as_a_new_one_and_keeps_its_runs(
    released, tmp_path, client, changes, unfinished
):
    if unfinished:
        for later in range(1, 8):
            (released / "status" / f"c.0.0.0.{later}").unlink()
    before = sweep.open(released).compute()
    assert (before.status == 1).sum("run").sel(share=0.1, cell=1) == 10
    declared, log = rare_model.study(**changes), tmp_path / "seeds"
    expected = declared.run(tmp_path / "new", client=client, chunks=4000).compute()
    client.run(lambda: os.environ.update(SEEDS_LOG=str(log)))
    try:
        after = declared.run(released, client=client, allow_changed_source=True).compute()
    finally:
        client.run(lambda: os.environ.pop("SEEDS_LOG"))
    assert_same_bits(after, expected)
    xr.testing.assert_equal(after.y.reindex_like(before).where(before.status == 1), before.y)
    computed = len(log.read_text().split())
    added = int((after.status == 1).sum() - (before.status == 1).sum())
    assert 0 < added <= computed <= added + 20  # a few runs check the seeds, and 8 try small ones


def test_a_reopened_cube_never_looks_complete_before_it_is(released, client, monkeypatch):
    declared, cube = rare_model.study(), require_cube(open_folder(released))
    write, states = Cube.write_status, []

    def noted(self, block, status):
        write(self, block, status)
        states.append(sweep.status(released).complete)

    monkeypatch.setattr(Cube, "write_status", noted)
    rounds.Scheduler(declared._job, cube).unfinished_units()
    assert states
    assert not any(states)
    assert (sweep.open(released).status.sel(share=0.1, cell=1)[0, 10:] == 0).all()

    declared.run(released, client=client, allow_changed_source=True)
    states.clear()
    rounds.Scheduler(declared._job, cube).unfinished_units()
    assert not states
