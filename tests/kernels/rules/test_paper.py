"""The main paper's model as rules, and the explorations that start from it."""

from pathlib import Path

import numpy as np
import pytest

import networks
import sweep
from kernels.rules import explorations
from kernels.rules.explorations.paper import threshold_rules
from tests.kernels.agreement import assert_same_distribution
from tests.kernels.rules.random_models import both
from tests.kernels.rules.running import compute
from tests.kernels.threshold.test_model import AGED, BY_AGE, SURVEY
from tests.kernels.threshold.test_reference import ROWS

NETWORKS = 10


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(row[:5]))
@pytest.mark.slow
def test_means_agree_with_the_authors_program(row, request):
    """The rows and the tolerance are those against which the hand-tuned kernel is tested."""
    if {"age-mixing", "survey"} & set(row):
        request.getfixturevalue("us_data")
    given = zip(("graph", "attitudes", "alpha", "theta", "active0"), row, strict=False)
    fixed = {name: float(v) if v[0].isdigit() else v for name, v in given if v != "-"}
    study = sweep.Sweep(
        threshold_rules, None, fixed | {"n": 20_000}, {"network": NETWORKS, "run": 30}
    )
    cube = study.compute()
    kept = cube.where(cube.prevalence >= 0.01)
    found = kept[["prevalence", "coverage", "active"]].to_array()
    means = found.mean(["network", "run"])
    errors = (found - means).sum("run").std("network", ddof=1) * NETWORKS**0.5 / kept.peak.count()
    expected, their_errors = np.array(row[5:], float).reshape(3, 2).T
    np.testing.assert_array_less(abs(means - expected), 4 * np.hypot(errors, their_errors) + 0.003)


@pytest.mark.parametrize(
    "case",
    [
        {"index": "hub", "theta": 0},
        {"index": "random", "theta": 0.2, "active0": 0.2, "min_age": 18},
        {"attitudes": "survey", "survey": SURVEY, "region": "Wary"},
        {"attitudes": "survey", "survey": BY_AGE, "min_age": 65, "index": "random"},
    ],
)
def test_every_output_has_the_distribution_of_the_tuned_kernels(case):
    fixed = {"n": 600, "alpha": 0.03, "r0": 2.5} | AGED | case
    ours, theirs = (
        sweep.Sweep(model, None, fixed, {"network": 150}).compute()
        for model in (threshold_rules, "threshold")
    )
    assert set(ours) == set(theirs)
    for name in set(ours) - {"status"}:
        assert_same_distribution(*(c[name].fillna(-1).values.ravel() for c in (ours, theirs)), name)


def test_regions_carry_their_attitudes():
    cube = compute(threshold_rules, grid={"region": ["all"]}, attitudes="survey", survey=SURVEY)
    assert cube.region.values.tolist() == ["Eager", "Wary"]
    assert cube.never.values.tolist() == [0.1, 0.4]


# The values at which each is the paper's model, a change from them, and its effect on prevalence.
EXPLORATIONS = {
    "leaky-vaccine": ({"efficacy": 1, "waning": 0}, {"efficacy": 0.5, "waning": 0.05}, 1),
    "online-opinions": ({"online_overlap": 1}, {"online_overlap": 0, "online_mean_degree": 0}, 1),
    "media-and-fear": ({"fear": 0, "reach": 0}, {"fear": 5}, -1),
    "echo-chambers": ({"misinformed0": 0}, {"misinformed0": 0.3}, 1),
    "few-doses": ({"doses": 1, "graph": "age-mixing"}, {"doses": 0.001}, 1),
}


@pytest.mark.parametrize("name", EXPLORATIONS)
def test_an_exploration_is_the_papers_model_until_its_change_is_turned_on(name, request):
    neutral, change, direction = EXPLORATIONS[name]
    common = {"n": 2000, "alpha": 0.05, "theta": 0.2, "active0": 0.2, "r0": 2}
    if "graph" in neutral:
        request.getfixturevalue("us_data")
        common["graph"] = neutral["graph"]
    study = Path(explorations.__file__).parent / "studies" / f"{name}.toml"
    model = sweep.Sweep.from_toml(study).model
    assert "Exploration" in model.description

    def prevalence(model, fixed):
        cube = sweep.Sweep(model, None, common | fixed, {"network": 40}).compute()
        return cube.prevalence.values.ravel()

    paper = prevalence("threshold", {"index": "random", "index_cases": 20})
    assert_same_distribution(prevalence(model, neutral), paper)
    difference = direction * (prevalence(model, neutral | change) - paper)
    assert difference.mean() > 4 * difference.std() / np.sqrt(len(paper))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["threshold-rules", *EXPLORATIONS])
def test_a_built_in_model_says_which_of_its_orders_are_meant(name):
    own = {"graph": networks.watts_strogatz(200, 4, 0, seed=1), "index": "hub"}
    fixed = {"threshold-rules": own, "few-doses": {"n": 200, "order": "random"} | AGED}
    cube = sweep.Sweep(name, {"alpha": [0, 1]}, fixed.get(name, {"n": 200})).compute()
    assert cube.coverage.sel(alpha=1) > cube.coverage.sel(alpha=0)


def test_a_seed_gives_the_saved_numbers():
    """If these change, so do stored cubes: see `ENGINE` in `kernels/rules/declaration.py`."""
    cube = compute(threshold_rules, 4, n=5000, index="random", index_cases=20)
    totals = [
        round(5000 * cube[name].sum().item()) for name in ("prevalence", "coverage", "active")
    ]
    mixed = [both(seed, False, 3, 8)[0]["ever_None"].sum() for seed in range(25)]
    assert [*totals, round(24 * sum(mixed))] == [5925, 3813, 10289, 1113]
