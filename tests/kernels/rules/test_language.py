"""What random models seldom reach: exact theory, edges of the rules, and large sizes."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import networks
from kernels import rules
from networks.graph import from_edges
from tests.kernels.agreement import assert_mean
from tests.kernels.rules.running import compute, on
from tests.kernels.threshold.running import complete, path, star
from tests.kernels.threshold.test_model import AGED


def nobody_linked(n):
    return from_edges(n, [])


def test_a_day_is_in_the_order_of_the_manual():
    def model(people):
        a, b, c = people.trait("stage", "a b c")
        _, alert = people.trait("mood", "calm alert")
        people.start(b, share=1, among=people.age(0, 1))
        people.contact(a, b, by=b, p=1)  # one step along the path a day: sources count as at dawn
        people.chance(a, c, p=[0, 0, 1])  # on day 3 the contact fires first
        people.chance(b, alert, p=1)  # another trait follows on the same day
        people.chance(b, c, p=1)  # the same trait waits a day
        people.stop(days=4)
        return {
            name: people.entries(s, by="age") for name, s in zip("bcd", (b, c, alert), strict=True)
        }

    days = {name: found[0].argmax(axis=0) for name, found in on(path(6), model, 1, True).items()}
    assert days["b"].tolist() == [0, 1, 2, 3, 0, 0]
    assert days["c"].tolist() == [1, 2, 3, 4, 3, 3]
    assert days["d"].tolist() == [1, 1, 2, 3, 0, 0]


@pytest.mark.parametrize("leaves", [127, 128, 300, 70_000])
def test_a_hub_counts_its_neighbours_up_and_down_exactly(leaves):
    def model(people):
        off, on_, done, hub = people.trait("leaf", "off on done hub")
        low, high = people.trait("gate", "low high")
        _, odd = people.trait("odds", "even odd")
        people.start(hub, count=1, at="hub")
        people.chance(off, on_, p=1, most=-(-leaves // 7))
        people.chance(on_, done, p=[0] * 8 + [1], most=leaves // 3)
        people.threshold(hub, high, of=on_, count=leaves)
        people.threshold(hub, low, of=~on_, count=2 * (leaves // 3), p=[0] * 8 + [1])
        third = rules.by_neighbours(done, lambda count, degree: count == leaves // 3)
        people.chance(hub, odd, p=third)
        people.stop(days=13)
        return {"high": people.daily(high), "odd": people.entries(odd)}

    found = on(star(leaves), model)
    assert np.flatnonzero(found["high"][0]).tolist() == [8, 9, 10]
    assert np.flatnonzero(found["odd"][0]).tolist() == [10]


def test_a_contact_that_has_run_its_course_wakes_for_new_people_and_new_sources():
    def model(people):
        open_, source, shut, dormant = people.trait("state", "open source shut dormant")
        people.start(source, share=1, among=people.age(0, 2))
        people.start(shut, share=1, among=people.age(2, 3))
        people.start(dormant, share=1, among=people.age(3, 4))
        people.after(shut, open_, days=100)
        people.after(dormant, source, days=200)
        people.contact(open_, source, by=source, p=1)
        people.stop(days=300)
        return {"when": people.entries(source, by="age")}

    days = on(path(5), model, 1, True)["when"][0].argmax(axis=0)
    assert days.tolist() == [0, 0, 101, 200, 201]


NEW_STYLE = [stats.Binomial(n=9, p=0.3)] if hasattr(stats, "Binomial") else []  # from scipy 1.16


@pytest.mark.parametrize(
    "days", [stats.poisson(1.5), stats.nbinom(3, 0.01), stats.zipf(1.3), *NEW_STYLE]
)
def test_delays_follow_their_distribution_and_last_at_least_a_day(days):
    def model(people):
        waiting, done = people.trait("state", "waiting done")
        people.after(waiting, done, days=days)
        people.stop(days=1500)
        return {"done": people.daily(done)}

    done = on(nobody_linked(20_000), model)["done"][0]
    assert done[0] == 0
    shown = np.array([1, 2, 3, 5, 64, 65, 300, 1025, 1500])
    expected = days.cdf(shown)
    assert (
        abs(done[shown] - expected) <= 4 * np.sqrt(expected * (1 - expected) / 20_000) + 1e-9
    ).all()


def test_a_small_probability_over_many_days_is_exact():
    def model(people):
        a, b = people.trait("plain", "a b")
        c, d = people.trait("local", "c d")
        people.chance(a, b, p=1e-5)
        people.chance(c, d, p=rules.by_neighbours(c | d, lambda count, degree: 1e-5 + 0 * count))
        people.stop(days=50_000)
        return {"plain": people.final(b), "local": people.final(d)}

    for found in on(path(5000), model, runs=20).values():
        assert_mean(found, 1 - (1 - 1e-5) ** 50_000)


@pytest.mark.parametrize("count", [1, 3, 30, 59])
def test_a_start_moves_an_exact_number_and_favours_nobody(count):
    def model(people):
        _, chosen = people.trait("state", "left chosen")
        people.start(chosen, count=count, among=people.age(20, 80))
        people.stop(days=0)
        return {"chosen": people.final(chosen, by="age")}

    chosen = on(nobody_linked(100), model, 2000, True)["chosen"]
    assert (chosen[:, 20:80].sum(axis=1) == count).all()
    assert chosen.sum() == 2000 * count
    p = count / 60
    assert abs(chosen[:, 20:80].mean(axis=0) - p).max() < 4 * np.sqrt(p * (1 - p) / 2000)


def test_shares_that_add_up_to_one_fit_however_they_round():
    @rules.model
    def halves(people):
        left, a, b = people.trait("state", "left a b")
        people.start(a, share=0.5)
        people.start(b, share=0.5)
        people.stop(days=0)
        return {"a": people.final(a), "b": people.final(b), "left": people.final(left)}

    cube = compute(halves, n=103)
    assert [round(103 * cube[name].item()) for name in ("a", "b", "left")] == [52, 51, 0]


def test_a_cap_serves_its_classes_in_order_and_each_at_random():
    def model(people):
        waiting, served = people.trait("dose", "waiting served")
        people.chance(waiting, served, p=1, most=5, first=[people.age(9), people.age(6)])
        people.stop(days=1)
        return {"served": people.final(served, by="age")}

    served = on(nobody_linked(10), model, 600, True)["served"]
    assert (served.sum(axis=1) == 5).all()
    assert served[:, 6:].all()
    for person in range(6):
        assert_mean(served[:, person], 1 / 6)


def clustered(target):
    def model(people):
        _, placed, barred = people.trait("state", "free placed barred")
        people.start(barred, count=10)
        people.start(placed, share=0.3, clustering=target)
        people.stop(days=0)
        return {"placed": people.final(placed, by="age"), "barred": people.final(barred)}

    return model


@pytest.mark.slow
def test_a_start_is_clustered_as_attributes_are():
    graph = networks.watts_strogatz(250, 8, 0.05, seed=1)
    a, b = graph.edges.T
    for target in (0, 0.3, 0.6):
        found = on(graph, clustered(target), 30, True)
        placed = found["placed"]
        assert (placed.sum(axis=1) == 75).all()
        assert (found["barred"] == 10 / 250).all()
        reached = 1 - (placed[:, a] != placed[:, b]).mean(axis=1) / (2 * 0.3 * 0.7)
        assert reached.mean() == pytest.approx(target + 0.01, abs=0.03)
        assert not target or reached.min() >= target - 1e-9
    with pytest.warns(UserWarning, match=r"line \d+.*clustering of 0.9 is out of reach"):
        on(complete(40), clustered(0.9), 1, True)


def test_someone_with_no_neighbours_has_a_share_of_zero():
    def model(people):
        a, b = people.trait("state", "a b")
        people.chance(a, b, p=rules.by_neighbours(a, lambda count, degree: 1 - count / degree))
        people.stop(days=1)
        return {"moved": people.final(b, by="age")}

    assert on(star(2, isolated=1), model, 1, True)["moved"].tolist() == [[0, 0, 0, 1]]


def test_curves_take_their_length_from_the_stop_and_hold_after_the_end():
    @rules.model
    def brief(people, days: int | None = None, wait: int = 2):
        ill, well = people.trait("health", "ill well")
        people.after(ill, well, days=wait)
        people.stop(when_no=ill, days=days)
        return {"well": people.daily(well), "new": people.entries(well, by="age")}

    cube = compute(brief, grid={"days": [2, 4]}, **AGED)
    assert cube.new.dims == ("days", "day", "age")
    assert cube.age.values.tolist() == [0, 18, 65]
    assert cube.well.sel(days=4).values.tolist() == [0, 0, 1, 1, 1]
    assert cube.new.sel(days=4, age=18).values.tolist() == [0, 0, 1, 0, 0]
    assert cube.well.sel(days=2).values.tolist()[:3] == [0, 0, 1]
    with pytest.warns(UserWarning, match="outlast their curves"):
        assert compute(brief, wait=400, **AGED).sizes["day"] == 366


def test_a_model_may_have_no_traits_and_a_rule_may_name_everyone():
    def empty(people):
        people.stop(days=3)
        return {"days": people.duration()}

    def all_(people):
        _, b = people.trait("state", "a b")
        people.threshold(people.everyone, b, of=people.everyone, count=2)
        people.stop(when_no=people.everyone, days=1)
        return {"b": people.final(b)}

    assert (on(path(4), empty)["days"], on(path(4), all_)["b"]) == (3, 0.5)


def test_models_at_the_stated_limits_run():
    @rules.model
    def wide(people):
        traits = [people.trait(f"belief{i}", "no yes") for i in range(16)]
        for day, (no, yes) in enumerate(traits, 1):
            people.after(no, yes, days=day)
        people.stop(when_no=traits[-1][0])
        return {"days": people.duration()}

    @rules.model
    def long(people):
        stages = people.trait("stage", [f"s{i}" for i in range(300)])
        for before, after in pairwise(stages):
            people.chance(before, after, p=1)
        people.stop(when_no=~stages[-1])
        return {"days": people.duration()}

    own = nx.empty_graph(3)
    assert (compute(wide, graph=own).days, compute(long, graph=own).days) == (16, 299)


def test_a_range_that_ends_inside_the_open_age_group_warns():
    def model(people):
        _, chosen = people.trait("state", "other chosen")
        people.start(chosen, share=1, among=people.age(3, 5))
        people.stop(days=1)
        return {"chosen": people.final(chosen)}

    with pytest.warns(UserWarning, match=r"is 4\+, so this includes people of 5 and over"):
        assert on(path(5), model, 1, True)["chosen"][0] == 0.4
