"""The shipped studies load, at the paper's sizes, and the small ones need no download."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sweep

EXAMPLE = Path(__file__).parents[3] / "examples" / "regions" / "study.toml"


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("us-thresholds", {"alpha": 4, "theta": 21, "active0": 21}),
        ("random-graphs", {"graph": 2, "alpha": 6, "theta": 21, "active0": 21}),
        ("us-states", {"region": 52, "alpha": 41}),
        ("us-states-random-graphs", {"graph": 2, "region": 52, "alpha": 41}),
    ],
)
@pytest.mark.slow
def test_the_papers_studies_have_its_grids(us_data, name, sizes):
    cube = sweep.Sweep.from_toml(name, overrides=["n=50", "network=1", "run=1"]).compute()
    assert cube.status.squeeze().sizes == sizes
    assert (cube.status == 1).all()


def test_the_attitudes_are_the_papers(us_data):
    shares = sweep.Sweep.from_toml("us-attitudes").compute().attitude_shares.squeeze()
    assert shares.sum("attitude").values == pytest.approx(1)
    quoted = shares.sel(region="Massachusetts", attitude=["already", "soon", "someone"])
    assert quoted.values == pytest.approx([0.13, 0.47, 0.18], abs=0.006)


def test_appendix_d_comes_from_a_small_graph_with_ten_index_cases():
    cell = ["graph=erdos-renyi", "alpha=0.0025", "n=20000", "index_cases=10", "run=10"]
    cube = sweep.Sweep.from_toml("random-graphs-size", overrides=cell).compute()
    for name, published, its_error in (("coverage", 0.324, 0.0023), ("prevalence", 0.145, 0.0023)):
        means = cube[name].where(cube.prevalence >= 0.001).mean("run")
        assert abs(means.mean() - published) < 4 * np.hypot(stats.sem(means, None), its_error)


@pytest.mark.parametrize("study", ["quickstart", "example-regions", EXAMPLE])
def test_small_studies_run_without_the_us_data(study, monkeypatch):
    for table in ("contacts", "survey"):
        monkeypatch.setattr(
            f"networks.inputs.datasets.us.{table}", lambda *_: pytest.fail("read US data")
        )
    cube = sweep.Sweep.from_toml(study, overrides=["n=200", "network=1", "run=1"]).compute()
    assert (cube.prevalence > 0).any()
    assert (cube.status == 1).all()
