"""Keeping finished runs: new axes, parts of a store, appending in place, and other stores."""

import datetime as dt
import enum
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import sweep
from sweep import InputError, Precision, Sample, Sweep
from sweep.cli import app
from sweep.store.backends import LocalFolder
from sweep.store.verify import verify
from tests.models import climb, echo, fragile, noisy, walk, weigh
from tests.support import assert_same_bits, lay_out, snapshot, write_study
from tests.sweep.test_durability import Doomed, Killed
from tests.sweep.test_format import FIXTURE, fixture_model

RUNS = {"run": 3}


def same_as_fresh(study, store, computed, count, **options):
    computed.clear()
    cube = study.run(store, progress=False, **options)
    assert len(computed) == count
    assert_same_bits(cube, study.compute())
    return cube


@pytest.mark.parametrize(
    ("first", "then", "count"),
    [
        ({}, {"grid": {"a": [1, 0, 2]}}, 6),
        ({"fixed": {"a": 2}}, {"grid": {"a": [1, 2]}}, 3),
        ({"grid": {"k": [1, 2]}}, {"grid": {"label": ["y", "x"], "k": [1, 2], "b": [0]}}, 6),
        ({"fixed": {"b": 1}}, {"scenarios": {"new": {"a": 1, "b": 0}, "old": {"b": 1}}}, 3),
    ],
)
def test_a_fixed_or_default_value_becomes_an_axis(store, computed, first, then, count):
    Sweep(echo, replicates=RUNS, **first).run(store)
    study = Sweep(echo, replicates=RUNS, **then)
    same_as_fresh(study, store, computed, count)
    xr.testing.assert_identical(xr.open_zarr(store).compute(), study.compute())


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_released_cube_goes_on_alone_and_is_reused(store, tmp_path, computed):
    shutil.copytree(FIXTURE, store)
    before = sweep.open(store).compute()
    study = Sweep.from_store(store, ["run=3"], model=fixture_model)
    copied = study.run(tmp_path / "new", reuse=store)
    assert len(computed) == copied.status.size - (before.status == 1).sum()
    assert_same_bits(study.run(store), copied)
    xr.testing.assert_equal(copied.low.reindex_like(before).where(before.status == 1), before.low)


@pytest.mark.parametrize(
    "part",
    [
        {"grid": {"steps": [4], "drift": [2, 0]}},
        {"grid": {"drift": [0, 1, 2]}, "fixed": {"steps": 2}},
        {"grid": {"drift": [1]}, "replicates": {"run": 2}, "outputs": ["ahead"]},
        {"where": "drift < steps - 1", "grid": {"drift": [0, 1, 2], "steps": [2, 3, 4]}},
    ],
)
def test_a_part_is_returned_and_the_store_keeps_all(store, computed, part):
    shared = {"replicates": RUNS, "outputs": list(walk.outputs)}
    whole = Sweep(walk, {"drift": [0, 1, 2], "steps": [2, 3, 4]}, **shared)
    whole.run(store)
    study = Sweep(walk, **shared | part)
    assert same_as_fresh(study, store, computed, 0).attrs["study"] == study.compute().attrs["study"]
    assert_same_bits(sweep.open(store), whole.compute())


def test_a_part_of_an_unfinished_store_computes_only_its_own_runs(store, computed):
    whole = Sweep(climb, {"effort": [1, 2, 3]}, replicates={"network": 2, "run": 3})
    lay_out(whole, store, chunks=18)
    same_as_fresh(Sweep(climb, fixed={"effort": 2}, replicates={"run": 2}), store, computed, 2)
    assert sweep.status(store).pending == 16
    same_as_fresh(whole, store, computed, 16)


def test_a_study_that_overlaps_the_store_says_what_neither_asks_for(store, computed):
    Sweep(echo, {"a": [0, 1, 3]}, replicates=RUNS, title="Mine").run(store)
    same_as_fresh(Sweep(echo, {"a": [2]}, replicates=RUNS), store, computed, 3)
    with pytest.warns(UserWarning, match="takes in 6 runs which neither asks for"):
        same_as_fresh(Sweep(echo, fixed={"a": 1}, replicates={"run": 5}), store, computed, 2)
    cube = sweep.open(store)
    assert (cube.a.values.tolist(), cube.title) == ([0, 1, 2, 3], "Mine")
    same_as_fresh(Sweep.from_store(store), store, computed, 6)


def test_covariates_follow_a_joined_axis(store, computed):
    @sweep.model(outputs={"y": "float64"}, covariates={"town": lambda town: {"size": len(town)}})
    def towns(town: str = "Ely"):
        return len(town)

    Sweep(towns, {"town": ["Bath", "Ely"]}).run(store)
    same_as_fresh(Sweep(towns, fixed={"town": "Ripon"}), store, computed, 1)
    assert sweep.open(store)["size"].values.tolist() == [4, 3, 5]


def test_a_part_with_its_own_precision_stops_where_a_fresh_run_does(store, tmp_path, computed):
    lay_out(Sweep(noisy, {"sd": [0.1, 1, 2]}, replicates={"run": 80}), store, 50)
    part = Sweep(noisy, {"sd": [1, 0.1]}, replicates={"run": 60}, precision=Precision("y", 0.7))
    assert_same_bits(part.run(store), part.run(tmp_path / "fresh"))
    assert 0 < sweep.status(store).not_needed < 120
    assert (Sweep.from_store(store).run(store).status == 1).all()


SAMPLE = {"b": sweep.uniform(0, 1)}
TABLE = [{"b": i / 100} for i in range(41)]


@pytest.mark.parametrize(
    ("first", "then", "count"),
    [
        ({"grid": {"a": range(40)}}, {"grid": {"a": range(41)}}, 1),
        ({"replicates": {"run": 40}}, {"replicates": {"run": 42}}, 2),
        ({"sample": Sample(SAMPLE, 40)}, {"sample": Sample(SAMPLE, 41)}, 1),
        ({"sample": Sample.from_table(TABLE[:40])}, {"sample": Sample.from_table(TABLE)}, 1),
    ],
)
def test_appending_leaves_the_stored_chunks_alone(store, computed, first, then, count):
    Sweep(echo, **first).run(store)
    before = snapshot(store, "[hls]*/c.*")
    same_as_fresh(study := Sweep(echo, **then), store, computed, count)
    assert len(before.items() - snapshot(store, "[hls]*/c.*").items()) <= 3  # the last block
    xr.testing.assert_identical(xr.open_zarr(store).compute(), study.compute())


def test_a_small_cube_that_grows_a_lot_gets_larger_blocks(store, computed):
    Sweep(echo, replicates={"run": 20}).run(store)
    same_as_fresh(Sweep(echo, replicates={"run": 5000}), store, computed, 4980)
    assert len(snapshot(store, "status/c.*")) < 40


@sweep.model(outputs={"y": "float64", "none": "float64"})
def gaps(x: float = 0.0):
    return {"y": x, "none": np.nan}


@pytest.mark.slow
def test_a_kill_at_every_step_of_appending_loses_nothing(tmp_path, computed):
    small, large = Sweep(gaps, {"x": range(3)}), Sweep(gaps, {"x": range(4)})
    small.run(tmp_path / "small", chunks=2)
    for chunk in (tmp_path / "small" / "none").glob("c.*"):
        chunk.unlink()  # as Zarr does when it rewrites an array
    for step in itertools.count():
        shutil.copytree(tmp_path / "small", store := tmp_path / str(step))
        try:
            large.run(Doomed(store, step), progress=False)
            break
        except Killed:
            kept = sweep.status(store).done
        assert sweep.open(store).y[:3].values.ravel().tolist() == [0, 1, 2]
        same_as_fresh(large, store, computed, 4 - kept)
        assert not verify(LocalFolder(store))
    assert step > 25


def test_failures_are_still_explained_after_a_new_axis(store, computed):
    with pytest.warns(RuntimeWarning, match="1 failed"):
        Sweep(fragile, {"x": [2, 3]}).run(store)
    with pytest.warns(RuntimeWarning, match="2 failed"):
        Sweep(fragile, {"x": [2, 3], "bad": [3, 2]}).run(store)
    assert {(each.cell["x"], each.cell["bad"]) for each in sweep.failures(store)} == {
        (2, 2),
        (3, 3),
    }


def test_a_users_variable_that_lacks_the_new_axis_is_named(store, computed):
    cube = Sweep(walk, replicates=RUNS).run(store)
    cube.position.mean("run").rename("typical").to_zarr(store, mode="a")
    with pytest.warns(UserWarning, match="gains the dimension drift. Your variable typical"):
        assert "typical" in Sweep(walk, {"drift": [0, 1]}, replicates=RUNS).run(store)


class Policy(str, enum.Enum):  # noqa: UP042
    OPEN, SHUT = "open", "shut"


@sweep.model(outputs={"low": "uint32"})
def rich(seed, policy: Policy = Policy.OPEN, pair=(1, 2), day: dt.date = dt.date(2021, 3, 1)):
    return (seed + sum(pair) + day.day + len(policy.value)) % 2**32


def test_rich_defaults_become_axes_unless_their_seeds_would_change(store, computed):
    Sweep(rich).run(store)
    with pytest.raises(InputError, match="policy: the same value has other seeds"):
        Sweep(rich, {"policy": list(Policy)}).run(store)
    grid = {"pair": [(3, 4), (1, 2)], "day": [dt.date(2021, 3, 1), dt.date(2021, 3, 2)]}
    same_as_fresh(Sweep(rich, grid), store, computed, 3)
    same_as_fresh(Sweep(rich), store, computed, 0)
    same_as_fresh(Sweep.from_store(store, ["run=2"]), store, computed, 4)


def test_stores_of_any_shape_are_merged(tmp_path, computed, capsys):
    stores = [tmp_path / name for name in ("grid", "scenarios", "table")]
    shared = {"replicates": RUNS, "outputs": list(walk.outputs)}
    Sweep(walk, {"drift": [0, 9]}, {"steps": 2}, **shared).run(stores[0])
    scenarios = {"one": {"drift": 1, "steps": 4}, "two": {"steps": 2}, "far": {"steps": 9}}
    Sweep(walk, scenarios=scenarios, **shared).run(stores[1])
    Sweep(walk, sample=Sample.from_table({"drift": [1], "steps": [2]}), **shared).run(stores[2])
    capsys.readouterr()
    study = Sweep(walk, {"steps": [2, 4], "drift": [0, 1]}, None, {"run": 4}, outputs=["path"])
    same_as_fresh(study, tmp_path / "all", computed, 16 - 9, reuse=stores)
    assert capsys.readouterr().err.splitlines() == [
        f"Reused 3 runs from {stores[0]}.",
        f"Reused 3 runs from {stores[1]}; the store had its other 3 already.",
        f"Reused 3 runs from {stores[2]}.",
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 1}, "seed: 1 there, 0 now"),
        ({"model": echo}, 'model: "echo" there, "walk" now'),
        ({"fixed": {"spread": 2}}, "spread: 2.0 there, 1.0 now"),
        ({"outputs": ["ahead"]}, "it lacks the output position"),
        ({"paired": ["drift"]}, "paired: "),
        ({"sample": Sample({"drift": sweep.choice([0])}, 1)}, 'sample method: "random" there'),
    ],
)
def test_a_store_that_gives_nothing_says_why(store, tmp_path, computed, change, reason):
    Sweep(**{"model": walk} | change).run(other := tmp_path / "other")
    with pytest.warns(UserWarning, match=f"reused no runs from {other}: {re.escape(reason)}"):
        same_as_fresh(Sweep(walk), store, computed, 1, reuse=other)


def test_runs_are_not_reused_if_a_file_that_the_model_reads_has_changed(store, tmp_path, computed):
    (file := tmp_path / "rate.txt").write_text("1")

    @sweep.model(outputs={"y": "float64"})
    def reading(path: str = ""):
        return float(Path(path).read_text())

    (study := Sweep(reading, fixed={"path": str(file)})).run(other := tmp_path / "other")
    file.write_text("2")
    with pytest.warns(UserWarning, match="the model now gives other numbers for y"):
        assert study.run(store, reuse=[other]).y.compute().item() == 2
    (copy := tmp_path / "copy.txt").write_text("3")
    with pytest.warns(UserWarning, match="so the cube will mix the two"):  # though it shares no run
        Sweep(reading, {"path": [str(copy)]}).run(other)


def test_a_store_to_reuse_must_exist(store, tmp_path):
    with pytest.raises(InputError, match="cannot reuse a store: there is no cube at"):
        Sweep(walk).run(store, reuse=[tmp_path / "typo"])
    assert not store.exists()


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_cube_alone_is_enough_to_go_on(store, tmp_path, computed):
    (tmp_path / "w.txt").write_text("1 2")
    body = 'where = "scale != 2"\n[grid]\nscale = [1, 2, 3]\n[fixed]\nweights = "w.txt"'
    study = write_study(tmp_path / "s.toml", body, "tests.models:weigh")
    fresh = Sweep.from_toml(study, ["run=4"]).compute()
    assert command("run", study, "-o", store).exit_code == 0
    study.unlink()
    (tmp_path / "w.txt").unlink()
    done = command("run", store, "--set", "run=4")
    assert (done.exit_code, len(computed)) == (0, 8)
    assert "8 of 12 runs done, 4 not needed" in done.output
    assert_same_bits(sweep.open(store), fresh)
    moved = command("run", store, "-o", tmp_path / "b", "--set", "scale=3,4")
    assert ("Reused 4 runs" in moved.output, len(computed)) == (True, 12)
    assert weigh.name == sweep.open(tmp_path / "b").model
    with pytest.raises(InputError, match="say where to store the cube"):
        command("run", "quickstart")
    with pytest.raises(InputError, match="there is no cube at"):
        command("run", tmp_path / "typo.zarr")


def test_submit_returns_once_the_store_exists(store, client):
    study = Sweep(walk, {"drift": [0, 1]}, replicates={"run": 50})
    running = study.submit(store, client=client)
    assert sweep.status(store).total == 100
    assert_same_bits(running.result(), study.compute())


def test_submit_does_not_wait_for_workers_that_queue(store, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("sweep.study.running._PATIENCE_SECONDS", 0.2)
    study = Sweep(walk, {"drift": [0, 1]}, replicates={"run": 20})
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **local) as queue:
        running = study.submit(store, client=queue)
        assert sweep.status(store).pending == sweep.open(store).status.data.npartitions == 40
        queue.scale(1)
        assert_same_bits(running.result(), study.compute())
    assert sweep.open(store).status.data.npartitions < 20  # the pilot's blocks replaced the guess
