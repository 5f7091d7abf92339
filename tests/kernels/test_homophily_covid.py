import networkx as nx
import numpy as np
import pytest

import networks
import sweep
from kernels.homophily_covid import model
from kernels.homophily_covid.disease import Disease
from kernels.homophily_covid.loop import (
    HOSPITAL,
    REMOVED,
    SYMPTOMATIC,
    UNTESTED,
    Cases,
    Queues,
    give_tests,
    join_queue,
)
from sweep.errors import InputError
from tests.kernels.agreement import assert_same_means
from tests.kernels.plain_homophily import plain_covid

# Results of the authors' program (ckadelka/homophily-outbreaks): these parameters, the number
# of runs, then the mean and standard error of `infections` and of `deaths`.
NAMES = (
    "effectiveness",
    "clustering_vaccinated",
    "clustering_high_risk",
    "correlation_vaccinated_risk",
    "tests_per_day",
)
REFERENCE = [
    (0.0, 0.0, 0.0, 0.0, 0, 1000, 674.05, 9.98, 7.064, 0.133),
    (0.6, 0.0, 0.0, 0.0, 0, 4500, 15.8, 0.39, 0.165, 0.007),
    (0.8, 0.5, 0.0, 0.0, 0, 1000, 21.42, 1.05, 0.208, 0.017),
    (0.6, 0.0, 0.5, 0.15, 5, 1000, 7.89, 0.39, 0.078, 0.011),
]


@pytest.mark.parametrize("row", REFERENCE)
@pytest.mark.slow
def test_agrees_with_the_authors_program(row):
    runs = model(np.arange(2000), **dict(zip(NAMES, row[:5], strict=True)))
    # That program leaves the index case on its list of susceptibles, so it counts one fewer.
    for ours, (mean, error) in ((runs["infections"] - 1, row[6:8]), (runs["deaths"], row[8:10])):
        assert abs(ours.mean() - mean) <= 4 * np.hypot(error, ours.std() / 2000**0.5)
    for name, target in zip(NAMES[1:4], row[1:4], strict=True):
        assert runs[f"reached_{name}"].mean() == pytest.approx(target, abs=0.015)


@pytest.mark.parametrize(
    "parameters",
    [
        {
            "effectiveness": 0.3,
            "clustering_high_risk": 0.3,
            "correlation_vaccinated_risk": -0.2,
            "correlation_distancing_risk": 0.15,
            "high_risk_reduction": 0.5,
            "risk_compensation": 0.3,
        },
        {"vaccinated": 0, "beta": 0.9, "hospitalization": 0.35, "fatality": 0.04, "beds": 2},
        {"vaccinated": 0, "beta": 0.4, "tests_per_day": 1, "test_delay": 0, "quarantine": 1},
        {"vaccinated": 0, "tests_per_day": 5, "symptomatic_reduction": 0, "asymptomatic": 0.1},
    ],
    ids=["traits", "full-hospital", "few-tests", "slow-tests"],
)
def test_agrees_with_the_plain_implementation(parameters):
    parameters = {"n": 100, "mean_degree": 8, **parameters}
    ours = model(np.arange(3000), **parameters)
    plain = [plain_covid(seed, **parameters) for seed in range(250)]
    assert_same_means(
        np.column_stack([ours[name] for name in plain[0]]), [list(run.values()) for run in plain]
    )


def test_one_percent_die_unless_care_is_short():
    everyone = {"vaccinated": 0, "distancing": 0, "beta": 1, "activity": 1}
    ample, short = (model(np.arange(300), beds=beds, **everyone) for beds in (1000, 6))
    infections = ample["infections"].sum()
    assert abs(ample["deaths"].sum() - 0.01 * infections) < 4 * np.sqrt(0.01 * infections)
    assert short["deaths"].sum() > 0.013 * short["infections"].sum()


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_transmission_along_one_edge_matches_its_exact_probability(delay):
    from scipy.stats import poisson

    expected = 0.0
    for drawn in range(30):
        incubation, day = max(drawn, 1), np.arange(1, 80)
        u = (day - max(incubation - 2, 0)).clip(0)
        force = 0.3 * u / 2 * np.exp(1 - u / 2) * np.where(day > incubation, 0.8, 1)
        force[day > incubation + delay] = 0  # tested on the first day of symptoms
        expected += poisson.pmf(drawn, 5) * (1 - np.prod(1 - force))
    plain = {"vaccinated": 0, "distancing": 0, "high_risk": 0, "activity": 1, "asymptomatic": 0}
    infections = model(
        np.arange(20_000),
        graph=networks.load_network(nx.path_graph(2)),
        beta=0.3,
        symptomatic_reduction=0.2,
        tests_per_day=1,
        test_delay=delay,
        quarantine=1,
        **plain,
    )["infections"]
    assert abs(infections.mean() - 1 - expected) < 4 * 0.5 / np.sqrt(20_000)


def test_tests_go_to_low_risk_then_hospital_then_the_newest():
    risks = [1, 0, 1, 0, 0, 0]
    stages = [SYMPTOMATIC, SYMPTOMATIC, HOSPITAL, HOSPITAL, SYMPTOMATIC, SYMPTOMATIC]
    cases = Cases(*np.zeros((7, 6), int))._replace(
        stage=np.array(stages), result_day=np.full(6, UNTESTED)
    )
    queues = Queues(np.zeros((4, 6), np.int32), np.zeros(4, int))
    for node in range(6):
        join_queue.py_func(queues, node, risks[node], stages[node])
    cases.stage[5] = REMOVED
    for day in range(6):
        give_tests.py_func(queues, cases, Disease(0, 0, 0, 0, 1, 10, 6), day)
    assert cases.result_day.tolist() == [14, 12, 13, 10, 11, UNTESTED]


def test_nobody_is_infected_if_everyone_is_immune():
    runs = model(np.arange(3), vaccinated=1, effectiveness=1)
    assert not runs["infections"].any()


def test_a_run_depends_on_its_seed_alone():
    together = model(np.arange(9), effectiveness=0, tests_per_day=2)
    backwards = model(np.arange(9)[::-1], effectiveness=0, tests_per_day=2)
    assert all(np.array_equal(together[name], backwards[name][::-1]) for name in model.outputs)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"correlation_vaccinated_risk": 0.6}, r"\[-1, 0.5\] for correlation_vaccinated_risk"),
        ({"correlation": -0.4, "correlation_distancing_risk": 0.4}, "others unchanged"),
        ({"asymptomatic": 0.9}, "low-risk people would be asymptomatic"),
        ({"hospitalization": 0.9}, "high-risk people would go to hospital"),
        ({"fatality": 0.2}, "die in hospital"),
        ({"hospitalization": 0}, "die in hospital"),
    ],
)
def test_impossible_studies_are_refused_before_they_start(fixed, message):
    with pytest.raises(InputError, match=message):
        sweep.Sweep(model, fixed=fixed)
