"""Models that would mislead give a warning, and sound ones that look like them give none."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sweep
from kernels import rules
from kernels.rules import by_neighbours, by_share
from tests.kernels.agreement import assert_mean
from tests.kernels.rules.running import compute, on
from tests.kernels.threshold.running import path

pytestmark = pytest.mark.filterwarnings("error")

FAVOURS = "gets only those whom an earlier one leaves"


def model_of(*statements):
    """Each statement takes `people` and the states s, a, b and c of one trait."""

    @rules.model
    def model(people):
        states = people.trait("state", "s a b c")
        people.start(states[1], count=10)
        for say in statements:
            say(people, *states)
        people.stop(days=50)
        return {"b": people.final(states[2]), "days": people.duration()}

    return model


def chance(to, p, **options):
    return lambda people, s, *states: people.chance(s, states["abc".index(to)], p=p, **options)


def after(to, days, **options):
    return lambda people, s, *states: people.after(s, states["abc".index(to)], days, **options)


def contact(to, by, p, **options):
    def say(people, s, *states):
        people.contact(s, *(states["abc".index(name)] for name in (to, by)), p=p, **options)

    return say


def threshold(to, **options):
    def say(people, s, *states):
        state = states["abc".index(to)]
        people.threshold(s, state, of=state, count=1, **options)

    return say


def death_as_a_trait(people, s, a, b, c):
    alive, dead = people.trait("life", "alive dead")
    people.chance(s & alive, a, p=0.9)
    people.chance(s & alive, dead, p=0.1)


def caution_as_a_trait(people, s, a, b, c):
    careless, careful = people.trait("habit", "careless careful")
    people.chance(careless, careful, p=0.9)
    people.contact(s & careless, a, by=a, p=0.1)


COMPETING = {
    "recovery, then death": [chance("a", 0.9), chance("b", 0.1)],
    "twin strains": [contact("a", "a", 0.02), contact("b", "b", 0.02)],
    "twin cascades": [threshold("a"), threshold("b")],
    "small losses add up": [chance("a", 0.06), chance("c", 0.06), chance("b", 0.01)],
    "a campaign": [chance("a", [0, 0, 0.5]), contact("b", "a", 0.01)],
    "fear": [lambda p, s, a, b, c: p.chance(s, a, p=by_share(b, np.sqrt)), chance("b", 0.1)],
    "a short delay": [after("a", 2), chance("b", 0.1)],
    "equal delays": [after("a", 30), after("b", 30)],
    "random delays": [after("a", stats.poisson(3)), after("b", stats.poisson(3))],
    "two traits": [death_as_a_trait],
    "priority on the later rule": [chance("a", 0.9), chance("b", 0.1, priority=True)],
}
SOUND = {
    "a few doses a day": [chance("a", 0.5, most=1), contact("b", "a", 0.01)],
    "the rare rule first": [chance("b", 0.01), chance("a", 0.9)],
    "one destination": [chance("a", 0.9), chance("a", 0.5)],
    "all the others": [chance("a", 0.3), chance("b", 1)],
    "those who last": [chance("a", 0.3), after("b", 3)],
    "different delays": [after("a", 3), after("b", 2)],
    "different days": [chance("a", [0.5, 0]), chance("b", [0, 0.5])],
    "after the end": [chance("a", [0] * 50 + [1]), chance("b", 0.1)],
    "different people": [chance("a", 0.9), lambda p, s, a, b, c: p.chance(a, b, p=0.5)],
    "turned off": [chance("a", 0.9, most=0), chance("b", 0.1)],
    "two courses of one disease": [contact("a", "a", 0.02), contact("b", "a", 0.02)],
    "infection, then vaccination": [contact("a", "a", 0.04), chance("b", 0.01)],
    "a change of risk": [caution_as_a_trait],
    "chance with priority": [chance("a", 0.9, priority=True), chance("b", 0.1)],
    "contact with priority": [contact("a", "a", 0.5, priority=True), contact("b", "b", 0.5)],
    "threshold with priority": [threshold("a", priority=True), threshold("b")],
    "after with priority": [after("a", 2, priority=True), chance("b", 0.1)],
}


@pytest.mark.parametrize("case", COMPETING)
def test_rules_whose_order_decides_much_warn_before_any_run(case):
    with pytest.warns(UserWarning, match=rf"line \d+.*{FAVOURS}.*line \d+.*priority=True"):
        sweep.Sweep(model_of(*COMPETING[case]))


@pytest.mark.parametrize("case", SOUND)
def test_other_rules_run_without_a_warning(case):
    assert compute(model_of(*SOUND[case])).days == 50


def test_priority_changes_no_result_and_the_manuals_recipe_gives_the_stated_shares():
    with pytest.warns(UserWarning, match=FAVOURS):
        plain = compute(model_of(chance("a", 0.6), chance("b", 0.2 / 0.4)), 50)
    meant = compute(model_of(chance("a", 0.6, priority=True), chance("b", 0.2 / 0.4)), 50)
    assert np.array_equal(plain.b, meant.b)
    assert_mean(meant.b.values, 0.95 * 0.2 / 0.8)


def dated(*dates, **options):
    return pd.Series([0, 1], pd.DatetimeIndex(dates, **options))


def day_of_the_move(p):
    stop = lambda people, s, a, b, c: people.stop(when_no=s)  # noqa: E731
    return compute(model_of(chance("b", p), stop)).days


@pytest.mark.parametrize(
    "p",
    [
        pd.Series([0, 1], [1, 30]),
        pd.Series([0, 1], [2, 1]),
        pd.Series([0, 1], ["2021-01-01", "2021-01-08"]),
        pd.Series([0, 1], pd.period_range("2021-01", periods=2, freq="M")),
        pd.Series([0, 1], pd.to_timedelta([0, 7], "D")),
        dated("2021-01-01", "2021-01-08"),
        xr.DataArray([0, 1], {"day": [1, 30]}),
    ],
)
def test_labels_that_are_not_consecutive_days_are_refused(p):
    with pytest.raises(sweep.InputError, match=r"p has the labels .* day 1, 2 and so on"):
        day_of_the_move(p)


@pytest.mark.parametrize(
    "p",
    [
        pd.Series([0, 1]),
        pd.Series([0, 1], [1.0, 2.0]),
        pd.Series([0, 1], ["2021-01-31", "2021-02-01"]),
        dated("2021-01-31", "2021-02-01"),
        dated("2021-03-28", "2021-03-29", tz="Europe/London"),
        xr.DataArray([0, 1], dims="day"),
        xr.DataArray([0, 1], {"day": [1, 2]}),
        range(2),
    ],
)
def test_consecutive_labels_go_by_position(p):
    assert day_of_the_move(p) == 2


@pytest.mark.parametrize(
    "p",
    [
        pd.Series([0, 1], [29, 30]),
        pd.Series([0, 1], ["young", "old"]),
        pd.Series([0, 1], [["Ohio", "Ohio"], [1, 30]]),
        xr.DataArray([0, 1], {"day": [0, 1]}),
    ],
)
def test_other_labels_go_by_position_with_a_warning(p):
    with pytest.warns(UserWarning, match=r"p has the labels .* day 1, 2 and so on"):
        assert day_of_the_move(p) == 2


@pytest.mark.parametrize(("p", "day"), [({30: 1, 10: 0}, 30), ({0: 1, 30: 0}, 1)])
def test_the_advice_for_a_series_puts_its_days_in_place(p, day):
    with pytest.raises(sweep.InputError) as refusal:
        day_of_the_move(pd.Series(p))
    advice = re.search(r", as (.*) does", str(refusal.value))[1]
    assert day_of_the_move(eval(advice, {"p": pd.Series(p), "last_day": 50})) == day


def hubs(count, at="hub", **options):
    def model(people):
        _, chosen = people.trait("state", "left chosen")
        people.start(chosen, count=count, at=at, **options)
        people.stop(days=0)
        return {"chosen": people.final(chosen, by="age" if options else None)}

    return model


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (hubs(60), {"graph": nx.cycle_graph(200)}),
        (hubs(60), {"graph": "watts-strogatz", "rewiring": 0.01}),
        (hubs(1), {"graph": nx.path_graph(200)}),
        (hubs(1, "hub-neighbors"), {"graph": nx.path_graph(200)}),
    ],
)
def test_ties_that_the_order_of_nodes_decides_warn(model, fixed):
    with pytest.warns(UserWarning, match=r'people.start.*order of nodes.*ties="random"'):
        compute(rules.model(model), **fixed)


@pytest.mark.parametrize(
    ("count", "fixed"),
    [
        (198, {"graph": nx.path_graph(200)}),  # all who are tied are taken
        (199, {"graph": nx.path_graph(200)}),  # a tie decides only one of them
        (60, {"graph": "erdos-renyi"}),
        (1, {"graph": "watts-strogatz", "rewiring": 0}),
    ],
)
def test_ties_that_bias_nothing_do_not(count, fixed):
    assert compute(rules.model(hubs(count)), **fixed).chosen == count / 200


def test_random_ties_favour_nobody_and_first_ties_are_as_without():
    def chosen(model, runs):
        return on(path(6), model, runs, each_alone=True)["chosen"]

    assert chosen(hubs(2, ties="first"), 1).tolist() == [[0, 1, 1, 0, 0, 0]]
    for model, shares in (
        (hubs(2, ties="random"), [0, 1 / 2, 1 / 2, 1 / 2, 1 / 2, 0]),
        (hubs(5, ties="random"), [1 / 2, 1, 1, 1, 1, 1 / 2]),
        (hubs(1, "hub-neighbors", ties="random"), [1 / 8, 1 / 8, 1 / 4, 1 / 4, 1 / 8, 1 / 8]),
    ):
        found, shares = chosen(model, 1000), np.array(shares)
        assert (found.sum(axis=1) == shares.sum()).all()
        assert (abs(found.mean(axis=0) - shares) <= 4 * np.sqrt(shares * (1 - shares) / 1000)).all()


def outbreak(say, early=False):
    """The first cases, in state a, all reach c on day 2, and the run then ends."""
    return model_of(
        say,
        lambda people, s, a, b, c: people.after(a, c, days=2),
        lambda people, s, a, b, c: people.stop(when_no=a, early=early),
    )


def incubation(people, s, a, b, c):
    people.contact(s, b, by=a, p=0.1)
    people.after(b, a, days=5)


def two_stages(people, s, a, b, c):
    people.after(s, b, days=5)
    people.after(b, a, days=5)


def stuck_cascade(people, s, a, b, c):
    people.threshold(s, a, of=a | c, count=9)


def waning(people, s, a, b, c):
    people.contact(s, a, by=a, p=1e-9)
    people.chance(c, s, p=0.1)


@pytest.mark.parametrize(
    "say",
    [
        incubation,
        two_stages,
        chance("a", [0] * 9 + [0.1]),
        contact("a", "c", 0.1),
        lambda p, s, a, b, c: p.chance(s, a, p=by_neighbours(c, lambda count, k: 0.1 * count / k)),
    ],
)
def test_a_run_that_ends_with_people_on_their_way_warns_unless_that_is_meant(say):
    with pytest.warns(UserWarning, match=r"when_no=a.*could still become a, by .*early=True"):
        cut = compute(outbreak(say))
    assert cut.days == compute(outbreak(say, early=True)).days == 2


@pytest.mark.parametrize(
    "say",
    [
        waning,
        stuck_cascade,
        chance("a", [1e-9, 0]),
        chance("a", [0] * 50 + [1]),
        contact("a", "b", 0.1),
        lambda p, s, a, b, c: p.chance(s, a, p=by_share(a, lambda share: 1e-9 * share)),
        lambda p, s, a, b, c: p.chance(s, a, p=by_neighbours(a, lambda count, k: 1e-9 * count)),
    ],
)
def test_a_run_that_is_over_does_not(say):
    assert compute(outbreak(say)).days == 2


def test_a_run_that_ends_on_its_last_day_is_not_cut_short():
    last_day = lambda people, *_: people.stop(days=2)  # noqa: E731
    assert compute(outbreak(lambda *given: (incubation(*given), last_day(*given)))).days == 2
