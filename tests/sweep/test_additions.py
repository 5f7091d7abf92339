"""Users write to cubes with xarray, and save slices of them."""

import itertools
import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import analysis
import sweep
from sweep import InputError, Sweep
from sweep.store.backends import LocalFolder
from sweep.store.verify import verify
from tests.models import walk
from tests.support import assert_same_bits, cli, lay_out, snapshot
from tests.sweep import test_format
from tests.sweep.test_durability import Doomed, Killed, run_here

pytestmark = pytest.mark.filterwarnings(
    "ignore::zarr.errors.ZarrUserWarning", "ignore:The data type"
)


def study(drift=(0, 1), run=2):
    return Sweep(walk, {"drift": drift, "kind": ["plain", "mirrored"]}, replicates={"run": run})


def whole(store, opener=sweep.open, **options):
    cube = opener(store)
    cube = cube.assign(mine=cube.position * 2).assign_attrs(note="mine")
    cube.to_zarr(store, mode="a", **options)


WRITES = {
    "dataset": whole,
    "plain xarray": lambda store: whole(store, xr.open_zarr),
    "unconsolidated": lambda store: whole(store, consolidated=False),
    "array": lambda store: (sweep.open(store).position * 2).rename("mine").to_zarr(store, mode="a"),
    "consolidated": lambda store: (whole(store), zarr.consolidate_metadata(store)),
}


@pytest.mark.parametrize("write", WRITES)
@pytest.mark.slow
def test_a_written_cube_opens_verifies_resumes_and_extends(store, write):
    run_here(study(), store)
    WRITES[write](store)
    small = study().compute()
    assert_same_bits(sweep.open(store), small.assign(mine=small.position * 2))
    assert sweep.open(store).attrs["study"] == small.attrs["study"]
    assert not verify(LocalFolder(store))
    assert run_here(study(), store) == 0
    assert xr.open_zarr(store).attrs["study"] == small.attrs["study"]

    large = study([1, 0.5, 0], run=3)
    assert run_here(large, store) == 18 - 8
    expected = large.compute()
    expected["mine"] = (small.position * 2).reindex_like(expected)
    assert expected.mine.count() == 8
    for opened in (sweep.open(store), xr.open_zarr(store), xr.open_zarr(store, consolidated=False)):
        xr.testing.assert_equal(opened, expected)
        assert opened.attrs.get("note") == (None if write == "array" else "mine")
    assert not verify(LocalFolder(store))


def test_a_released_cube_that_was_written_to_goes_on(store, client):
    shutil.copytree(test_format.FIXTURE, store)
    cube = sweep.open(store)
    cube.assign(mine=cube.low.mean("run")).to_zarr(store, mode="a")
    before = sweep.open(store).compute()
    assert not verify(LocalFolder(store))
    with pytest.warns(RuntimeWarning, match="4 failed"):
        after = test_format.study([0.5, 1, 2, 3]).run(store, client=client)
    xr.testing.assert_equal(after.mine, before.mine.reindex(rate=after.rate))


def test_a_released_cube_that_lost_its_attributes_can_still_be_read(store):
    shutil.copytree(test_format.FIXTURE, store)
    sweep.open(store).low.mean("run").rename("mine").to_zarr(store, mode="a")
    xr.testing.assert_equal(sweep.open(store).low, sweep.open(test_format.FIXTURE).low)
    with pytest.raises(InputError, match="erased its attributes"):
        test_format.study([0.5, 1, 2, 3]).run(store)


def test_the_study_that_made_a_released_cube_restores_its_erased_record(store):
    declared = Sweep("homophily", {"effectiveness": [0.5, 1]}, {"n": 50})
    lay_out(declared, store, chunks=1)
    (store / "_sweep" / "record.json").unlink()
    sweep.open(store).status.sum("run").rename("mine").to_zarr(store, mode="a")
    assert "study" not in sweep.open(store).attrs
    lay_out(declared, store)
    assert xr.open_zarr(store).attrs["model"] == "homophily"
    assert "mine" in sweep.open(store)


@pytest.mark.slow
def test_a_kill_at_any_step_of_an_extension_keeps_the_users_variable(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)  # only for speed
    small, large = (Sweep(walk, {"drift": d}, outputs=["position"]) for d in ([0, 1], [0, 0.5, 1]))
    run_here(small, tmp_path / "start")
    mine = xr.DataArray([5.0, 7.0], {"drift": [0.0, 1.0]}, name="mine")
    mine.to_zarr(tmp_path / "start", mode="a")
    for step in itertools.count():
        store = shutil.copytree(tmp_path / "start", tmp_path / str(step))
        try:
            lay_out(large, Doomed(store, step), chunks=4)
            break
        except Killed:
            xr.testing.assert_equal(sweep.open(store).mine.dropna("drift"), mine)
        run_here(large, store)
        np.testing.assert_equal(xr.open_zarr(store).mine.values, [5, np.nan, 7])
    assert step > 30


@pytest.mark.parametrize("values", [[1, 2], [True, False], ["a", "b"]])
def test_a_variable_with_no_nan_can_be_reordered_but_not_extended(store, values):
    run_here(study(), store)
    xr.Dataset({"mine": ("drift", values)}).to_zarr(store, mode="a")
    before = snapshot(store)
    with pytest.raises(InputError, match=r"your variable mine holds .* cannot be NaN"):
        study([0, 1, 2]).run(store)
    assert snapshot(store) == before
    run_here(study([1, 0], run=3), store)
    assert sweep.open(store).mine.values.tolist() == values[::-1]


def test_subgroups_coordinates_notes_and_other_files_stay(store):
    run_here(study(), store)
    cube = sweep.open(store).assign_coords(speed=("drift", [3.0, 4.0]))
    cube.to_zarr(store, mode="a")
    zarr.open_array(store / "position").attrs["comment"] = "checked"
    stats = analysis.summarize(cube).compute()
    stats.to_zarr(store, group="summary", mode="a")
    (store / "notes.txt").write_text("mine")
    run_here(study([0, 1, 2]), store)
    xr.testing.assert_equal(xr.open_zarr(store, group="summary"), stats)
    np.testing.assert_equal(sweep.open(store).speed.values, [3, 4, np.nan])
    assert sweep.open(store).position.attrs["comment"] == "checked"
    assert (store / "notes.txt").read_text() == "mine"


def test_a_chunk_of_nan_that_zarr_drops_is_no_damage_but_a_lost_one_is(store):
    @sweep.model(outputs={"position": "float64"})
    def patchy(seed, x: int = 0):
        return x or np.nan

    run_here(Sweep(patchy, {"x": [0, 1]}, replicates={"run": 4}), store)
    whole(store)
    assert not (store / "position" / "c.0.0.0").exists()
    assert sweep.open(store).position.count() == 4
    assert not verify(LocalFolder(store))
    (store / "position" / "c.1.0.0").unlink()
    assert verify(LocalFolder(store)) == ["position/c.1.0.0 is missing"]


def test_labels_that_a_write_reordered_are_never_trusted(store):
    run_here(study(), store)
    means = sweep.open(store).position.mean("run").compute()
    means.sortby("kind").rename("mine").to_zarr(store, mode="a")
    for use in (sweep.open, study().run):
        with pytest.raises(InputError, match="changed the labels of kind"):
            use(store)
    means.rename("mine").to_zarr(store, mode="a")
    assert_same_bits(sweep.open(store).drop_vars("mine"), study().compute())


CUTS = {
    "slice": lambda cube: cube.sel(kind="plain"),
    "copy": lambda cube: cube,
    "one output": lambda cube: cube.position.isel(drift=[1]).to_dataset(),
    "concatenation": lambda cube: xr.concat([cube, cube.assign_coords(drift=[2.0, 3.0])], "drift"),
}


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_saved_slice_is_read_and_never_overwritten(store, tmp_path, cut, zarr_format):
    run_here(study(), store)
    part, saved = CUTS[cut](sweep.open(store)), tmp_path / "part.zarr"
    part.to_zarr(saved, zarr_format=zarr_format)
    before = snapshot(saved)
    opened = sweep.open(saved)
    xr.testing.assert_equal(opened, part)
    xr.testing.assert_equal(analysis.summarize(opened), analysis.summarize(part))
    for use in (study().run, lambda path: verify(LocalFolder(path))):
        with pytest.raises(InputError, match="another program saved it"):
            use(saved)
    assert snapshot(saved) == before


def test_the_commands_read_a_saved_slice(store, tmp_path):
    run_here(study(), store)
    sweep.open(store).sel(kind="plain").to_zarr(saved := tmp_path / "part.zarr")
    assert "4 of 4 runs done" in cli("status", saved).stdout
    assert "cannot be drawn" not in analysis.report(saved, tmp_path / "part.html").read_text()
    table = analysis.export(sweep.open(saved), tmp_path / "part.csv").read_text()
    assert len(table.splitlines()) == 1 + 4


def test_a_cube_that_xarray_appended_to_is_read_but_not_run(store):
    run_here(study(), store)
    study([2]).compute().to_zarr(store, append_dim="drift")
    assert_same_bits(sweep.open(store), study([0, 1, 2]).compute())
    with pytest.raises(InputError, match="has reshaped"):
        study([0, 1, 2]).run(store)


def test_to_netcdf_works_and_the_attributes_stay_dicts(store, tmp_path):
    declared = Sweep(walk, {"kind": ["plain"]}, figures=[{"kind": "heatmap"}])
    run_here(declared, store)
    for cube in (sweep.open(store), declared.compute(), analysis.summarize(sweep.open(store))):
        assert isinstance(cube.attrs["study"], dict)
        cube.to_netcdf(tmp_path / "cube.nc")
        read = xr.load_dataset(tmp_path / "cube.nc")
        xr.testing.assert_equal(read, cube)
        assert json.loads(read.attrs["study"]) == cube.attrs["study"]
        assert json.loads(read.attrs["figures"]) == [{"kind": "heatmap"}]


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("name", ["drift", "scenario"])
def test_reordered_samples_and_scenarios_are_never_trusted(store, name, released):
    sample, scenarios = (
        sweep.Sample({"drift": sweep.uniform(0, 1)}, 5),
        {"z": {}, "a": {"steps": 2}},
    )
    run_here(Sweep(walk, sample=sample, scenarios=scenarios), store)
    if released:
        (store / "_sweep" / "record.json").unlink()
    cube = sweep.open(store).compute()
    mine = cube.assign(mine=cube.position.mean("run"))[["mine"]]
    mine.to_zarr(store, mode="a")
    xr.testing.assert_equal(sweep.open(store).position, cube.position)
    mine.sortby(name).to_zarr(store, mode="a")
    with pytest.raises(InputError, match=f"changed the labels of {name}"):
        sweep.open(store)


def test_a_variable_that_does_not_fit_is_left_out(store):
    run_here(study(), store)
    zarr.create_array(store / "odd", shape=(7,), dtype="f8", dimension_names=["drift"])
    with pytest.warns(UserWarning, match="odd in .* is left out"):
        assert_same_bits(sweep.open(store), study().compute())
