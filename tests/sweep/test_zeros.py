"""A range through zero holds 0, tiny values stay, and an earlier release's cube keeps its own."""

import numpy as np
import pytest

import sweep
from sweep import Sweep
from sweep.design import space
from tests.support import assert_same_bits

RANGE = np.arange(-1, 1.01, 0.1)


@sweep.model(outputs={"negative": "bool"})
def sign(x: float = 1.0):
    return x < 0


def axis(values):
    return Sweep(sign, {"x": values})._job.space.axes[0].labels


@pytest.mark.parametrize("step", [0.1, 0.05, 0.3, 0.007, 1e-3, 1e-21, 1e5 / 3])
@pytest.mark.parametrize(("below", "above"), [(3, 7), (10, 10), (7, 0), (1001, 30)])
def test_a_range_through_zero_holds_zero(step, below, above):
    start, stop, count = -below * step, above * step, below + above + 1
    made = [np.arange(start, stop + step / 2, step), np.linspace(start, stop, count)]
    made.append([start + i * step for i in range(count)])
    for values in made:
        assert axis(values)[below] == axis(-np.array(values))[below] == 0


@pytest.mark.parametrize(
    "values",
    [
        [1e-18, 0.5, 1.0],
        [-1.0, -0.5, 1e-18, 0.5],
        [np.finfo(float).eps, 0.5, 1.0],
        [1.0, 2.0**-60],
        np.geomspace(1, 1e-30, 4),
        2.0 ** -np.arange(70),
    ],
)
def test_tiny_values_stay(values):
    assert axis(values) == pytest.approx(values, rel=1e-11, abs=0)


def test_growing_the_axis_gives_one_zero(store, computed):
    for values in (RANGE, np.linspace(-1, 1, 21), np.arange(-2, 1.01, 0.1)):
        assert not Sweep(sign, {"x": values}).run(store, progress=False).negative.sel(x=0)
    assert len(computed) == sweep.open(store).x.size == 31


def test_an_earlier_cube_keeps_its_values_and_runs(store, tmp_path, computed, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(space, "mend_false_zero", lambda values: False)
        before = Sweep(sign, {"x": RANGE}).run(store, progress=False).compute()
    wider = Sweep(sign, {"x": np.arange(-2, 1.01, 0.1)})
    for study in (Sweep(sign, {"x": RANGE}), Sweep.from_store(store), wider):
        with pytest.warns(UserWarning, match=r"x = -2\.2e-16, a rounding error for 0\. For"):
            assert_same_bits(study.run(store, progress=False).sel(x=before.x), before)
    assert len(computed) == 31
    assert_same_bits(wider.run(tmp_path / "new", reuse=store, progress=False), wider.compute())
    assert len(computed) == 32
    with pytest.warns(UserWarning, match="will hold both"):
        Sweep(sign, {"x": [0.0, 0.1]}).run(store, progress=False)
