"""Enums, dates, infinity and containers as parameters."""

import datetime as dt
import enum
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import InputError, Sweep
from tests.models import echo, seeds_of
from tests.support import assert_same_bits
from tests.sweep.test_durability import run_here


class Policy(str, enum.Enum):  # noqa: UP042
    OPEN = "open"
    SHUT = "shut"


class Plain(enum.Enum):
    OPEN = enum.auto()
    SHUT = enum.auto()


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Pair(NamedTuple):
    young: float
    old: float


def spy(annotation=None, default=None):
    """A model of one parameter, and the list of what it was handed."""
    got = []

    def model(seed, p=default):
        got.append(p)
        return seed % 2**32

    model.__annotations__ = {"p": annotation} if annotation else {}
    return sweep.model(outputs={"y": "float64"}, track_source=False)(model), got


AXES = [
    list(Policy),
    list(Plain),
    list(Level),
    [dt.date(2021, 3, 1), dt.date(2021, 4, 1)],
    [dt.datetime(2021, 3, 1, 12), dt.datetime(2021, 3, 2)],
    [dt.datetime(2021, 3, 1, tzinfo=dt.UTC), dt.datetime(2021, 3, 2, tzinfo=dt.UTC)],
    np.array(["2021-03-01", "2021-04-01"], "datetime64[ns]"),
    pd.date_range("2021-03-01", periods=2),
    [dt.timedelta(days=7), dt.timedelta(hours=1)],
    [10.0, np.inf],
    [(0.2, 0.8), (0.1 + 0.2, np.inf)],
    [[0.2, 0.8], []],
    [{"young": 1, "old": [2, None]}, {3: Plain.SHUT, (1, 2): dt.date(2021, 1, 1)}],
]


@pytest.mark.parametrize("axis", AXES, ids=lambda axis: repr(axis[0]))
@pytest.mark.slow
def test_the_model_gets_what_was_given_fixed_swept_and_replayed(axis, store):
    model, got = spy()
    run_here(Sweep(model, {"p": axis[1:]}), store)
    assert run_here(Sweep(model, {"p": axis}), store) == 1
    cube = sweep.open(store)
    assert_same_bits(cube, Sweep(model, {"p": axis}).compute())
    assert_same_bits(xr.open_zarr(store), cube)
    for i, value in enumerate(axis):
        got.clear()
        assert Sweep(model, fixed={"p": value}).compute().y.item() == cube.y[i].values.item()
        assert sweep.replay(store, {"p": value}, model=model).matches
        assert {(type(each), repr(each)) for each in got} == {(type(value), repr(value))}


def test_dates_are_a_time_axis_and_their_failures_are_found(store):
    @sweep.model(outputs={"y": "float64"})
    def dated(start: dt.date = dt.date(2021, 1, 1)):
        return 1 / (start.month - 4)

    run_here(Sweep(dated, {"start": ["2021-03-01", dt.date(2021, 4, 1)]}), store)
    assert sweep.open(store).y.sel(start="2021-03-01").values.item() == -1
    [failure] = sweep.failures(store)
    assert failure.cell["start"] == "2021-04-01"


@pytest.mark.parametrize("kind", [Policy, Plain, Level])
def test_an_enum_may_be_spelled_as_in_a_study_file(kind):
    model, got = spy(kind, next(iter(kind)))
    last = list(kind)[-1]
    for spelled in (last.name, last.value):
        Sweep(model, {"p": [spelled]}).compute()
    Sweep(model, sample=sweep.Sample({"p": sweep.choice([last])}, 2)).compute()
    assert all(each is last for each in got)
    with pytest.raises(InputError, match="unknown p 'typo'"):
        Sweep(model, {"p": ["typo"]})


def test_text_for_a_text_enum_keeps_its_released_seeds():
    @sweep.model(outputs=echo.outputs)
    def typed(seeds, label: Policy = Policy.OPEN):
        return echo(seeds)

    found, plain = (Sweep(m, {"label": ["open", "shut"]}).compute() for m in (typed, echo))
    assert seeds_of(found).equals(seeds_of(plain))


@pytest.mark.parametrize("default", [(1, 2), [1, 2], dt.date(2021, 1, 1), Plain.OPEN, Pair(1, 2)])
def test_the_default_has_the_same_seed_whether_given_or_not(default, store):
    model, _ = spy(default=default)
    assert run_here(Sweep(model), store) == 1
    assert run_here(Sweep(model, fixed={"p": default}), store) == 0
    assert Sweep(model, {"p": [default]}).compute().y.item() == sweep.open(store).y.values.item()


def test_a_run_may_change_the_list_that_it_was_given():
    model = sweep.model(outputs={"y": "float64"})(lambda p=None, a=0: p.pop())
    given = [1, 2, 3]
    for study in (
        Sweep(model, {"a": [0, 1]}, {"p": given}),
        Sweep(model, {"p": [given], "a": [0, 1]}),
    ):
        assert study.compute().y.values.ravel().tolist() == [3, 3]
    assert given == [1, 2, 3]


def test_other_values_are_refused_with_advice_that_works():
    with pytest.raises(InputError, match="but not ndarray"):
        Sweep(spy()[0], fixed={"p": [np.zeros(2)]})
    with pytest.raises(InputError, match="annotate the parameter as date"):
        Sweep(spy(float, 1.0)[0], {"p": [dt.date(2021, 1, 1)]})
    with pytest.raises(InputError, match="must be a Policy"):
        Sweep(spy(Policy)[0], {"p": [Plain.OPEN]})


def test_a_study_file_and_set(tmp_path):
    (tmp_path / "toml_values.py").write_text(
        "import datetime, sweep\n"
        "@sweep.model(outputs={'y': 'float64'})\n"
        "def m(day: datetime.date, w: tuple[float, ...] = (1, 1), cap: float = 1):\n"
        "    return day.month + hash(w) * 0 + min(sum(w), cap)\n"
    )
    (file := tmp_path / "s.toml").write_text(
        'model = "toml_values:m"\n[grid]\nday = [2021-03-01]\n[fixed]\nw = [1, 2]\ncap = inf'
    )
    assert Sweep.from_toml(file).compute().y.item() == 6
    assert Sweep.from_toml(file, ["day=2021-05-01", "w=[10, 20]"]).compute().y.item() == 35
    assert Sweep.from_toml(file, ["w=(10, 20)"]).compute().y.item() == 33
    assert Sweep.from_toml(file, ["w=[1,2],[3,4]"]).compute().y.values.ravel().tolist() == [6, 10]


def test_a_check_that_returns_false_refuses_the_study():
    model = sweep.model(outputs={"y": "f8"}, check=lambda lo, hi: lo < hi)(lambda lo=0, hi=1: 0)
    assert Sweep(model, {"hi": [1, 2]}).sizes["hi"] == 2
    with pytest.raises(InputError, match="refuses lo = 1, hi = 1"):
        Sweep(model, {"lo": [0, 1]})
