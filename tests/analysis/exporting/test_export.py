import csv
import json
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import sweep
from sweep.errors import InputError

DIMS = ("region", "sample", "network", "run")
REGIONS = ["=1+1", 'São, "B"', "-x", "@y", "+z"]


@pytest.fixture
def cube(monkeypatch):
    monkeypatch.setattr("analysis.exporting.slabs.SLAB_VALUES", 60)
    monkeypatch.setattr("analysis.exporting.csv_parquet.BATCH_ROWS", 17)
    rng = np.random.default_rng(1)
    shape = (5, 3, 2, 2)
    done = xr.Variable(DIMS, rng.random(shape) < 0.9)
    outputs = {
        "size": xr.Variable(DIMS, rng.random(shape), {"long_name": "Size", "kind": "float"}),
        "days": xr.Variable(DIMS, rng.integers(9, size=shape), {"kind": "int"}),
        "ended": xr.Variable(DIMS, rng.integers(2, size=shape), {"kind": "bool"}),
        "curve": xr.Variable((*DIMS, "day"), rng.random((*shape, 3))),
        "by_age": xr.Variable((*DIMS, "age"), rng.random((*shape, 2))),
    }
    coords = {
        "region": np.array(REGIONS, object),
        "never": ("region", rng.random(5)),
        "beta": ("sample", rng.random(3), {"sampled_range": [0.0, 1.0]}),
        "rule": ("sample", np.array(["a", "b", "a"], object)),
        "network": [0, 1],
        "day": pd.date_range("2021-01-03", periods=3),
        "age": ["0-17", "18+"],
    }
    variables = {name: v.copy(data=v.where(done).data) for name, v in outputs.items()}
    attrs = {"title": "Test", "study": {"seed": 1}, "figures": []}
    cube = xr.Dataset({**variables, "status": done.astype("uint8")}, coords, attrs)
    return cube.chunk(region=3, sample=2, network=1)


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    frame = pd.read_csv(path, engine="pyarrow")
    return frame.assign(region=frame["region"].str.removeprefix("'"))


def assert_same_rows(frame, data):
    expected = data.to_dataframe().reset_index()
    dims = list(data.dims)
    frame, expected = (each.sort_values(dims, ignore_index=True) for each in (frame, expected))
    assert set(frame) == set(expected)
    for name, column in expected.items():
        pd.testing.assert_series_equal(frame[name].astype(column.dtype), column, check_exact=True)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("outputs", [["size", "days", "ended"], ["size", "curve"]])
def test_tables_hold_every_run(cube, tmp_path, suffix, outputs):
    path = analysis.export(cube, tmp_path / f"runs{suffix}", outputs=outputs)
    assert_same_rows(read(path), cube[[*outputs, "status"]])


def test_own_dimensions_are_not_crossed(cube, tmp_path):
    frame = read(analysis.export(cube, tmp_path / "runs.parquet"))
    assert len(frame) == 60 * (3 + 2)
    by_age = frame[frame["day"].isna()].drop(columns=["day", "curve"])
    assert_same_rows(by_age, cube.drop_dims("day"))


def test_counts_and_yes_no_keep_their_types(cube, tmp_path):
    from pyarrow import parquet

    schema = parquet.read_schema(analysis.export(cube, tmp_path / "runs.parquet"))
    assert [str(schema.field(name).type) for name in ("days", "ended")] == ["int64", "bool"]
    means = cube["ended"].mean("run", keep_attrs=True)
    assert_same_rows(read(analysis.export(means, tmp_path / "m.parquet")), means.to_dataset())


def test_where_drops_rows(cube, tmp_path):
    path = analysis.export(
        cube, tmp_path / "a.csv", where="size > 0.5 and run == 1", outputs="days"
    )
    assert len(read(path)) == (cube["size"].isel(run=1) > 0.5).sum()
    path = analysis.export(cube, tmp_path / "b.csv", where=cube["size"] > 2, outputs="days")
    assert path.read_text("utf-8").count("\n") == 1


def test_a_summary_has_a_column_for_each_statistic(cube, tmp_path):
    path = tmp_path / "summary.csv"
    analysis.export(cube, path, summary=True, where="size > 0.2", outputs=["days"])
    stats = analysis.summarize(cube["days"], cube["size"] > 0.2).to_dataset("stat")
    assert_same_rows(read(path), stats.rename({name: f"days_{name}" for name in stats}))


def test_netcdf_keeps_the_cube(cube, tmp_path):
    found = xr.load_dataset(analysis.export(cube, tmp_path / "runs.nc"))
    xr.testing.assert_equal(found, cube)
    assert json.loads(found.attrs["study"]) == {"seed": 1}
    assert found["size"].attrs["long_name"] == "Size"
    keep = cube["size"] > 0.5
    found = xr.load_dataset(analysis.export(cube, tmp_path / "runs.nc", where=keep))
    xr.testing.assert_equal(found["curve"], cube["curve"].where(keep))
    found = xr.load_dataset(analysis.export(cube, tmp_path / "runs.nc", summary=True))
    xr.testing.assert_allclose(found, analysis.summarize(cube))


def test_one_run(cube, tmp_path):
    one = cube[["size"]].isel(dict.fromkeys(DIMS, 1))
    assert read(analysis.export(one, tmp_path / "a.csv"))["region"].tolist() == [REGIONS[1]]
    xr.testing.assert_equal(xr.load_dataset(analysis.export(one, tmp_path / "a.nc")), one)


def test_labels_stay_text_in_a_spreadsheet(cube, tmp_path):
    data = xr.Dataset({"=x": -cube["never"].reset_coords(drop=True)})
    path = analysis.export(data, tmp_path / "a.csv")
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    assert header == ['\ufeff"region"', "'=x"]
    assert [row[0] for row in rows] == ["'=1+1", REGIONS[1], "'-x", "'@y", "'+z"]
    assert all(float(row[1]) < 0 for row in rows)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.nc"])
def test_a_failed_export_leaves_the_old_file(cube, tmp_path, name):
    def fail(block, block_id):
        if block_id[0]:
            raise OSError("damaged")
        return block

    broken = cube["size"].copy(data=cube["size"].data.map_blocks(fail, dtype=float))
    (tmp_path / name).write_text("old")
    with pytest.raises(OSError, match="damaged"):
        analysis.export(broken, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.xlsx", {}, "must end in .csv"),
        ("absent/a.csv", {}, "there is no folder"),
        ("a.csv", {"outputs": ["sise"]}, "Did you mean 'size'"),
        ("a.csv", {"where": "sise > 1"}, "Did you mean 'size'"),
        ("a.csv", {"where": "size >"}, "cannot read where"),
        ("a.csv", {"where": "region > 1"}, "holds labels"),
        ("a.csv", {"where": "curve > 1"}, "varies along day"),
    ],
)
def test_bad_input(cube, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        analysis.export(cube, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.parquet", "a.nc"])
def test_the_cube_is_never_whole_in_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr("analysis.exporting.slabs.SLAB_VALUES", 1)
    monkeypatch.setattr("analysis.exporting.csv_parquet.BATCH_ROWS", 10_000)
    cube = xr.Dataset({"x": (("a", "run"), da.ones((30, 50_000), chunks=(1, -1)) * 2)})
    analysis.export(cube.isel(a=[0]), tmp_path / name)
    with dask.config.set(scheduler="synchronous"):
        tracemalloc.start()
        analysis.export(cube, tmp_path / name)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < cube.nbytes / 3


def test_a_sampled_sweep(tmp_path):
    @sweep.model(outputs={"y": "float64"})
    def line(seed: int, a: float = 0.0, x: float = 0.0):
        return {"y": a + x}

    sample = sweep.Sample({"x": sweep.uniform(0, 1)}, size=4)
    cube = sweep.Sweep(line, grid={"a": [1, 2]}, sample=sample, seed=1).compute()
    frame = pd.read_csv(analysis.export(cube, tmp_path / "a.csv"))
    assert list(frame) == ["a", "sample", "network", "run", "x", "y", "status"]
    np.testing.assert_allclose(frame["y"], frame["a"] + frame["x"])
    xr.testing.assert_equal(xr.load_dataset(analysis.export(cube, tmp_path / "a.nc")), cube)
