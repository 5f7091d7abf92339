"""What a model returns: labels, masks, types and short series."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import Output, Sweep
from sweep.design.job import Runs
from sweep.worker.evaluation.evaluator import Evaluator
from tests.support import assert_same_bits
from tests.sweep.test_durability import run_here

NAN = np.nan
DAYS = pd.date_range("2021-03-01", periods=3)
COORDS = {"state": ["S", "I", "R"], "day": range(4), "src": [0, 1], "dst": [0, 1], "date": DAYS}
COORDS |= {"t": np.linspace(0, 0.3, 4), "week": [1, 2, 3]}


def result(value, dims=(), dtype="float64", pad=NAN):
    """What is stored for a returned value, or the error."""
    model = sweep.model(outputs={"y": Output(dtype, dims=dims, pad=pad)}, coords=COORDS)
    job = Sweep(model(lambda: {"y": value}))._job
    found = Evaluator(job).evaluate(Runs({"network": np.array([0]), "run": np.array([0])}))
    return found.errors.get(0) or found.values["y"][0]


TABLE = pd.DataFrame({"R": [5, 6], "S": [1, 2]}, index=[3, 0])
BY_DAY = [[2, NAN, 6], [NAN] * 3, [NAN] * 3, [1, NAN, 5]]
PAIRS = pd.MultiIndex.from_tuples([(1, 0), (0, 0)], names=["dst", "src"])
ALIGNED = [
    (pd.Series(list("SIIRRRRRR")).value_counts(), "state", [1, 2, 6]),
    (pd.Series({1: 10.0, 3: 30.0}), "day", [NAN, 10, NAN, 30]),
    ({"R": 6, "S": 1}, "state", [1, NAN, 6]),
    ({0.1 + 0.2: 7, 0: 1}, "t", [1, NAN, NAN, 7]),
    (pd.Series([3, 1], DAYS[[2, 0]]), "date", [1, NAN, 3]),
    (pd.Series([1, None, 3], dtype="Int64"), "day", [1, NAN, 3, NAN]),
    (np.ma.masked_equal([1, -999, 3, 4], -999), "day", [1, NAN, 3, 4]),
    (xr.DataArray([[0, 0], [5, 0]], dims=("dst", "src")), ("src", "dst"), [[0, 5], [0, 0]]),
    (xr.DataArray([6, 1], {"x": ["R", "S"]}), "state", [1, NAN, 6]),
    (pd.Series([5, 1], PAIRS), ("src", "dst"), [[1, 5], [NAN, NAN]]),
    ({(0, 1): 5}, ("src", "dst"), [[NAN, 5], [NAN, NAN]]),
    (TABLE, ("day", "state"), BY_DAY),
    (TABLE.T, ("day", "state"), BY_DAY),
    (TABLE.to_dict("index"), ("day", "state"), BY_DAY),
    ([{"I": 1}, np.ma.masked_equal([1, 2, 3], 2)], ("src", "state"), [[NAN, 1, NAN], [1, NAN, 3]]),
    (pd.Series([7, 8, 9]), "week", [7, 8, 9]),
    (np.ma.masked, (), NAN),
    (np.array([2.0]), (), 2),
    (3 + 0j, (), 3),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "dims", "expected"), ALIGNED)
def test_outputs_go_by_their_labels(value, dims, expected):
    np.testing.assert_equal(result(value, dims), expected)


@pytest.mark.parametrize(
    ("index", "dim"),
    [
        (DAYS, "week"),
        ([1, 8, 15], "week"),
        ([0.25, 0.5, 0.75], "week"),
        (["sus", "inf", "rec"], "state"),
    ],
)
def test_an_index_that_spells_the_labels_another_way_is_stored_in_order(index, dim):
    with pytest.warns(UserWarning, match="stored in order"):
        assert result(pd.Series([7, 8, 9], index), dim).tolist() == [7, 8, 9]


def test_an_index_that_undoes_a_sorting_gives_a_warning():
    with pytest.warns(UserWarning, match="undoes its sorting"):
        assert result(pd.Series([3, 9, 5, 1]).sort_values(), "day").tolist() == [3, 9, 5, 1]


@pytest.mark.parametrize(
    ("value", "dims", "dtype", "message"),
    [
        (pd.Series({"S": 1, "E": 2}), "state", "f8", "has the label 'E'"),
        (pd.Series({"r": 1, "s": 2, "i": 3}), "state", "f8", "has the label 'r'"),
        (pd.Series([1, 2, 3], [1, 2, 9]), "week", "f8", "has the label 9"),
        (pd.Series([1, 2], ["S", "S"]), "state", "f8", "twice"),
        (np.array([1j, 2, 3, 4]), "day", "f8", "real number, not 1j"),
        ([1, None, 3, 4], "day", "f8", "not None"),
        (np.arange(5), "day", "f8", "has shape 5"),
        (np.array([1, 2.5, 3, 4]), "day", "int32", "gave 2.5"),
        (None, (), "f8", "not None"),
        (np.timedelta64(3, "D"), (), "f8", "one real number"),
        (2, (), "bool", "true or false, but the model gave 2"),
        (2.7, (), "int32", "gave 2.7"),
        (np.inf, (), "int32", "gave inf"),
        (-1, (), "uint8", "from 0 to 255"),
        (20_000_001, (), "int16", "to 32,767"),
        (2**53 + 1, (), "int64", "below 2^53"),
        (1e40, (), "float32", "too large for float32"),
    ],
)
def test_a_value_that_does_not_fit_fails_its_run(value, dims, dtype, message):
    assert message in result(value, dims, dtype)


def test_whole_floats_and_nan_fit_any_type():
    np.testing.assert_equal([result(v, dtype="int8") for v in (3.0, NAN, True)], [3, NAN, 1])


def test_in_a_batch_and_in_memory_only_the_misfits_fail():
    model = sweep.model(outputs={"y": "int32"})(lambda seeds: seeds % 4 / 2)
    with pytest.warns(RuntimeWarning, match="runs failed. The first: Misfit: output 'y'"):
        cube = Sweep(model, replicates={"run": 20}).compute()
    assert set(cube.y.fillna(-1).values.ravel()) == {-1, 0, 1}


def test_a_batch_that_is_indexed_by_its_seeds_is_put_back_in_order():
    def by_seed(seeds):
        return pd.Series(seeds % 100, seeds).sort_index()

    models = [sweep.model(outputs={"y": "f8"})(f) for f in (by_seed, lambda seeds: seeds % 100)]
    xr.testing.assert_equal(*(Sweep(m, replicates={"run": 9}).compute() for m in models))


@pytest.mark.parametrize(
    ("value", "dims", "pad", "expected"),
    [
        ([1, 5], "day", "last", [1, 5, 5, 5]),
        ([1, 5], "day", 0, [1, 5, 0, 0]),
        (pd.Series([5, 1], PAIRS), ("src", "dst"), 0, [[1, 5], [0, 0]]),
        ({1: 4, 3: 6}, "day", "last", [NAN, 4, 4, 6]),
        (np.ma.masked_equal([1, 2, 3], 2), "day", 0, [1, NAN, 3, 0]),
        ([[1, 2]], ("day", "src"), "last", [[1, 2]] * 4),
        ([[1, 2], [3]], ("src", "day"), "last", [[1, 2, 2, 2], [3, 3, 3, 3]]),
    ],
)
def test_padding(value, dims, pad, expected):
    np.testing.assert_equal(result(value, dims, pad=pad), expected)


def test_padding_where_the_labels_vary_over_the_sweep(tmp_path):
    def study(pad, short, days=(3, 4)):
        outputs = {"y": Output(dims=("day",), pad=pad)}
        model = sweep.model(outputs=outputs, coords={"day": lambda days: range(days)})
        return Sweep(model(lambda days=1: np.arange(days - short)), {"days": days})

    with pytest.warns(UserWarning, match='Declare Output\\(pad="last"\\)'):
        study(None, 1).compute()
    with warnings.catch_warnings(action="error"):
        study(None, 0).compute()
        found = study("last", 1).compute().y.squeeze()
    np.testing.assert_equal(found.values, [[0, 1, 1, 1], [0, 1, 2, 2]])
    for pad in ("last", 0):
        for days in ([3], [2, 3, 5]):
            run_here(study(pad, 1, days), tmp_path / str(pad))
        assert_same_bits(sweep.open(tmp_path / str(pad)), study(pad, 1, days).compute())
    with pytest.raises(sweep.InputError, match="`pad` of 'y'"):
        study("final", 1)


def _table_makers():
    import pyarrow as pa

    def polars(columns, lazy=False):
        frame = pytest.importorskip("polars").DataFrame(columns)
        return frame.lazy() if lazy else frame

    def records(columns):
        return np.rec.fromarrays(list(columns.values()), names=list(columns))

    others = [lambda columns: polars(columns, True), lambda columns: polars(columns).to_struct()]
    return [pa.table, pa.record_batch, polars, *others, records]


@pytest.mark.parametrize("make", _table_makers())
@pytest.mark.parametrize(
    "columns",
    [
        {"I": [10, 20], "S": [990, 980]},
        {"I": [20, 10], "day": [1, 0], "S": [980, 990]},
        {"state": ["I", "S", "I", "S"], "day": [0, 0, 1, 1], "n": [10, 990, 20, 980]},
        {"column_0": [990, 980], "column_1": [10, 20]},
        {"R": [10, 20], "S": [990, 980]},
    ],
)
def test_any_table_is_placed_by_its_column_names(make, columns):
    outputs = {"n": sweep.Output(dims=("day", "state"))}
    declared = sweep.model(outputs=outputs, coords={"day": range(2), "state": ["S", "I"]})
    study = Sweep(declared(lambda: {"n": make(columns)}))
    if "R" in columns:
        with pytest.warns(RuntimeWarning, match="has the label 'R'"):
            assert study.compute().status == 2
    else:
        assert study.compute().n.squeeze().values.tolist() == [[990, 10], [980, 20]]
