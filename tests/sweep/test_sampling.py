import numpy as np
import pytest
import scipy.stats
import xarray as xr

import sweep
from sweep import InputError, Sample, Sweep, choice, log_uniform, uniform
from tests.models import walk
from tests.support import assert_same_bits

METHODS = ["random", "lhs", "sobol", "saltelli"]
UNIT = {name: uniform(0, 1) for name in "abc"}


def draws(sample, root=1, step=10**6, start=0):
    parts = list(sample.draw(root, step, start))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@pytest.mark.parametrize("method", METHODS)
def test_draws_follow_their_distributions_and_are_uncorrelated(method):
    laws = {
        "a": scipy.stats.uniform(2, 3),
        "b": scipy.stats.loguniform(0.01, 10),
        "c": scipy.stats.gamma(2),
    }
    declared = {
        "a": uniform(2, 5),
        "b": log_uniform(0.01, 10),
        "c": laws["c"],
        "d": choice(["x", "y", "z"]),
    }
    sample = Sample(declared, 3000, method)
    found = {name: values[:: sample.group] for name, values in draws(sample).items()}
    for name, law in laws.items():
        assert scipy.stats.kstest(found[name], law.cdf).pvalue > 0.001
    assert scipy.stats.chisquare(np.unique(found["d"], return_counts=True)[1]).pvalue > 0.001
    assert abs(scipy.stats.spearmanr(found["a"], found["b"])[0]) < 4 / np.sqrt(3000)


@pytest.mark.parametrize("method", METHODS)
def test_draws_depend_on_the_seed_and_not_on_chunks_or_order(method):
    one = draws(Sample({"a": uniform(0, 1), "b": uniform(0, 1)}, 100, method))
    other = Sample({"b": uniform(0, 1), "a": uniform(0, 1)}, 100, method)
    np.testing.assert_equal(draws(other, step=7), one)
    assert not np.isin(draws(other, root=2)["a"], one["a"]).any()


@pytest.mark.parametrize(
    ("method", "size"), [("lhs", 1), ("lhs", 17), ("lhs", 1000), ("sobol", 64)]
)
def test_each_stratum_holds_one_sample(method, size):
    found = draws(Sample({"a": uniform(0, 1)}, size, method), step=10)["a"]
    assert sorted((found * size).astype(int)) == list(range(size))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("step", "start"), [(1, 1), (3, 6), (5, 10), (7, 21), (16, 32)])
def test_drawing_can_begin_anywhere(method, step, start):
    sample = Sample(UNIT, 40, method)
    rest = {name: values[start:] for name, values in draws(sample).items()}
    np.testing.assert_equal(draws(sample, step=step, start=start), rest)
    assert not list(sample.draw(1, sample.size, sample.size))


@pytest.mark.parametrize("method", METHODS)
def test_a_record_gives_the_same_design(method):
    sample = Sample(UNIT, 12, method)
    assert sample.record()["size"] == 12
    assert len(draws(sample)["a"]) == sample.size
    np.testing.assert_equal(draws(Sample(**sample.record())), draws(sample))


def test_released_designs_keep_their_values():
    last = [draws(Sample(UNIT, 20, method), step=7)["c"][-1] for method in METHODS[:3]]
    assert last == [0.762290503064, 0.488114525153, 0.68178134039]


def test_a_saltelli_group_is_a_then_a_with_one_value_of_b_then_b():
    found = draws(Sample(UNIT, 64, "saltelli"), step=13)
    groups = np.stack(list(found.values()), -1).reshape(64, 5, 3)
    a, b = groups[:, 0], groups[:, -1]
    for i in range(3):
        np.testing.assert_array_equal(groups[:, 1 + i], np.where(np.arange(3) == i, b, a))
    for column in np.hstack([a, b]).T:
        assert sorted((column * 64).astype(int)) == list(range(64))
    assert not np.isin(a, b).any()


def test_saltelli_from_a_file_and_the_command_line(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        'model = "tests.models:walk"\n[sample]\nsize = 8\n'
        "[sample.parameters]\ndrift = {uniform = [0, 1]}\nspread = {uniform = [1, 2]}"
    )
    study = Sweep.from_toml(path, ["sample.method=saltelli", "sample=16"])
    assert study.sizes["sample"] == 64
    assert "saltelli: 16 base samples of 4 points" in repr(study)


def test_whole_numbers_and_scipys_newer_distributions():
    drawn = {"steps": scipy.stats.randint(1, 4), "spread": scipy.stats.Uniform(a=1, b=2)}
    cube = Sweep(walk, sample=Sample(drawn, 40)).compute()
    assert set(cube.steps.values) == {1, 2, 3}
    assert cube.spread.attrs["sampled_range"] == [1, 2]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_samples_are_stored_combine_with_axes_and_extend(method, store, client):
    def study(size):
        drawn = {"drift": uniform(-1, 1), "kind": choice(["plain", "mirrored"])}
        return Sweep(walk, {"steps": [1, 2]}, sample=Sample(drawn, size, method))

    cube = study(30).run(store, client=client, chunks=7)
    assert cube.drift.chunks is not None
    assert_same_bits(cube, study(30).compute())
    xr.testing.assert_equal(xr.open_zarr(store).drift, cube.drift)
    if method == "lhs":
        with pytest.raises(InputError, match="sample size: 30 in the store, 45 now"):
            study(45).run(store, client=client)
    else:
        assert_same_bits(study(45).run(store, client=client), study(45).compute())
    assert sweep.replay(store, {"steps": 2, "sample": 29}).matches
