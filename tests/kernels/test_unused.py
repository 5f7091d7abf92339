"""A parameter that a model calls unused changes nothing, and sweeping it gives a warning."""

import warnings

import networkx as nx
import numpy as np
import pytest

import sweep
from sweep.interface import registry
from tests.kernels.agreement import assert_same_distribution
from tests.support import ROOT

OWN = {"graph": nx.gnm_random_graph(60, 240, seed=1)}
SHARES = {"already": [0.1], "soon": [0.3], "someone": [0.2], "most": [0.2], "never": [0.2]}
SURVEY = {"attitudes": "survey", "survey": SHARES}
EXAMPLE = ROOT / "examples" / "regions"
AGED = {"graph": "age-mixing", "contacts": EXAMPLE / "contacts.csv", "ages": EXAMPLE / "ages.csv"}
TABLES = ROOT / "kernels" / "competing_contagions" / "studies"
DRIVERS = TABLES / "made-up-drivers.csv"
STARTS = ["2020-12-20", "2020-12-27"]

#: Small, with every mechanism switched on.
BASE = {
    "threshold": {"n": 200, "r0": 3, "alpha": 0.05},
    "homophily": {"n": 100},
    "homophily-covid": {"n": 100, "tests_per_day": 2, "beta": 0.6, "effectiveness": 0.2},
    "continuous-opinion": {"n": 100, "steps": 20},
    "sentiment": {"n": 200, "epidemics": 5},
    "competing-contagions": {"n": 200, "weeks": 2},
}
GRAPH = {"n": [100, 200], "mean_degree": [4, 8], "rewiring": [0, 1]}
RATIOS = {f"{kind}_risk_ratio": [1, 4] for kind in ("asymptomatic", "hospital", "death")}
NO_VACCINE = {"effectiveness": [0, 1], "risk_compensation": [0, 0.4]}
#: A model, the values that switch something off, and the axes that then have no effect.
CASES = [
    *[(name, OWN, GRAPH) for name in list(BASE)[:-1]],
    *[(name, {"graph": "erdos-renyi"}, {"rewiring": [0, 1]}) for name in list(BASE)[:-1]],
    ("threshold", {}, {"region": ["Ohio", "Utah"]}),
    ("threshold", SURVEY, {"theta": [0, 1], "active0": [0, 1], "region": ["Ohio", "Utah"]}),
    ("threshold", AGED, {"mean_degree": [4, 8], "rewiring": [0, 1], "region": ["Ohio", "Utah"]}),
    ("threshold", {"active0": 1}, {"theta": [0, 1]}),
    ("threshold", AGED | {"active0": 0}, {"alpha": [0, 0.5], "min_age": [0, 18]}),
    ("threshold", AGED | {"alpha": 0}, {"min_age": [0, 18]}),
    ("threshold", {"index": "hub"}, {"index_cases": [1, 50]}),
    *[
        (name, fixed, axes)
        for name in ("homophily", "homophily-covid")
        for fixed, axes in [
            ({"vaccinated": 0}, NO_VACCINE | {"clustering_vaccinated": [0.1, 0.5]}),
            (
                {"distancing": 0},
                {"distancing_reduction": [0, 1], "clustering_distancing": [0.1, 0.5]},
            ),
            ({}, {"clustering_exponent": [1, 16]}),
        ]
    ],
    (
        "homophily-covid",
        {"high_risk": 0},
        RATIOS | {"high_risk_reduction": [0, 1], "clustering_high_risk": [0.1, 0.5]},
    ),
    (
        "homophily-covid",
        {"asymptomatic": 0},
        {"asymptomatic_ratio": [0, 1], "asymptomatic_risk_ratio": [1, 4]},
    ),
    (
        "homophily-covid",
        {"hospitalization": 0, "fatality": 0},
        {"beds": [1, 100], "hospital_risk_ratio": [1, 4], "death_risk_ratio": [1, 4]},
    ),
    ("homophily-covid", {"quarantine": 0}, {"tests_per_day": [1, 9], "test_delay": [0, 7]}),
    ("homophily-covid", {"tests_per_day": 0}, {"quarantine": [0.5, 1], "test_delay": [0, 7]}),
    ("continuous-opinion", {}, {"mean_degree": [4, 8], "rewiring": [0, 1]}),
    (
        "continuous-opinion",
        {"infected0": 0},
        {"transmission": [0, 1], "recovery": [0.1, 1], "risk": [0, 9]},
    ),
    ("sentiment", {"beta": 0}, {"gamma": [0.1, 1]}),
    ("competing-contagions", {}, {"start": STARTS}),
    ("competing-contagions", {"county": TABLES / "jefferson.csv"}, {"children": [0.1, 0.2]}),
    ("competing-contagions", {"children": 0}, {"enrolment": [0.5, 1], "school_size": [5, 50]}),
    ("competing-contagions", {"enrolment": 0}, {"school_size": [5, 50]}),
    ("competing-contagions", {"employment": 0}, {"workplace_size": [5, 50]}),
    ("competing-contagions", {"weeks": 1}, {"drivers": ["constant", DRIVERS]}),
    ("competing-contagions", {"weeks": 1, "drivers": DRIVERS}, {"start": STARTS}),
]


def study(model, fixed, axes, runs=10):
    fixed = {name: value for name, value in (BASE[model] | fixed).items() if name not in axes}
    return sweep.Sweep(model, axes, fixed, {"run": runs}, paired=list(axes))


@pytest.mark.parametrize(("model", "fixed", "axes"), CASES)
@pytest.mark.slow
def test_unused_axes_warn_and_change_no_bit(model, fixed, axes, monkeypatch):
    # `paired` does not reach the seeds of networks, so those are made the same here.
    monkeypatch.setattr("sweep.design.job.Job.setup_seed", lambda *_: 1)
    with pytest.warns(UserWarning, match="has no effect") as caught:
        swept = study(model, fixed, axes)
    assert {str(warning.message).split()[0] for warning in caught} == set(axes)
    cube = swept.compute()
    assert (cube.status == 1).all()
    for name, output in cube.data_vars.items():
        first = output.isel(dict.fromkeys(axes, 0), drop=True).broadcast_like(output)
        np.testing.assert_array_equal(output, first, name)


@pytest.mark.parametrize(("name", "values"), [("exposures", [1, 3]), ("general_rate", [1e-5, 0.1])])
def test_random_refusal_has_one_distribution(name, values):
    with pytest.warns(UserWarning, match=name):
        cube = study("sentiment", {"social_rate": 0}, {name: values}, runs=500).compute()
    for output in ("communities", "r0", "final_size", "general_share"):
        assert_same_distribution(*cube[output].squeeze().values, output)


@pytest.mark.parametrize(
    ("model", "fixed", "name", "values"),
    [
        ("threshold", {"graph": "watts-strogatz"}, "rewiring", [0, 1]),
        ("threshold", {"active0": 0}, "theta", [0, 0.5]),
        ("threshold", {"active0": 0, "theta": 0}, "alpha", [0, 0.5]),
        ("threshold", SURVEY | AGED | {"alpha": 0}, "min_age", [0, 18]),
        (
            "threshold",
            {"attitudes": "survey", "survey": EXAMPLE / "attitudes.csv"} | AGED,
            "region",
            ["all"],
        ),
        ("homophily", {}, "vaccinated", [0, 1]),
        ("homophily-covid", {}, "test_delay", [0, 7]),
        ("sentiment", {}, "exposures", [1, 2]),
        ("competing-contagions", {"drivers": DRIVERS}, "start", STARTS),
    ],
)
@pytest.mark.slow
def test_an_axis_with_an_effect_does_not_warn(model, fixed, name, values):
    with warnings.catch_warnings(action="error"):
        cube = study(model, fixed, {name: values}).compute().drop_vars("status")
    first, second = (cube.isel({name: i}, drop=True).reset_coords(drop=True) for i in (0, 1))
    assert not first.equals(second)


@pytest.mark.parametrize("name", registry.studies())
def test_no_built_in_study_warns(us_data, name):
    with warnings.catch_warnings(action="error"):
        sweep.Sweep.from_toml(name)
