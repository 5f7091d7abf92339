import numpy as np
import pytest

import sweep
from sweep import RunError, Sweep
from tests.models import fragile, fragile_batch
from tests.support import assert_same_bits


def test_a_failed_run_is_recorded_and_can_be_retried(store, client, tmp_path):
    fixed = {"cure": str(tmp_path / "cure"), "bad": 0}
    study = Sweep(fragile, {"x": range(6)}, fixed, {"run": 10})
    with pytest.warns(RuntimeWarning, match="50 of 60 runs done, 10 failed"):
        cube = study.run(store, client=client, chunks=10).compute()
    assert ((cube.status == 2) == (cube.x == 0)).all()
    assert (cube.y.isnull() == (cube.x == 0)).all()
    failure = min(sweep.failures(store), key=lambda each: each.cell["run"])
    assert failure.cell == {"x": 0, "network": 0, "run": 0}
    assert failure.parameters["how"] == "raise"
    assert failure.error == "ArithmeticError: x is 0"
    assert "in fragile" in failure.traceback
    with pytest.raises(ArithmeticError):
        sweep.replay(store, failure.cell)

    (tmp_path / "cure").touch()
    assert sweep.replay(store, failure.cell).seed == failure.seed
    larger = Sweep(fragile, {"x": range(-1, 6)}, fixed, {"run": 10})
    with pytest.warns(RuntimeWarning, match="10 failed"):
        larger.run(store, client=client)
    assert [each.cell["x"] for each in sweep.failures(store)] == [0] * 10
    assert_same_bits(larger.run(store, client=client, retry_failed=True), larger.compute())
    assert not list(sweep.failures(store))


def test_in_a_batch_only_the_runs_that_raise_fail(store, client):
    with pytest.warns(RuntimeWarning):
        cube = Sweep(fragile_batch, replicates={"run": 100}).run(store, client=client, chunks=50)
    assert {each.seed % 5 for each in sweep.failures(store)} == {0}
    assert set(np.unique(cube.y.fillna(-1))) == {-1, 1, 2, 3, 4}


def test_a_sweep_in_which_everything_fails_stops_early(store, client):
    study = Sweep(fragile, {"x": range(200)}, {"bad": -1}, {"run": 10})
    with pytest.raises(RunError, match=r"(?s)every run fails.*ArithmeticError"):
        study.run(store, client=client, chunks=10)
    assert sweep.status(store).pending > 1500


@pytest.mark.parametrize(("how", "cause"), [("exit", "exit code 7"), ("segfault", "SIGSEGV")])
def test_a_crash_fails_only_its_own_runs(store, how, cause):
    study = Sweep(fragile, {"x": range(6)}, {"how": how}, {"run": 3})
    with pytest.warns(RuntimeWarning, match="15 of 18 runs done, 3 failed"):
        cube = study.run(store, workers=1, chunks=9)
    assert_same_bits(
        cube.drop_sel(x=3),
        Sweep(fragile, {"x": [0, 1, 2, 4, 5]}, {"how": how}, {"run": 3}).compute(),
    )
    assert all(cause in failure.error for failure in sweep.failures(store))


@pytest.mark.slow
def test_a_model_that_always_crashes_does_not_stall_even_the_pilot(store):
    study = Sweep(fragile, {"x": range(100)}, {"how": "exit", "bad": -1}, {"run": 10})
    with pytest.raises(RunError, match=r"(?s)every run fails.*exit code 7"):
        study.run(store, workers=1)


def test_a_failed_set_up_fails_only_the_runs_that_need_it(store, client):
    @sweep.model(outputs={"y": "float64"}, setup=lambda size=1: 1 / size)
    def scaled(seed, setup, x: float = 1.0):
        return x * setup

    with pytest.warns(RuntimeWarning, match="4 of 6 runs done"):
        cube = Sweep(scaled, {"x": [1, 2], "size": [1, 0, 2]}).run(store, client=client, chunks=6)
    np.testing.assert_equal(cube.y.squeeze().values, [[1, np.nan, 0.5], [2, np.nan, 1]])
