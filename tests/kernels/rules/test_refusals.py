"""Bad input is refused with its rule and its line, before any work where that is possible."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sweep
from kernels import rules
from kernels.rules import by_neighbours, by_share
from tests.kernels.threshold.test_model import AGED

# Each is said on its own line, by people `p` with the states s, i and r of one trait.
FAULTS = [
    (lambda p, s, i, r: p.chance(i, r, p=1.5), "p is 1.5, but a probability"),
    (lambda p, s, i, r: p.contact(s, i, by=i, p=-0.1), "p is -0.1"),
    (lambda p, s, i, r: p.chance(i, r, p=np.nan), "p is nan"),
    (lambda p, s, i, r: p.chance(i, r, p=[0.1, 0.2, 2]), "p is 2 on day 3"),
    (lambda p, s, i, r: p.chance(i, r, p=[]), "p must be a number, a sequence"),
    (lambda p, s, i, r: p.chance(i, r, p="0.1"), "p must be a number, a sequence"),
    (lambda p, s, i, r: p.chance(i, r, p=lambda day: 0.1), "rules.by_share"),
    (lambda p, s, i, r: p.chance(s, r, p=by_share(i, lambda x: 5 * x)), "at a share of 0.205"),
    (lambda p, s, i, r: p.chance(s, r, p=by_share(i, lambda x: min(x, 1))), "whole arrays"),
    (lambda p, s, i, r: p.chance(s, r, p=by_share(i, lambda x: np.max(x, 0))), "np.maximum"),
    (lambda p, s, i, r: p.chance(s, r, p=by_share(i, np.min)), "for each element"),
    (lambda p, s, i, r: p.chance(s, r, p=by_share(i, lambda x: [0, 1])), "for each element"),
    (lambda p, s, i, r: p.chance(s | i, r, p=0.1, most=1, first={s, i}), "not a set"),
    (lambda p, s, i, r: p.trait("mood", {"calm", "tense"}), "not a set"),
    (lambda p, s, i, r: p.chance(s, r, p=by_neighbours(i, lambda c, d: c / 15)), "neighbours, but"),
    (lambda p, s, i, r: p.contact(s, r, by=i, p=by_neighbours(i, np.minimum)), "already counts"),
    (lambda p, s, i, r: p.contact(s, i, by=i, p=0.1, layer="freinds"), "Did you mean 'friends'"),
    (lambda p, s, i, r: p.chance(s, r, p=by_neighbours(i, np.minimum, "work")), "unknown layer"),
    (lambda p, s, i, r: p.mean_degree("work"), "unknown layer 'work'"),
    (lambda p, s, i, r: p.start(r, count=100_001), "asks for 100,001 people, but only 99,990"),
    (lambda p, s, i, r: p.start(r, share=1), "asks for 100,000 people"),
    (lambda p, s, i, r: p.start(r, count=1, among=i), "only 0 are"),
    (lambda p, s, i, r: p.start(r, share=50), "share must be a number from 0 to 1"),
    (lambda p, s, i, r: p.start(r, count=2.5), "count must be a whole number"),
    (lambda p, s, i, r: p.start(r, count="3"), "at least 0, not '3'"),
    (lambda p, s, i, r: p.chance(s, r, p=0.5 * by_share(i, np.sqrt)), "inside their `f`"),
    (lambda p, s, i, r: p.final(s) + p.final(r), "arithmetic on the cube"),
    (lambda p, s, i, r: p.final(s) * 100, "arithmetic on the cube"),
    (lambda p, s, i, r: p.stop(when_no=p.final(i) > 0.5), "no value until the run is over"),
    (lambda p, s, i, r: p.start(r), "either `share` or `count`"),
    (lambda p, s, i, r: p.start(r, count=1, clustering=2), "clustering must be"),
    (lambda p, s, i, r: p.start(r, count=1, at="centre"), "`at` must be one of"),
    (lambda p, s, i, r: p.start(r, count=1, at="hub", ties="last"), "`ties` must be"),
    (lambda p, s, i, r: p.chance(s and i, r, p=0.1), "Write a & b"),
    (lambda p, s, i, r: p.chance(s or i, r, p=0.1), "Write a & b"),
    (lambda p, s, i, r: p.chance(not s, r, p=0.1), "Write a & b"),
    (lambda p, s, i, r: p.chance(s & True, r, p=0.1), "True is not one"),
    (lambda p, s, i, r: p.chance(s & i, r, p=0.1), "nobody could be s and i"),
    (lambda p, s, i, r: p.contact(s, i, by=~(s | i | r), p=0.1), "nobody could be not"),
    (lambda p, s, i, r: p.final(s & ~s), "nobody could be"),
    (lambda p, s, i, r: p.stop(when_no=i & r), "nobody could be"),
    (lambda p, s, i, r: p.chance("s", r, p=0.1), "`who` must be a condition"),
    (lambda p, s, i, r: p.chance(s, i | r, p=0.1), "`to` must be one state"),
    (lambda p, s, i, r: p.chance(s, r, p=0.1, most=-1), "most must be a whole number"),
    (lambda p, s, i, r: p.chance(s, r, p=0.1, first=s), "needs `most`"),
    (lambda p, s, i, r: p.chance(s, r, rate=0.1), "TypeError"),
    (lambda p, s, i, r: p.threshold(s, r, of=i, share=0.5, count=2), "either `share` or"),
    (lambda p, s, i, r: p.after(i, r, days=0), "days must be a whole number of at least 1"),
    (lambda p, s, i, r: p.after(i, r, days=stats.gamma(2)), "discrete scipy distribution"),
    (lambda p, s, i, r: p.after(i, r, days=stats.poisson(-1)), "one valid value"),
    (lambda p, s, i, r: p.after(i, r, days=stats.poisson), "one valid value"),
    (lambda p, s, i, r: p.after(i, r, days=stats.poisson(3, loc=0.5)), "whole numbers"),
    (lambda p, s, i, r: p.age(18, 65), "needs people with ages"),
    (lambda p, s, i, r: p.final(s, by="age"), "needs people with ages"),
    (lambda p, s, i, r: p.final(s, by="sex"), "can only be"),
    (lambda p, s, i, r: p.stop(), "give `when_no`, `days` or both"),
    (lambda p, s, i, r: p.trait("health", "a b"), "already a trait"),
    (lambda p, s, i, r: p.trait("mood", "a b a"), "named twice"),
    (lambda p, s, i, r: [p.trait(f"t{t}", "a b") for t in range(40)], "at most 32 traits"),
    (lambda p, s, i, r: [p.chance(s, r, p=0) for _ in range(1001)], "at most 1,000 rules"),
    (lambda p, s, i, r: p.start_from_survey(s, i, r, r, r), "survey=True"),
]
AGE_FAULTS = [
    (lambda p, s, i, r: p.age(20, 65), "such as 18 or 65"),
    (lambda p, s, i, r: p.age(65, 75), "age 75 falls inside"),
    (lambda p, s, i, r: p.age(65, 18), "nobody could be aged"),
    (lambda p, s, i, r: p.ever(p.age(0, 18) & p.age(65, 120)), "nobody could be aged under 18 and"),
    (lambda p, s, i, r: p.start(r, count=30_000, among=p.age(65)), "asks for 30,000"),
]


def with_(say, stop=True):
    @rules.model(layers=["friends"])
    def model(people):
        s, i, r = people.trait("health", "s i r")
        people.start(i, count=10)
        say(people, s, i, r)
        if stop:
            people.stop(days=5)
        return {"ill": people.ever(i)}

    return model


@pytest.mark.parametrize(("say", "words"), FAULTS + AGE_FAULTS, ids=lambda x: str(x)[:20])
def test_a_fault_is_refused_before_any_work_with_its_line(say, words):
    with pytest.raises(sweep.InputError) as refusal:
        sweep.Sweep(with_(say), fixed=AGED if (say, words) in AGE_FAULTS else {})
    where, _, problem = str(refusal.value).partition("`: ")
    assert where.startswith(f"test_refusals.py, line {say.__code__.co_firstlineno}, `(lambda p,")
    assert words in problem


def test_one_bad_cell_of_a_grid_is_found_and_bad_defaults_can_be_replaced():
    @rules.model
    def model(people, rate: float = 2.0):
        a, b = people.trait("state", "a b")
        people.chance(a, b, p=rate)
        people.stop(days=5)
        return {"b": people.final(b)}

    sweep.Sweep(model, {"rate": [0, 0.5, 1 + 1e-11]})
    with pytest.raises(sweep.InputError, match=r"people.chance\(a, b, p=rate\).*At rate = 1.25"):
        sweep.Sweep(model, {"rate": [0, 1.25, 0.5]})


def test_a_start_that_only_chance_leaves_short_fails_that_run():
    def say(people, s, i, r):
        _, told = people.trait("news", "calm told")
        people.start(told, share=0.5)
        people.start(r, count=44, among=told)

    study = sweep.Sweep(with_(say), fixed={"n": 100}, replicates={"run": 50})
    with pytest.raises(sweep.InputError, match=r"people.start\(r, count=44.*only 4\d are told"):
        study.compute()


def test_a_run_that_never_ends_meets_the_limit():
    model = with_(lambda people, s, i, r: people.stop(when_no=i), stop=False)
    with pytest.raises(sweep.InputError, match=r"people.stop\(when_no=i\).*after 100,000 days"):
        sweep.Sweep(model, fixed={"n": 100}).compute()


def test_a_model_needs_an_end_and_a_size_that_can_be_held():
    def many(people, s, i, r):
        for trait in range(16):
            people.chance(*people.trait(f"t{trait}", "no yes"), p=0.1)

    with pytest.raises(sweep.InputError, match="say when a run ends"):
        sweep.Sweep(with_(lambda *_: None, stop=False))
    with pytest.raises(sweep.InputError, match="over 65,536 combinations"):
        sweep.Sweep(with_(many))


def test_a_rule_that_moves_nobody_warns():
    with pytest.warns(UserWarning, match="already r, so it moves nobody"):
        sweep.Sweep(with_(lambda people, s, i, r: people.chance(r, r, p=0.1)))


def test_a_stop_that_ends_every_run_on_day_0_warns():
    def say(people, s, exposed, infectious):
        people.after(exposed, infectious, days=2)
        people.stop(when_no=infectious)

    with pytest.warns(UserWarning, match=r"when_no=infectious.*no start makes anyone r, so every"):
        sweep.Sweep(with_(say, stop=False))


@pytest.mark.parametrize(
    ("say", "words"),
    [
        (lambda p, s, i, r: p.start(s, share=0.3), "more will be s than it asks for"),
        (lambda p, s, i, r: p.start(r, share=1e-6), "rounds to nobody"),
        (lambda p, s, i, r: p.start(r, count=0) or p.start(s, count=5), "more will be s"),
    ],
)
def test_a_start_that_will_not_do_what_it_says_warns_every_time(say, words):
    for _ in range(2):
        with pytest.warns(UserWarning, match=words):
            sweep.Sweep(with_(say))


@pytest.mark.filterwarnings("error")
def test_shares_for_every_state_a_share_of_0_and_a_constant_function_pass():
    def say(people, s, i, r):
        for state, share in zip(people.trait("mood", "a b c"), (0.2, 0.3, 0.5), strict=True):
            people.start(state, share=share)
        people.start(r, share=0)
        people.chance(s, r, p=by_share(i, lambda share: 1))

    assert sweep.Sweep(with_(say), fixed={"n": 100}).compute().ill == 0.1


def network(indptr, indices):
    return sweep.Data("by hand", {"indptr": indptr, "indices": indices})


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        (
            {"graph": nx.path_graph("abc"), "friends_graph": nx.path_graph("abd")},
            r"line \d+.*layer friends and the first network must have the same people.*c, d",
        ),
        ({"friends_graph": nx.path_graph(30)}, "has 30 people.*100,000.*set n = 30"),
        ({"friends_graph": nx.path_graph(30), "n": 30, "friends_overlap": 0.5}, "must be 0"),
        ({"friends_mean_degree": 40, "friends_overlap": 0.5}, "would share 20 edges"),
        ({"friends_graph": "watts-strogatz", "friends_mean_degree": 3}, "layer friends: mean_deg"),
        ({"graph": network([0, 1, 2], [1, 7])}, "not an undirected network"),
        ({"graph": network([0, 3, 6], [1, 1, 1, 0, 0, 0])}, "not an undirected network"),
        ({"graph": network([0, 1, 2, 2], [2, 2])}, "not an undirected network"),
    ],
)
def test_networks_that_do_not_fit_are_refused(fixed, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.Sweep(with_(lambda *_: None), fixed=fixed)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda: {}, "first argument must be `people`"),
        (lambda people, seed: {}, "uses the name 'seed'"),
        (lambda people, **rest: {}, "must be a named argument"),
        (lambda people, contacts=4.0: {}, "contacts is a parameter of the networks"),
        (lambda people: None, "must return its outputs by name"),
        (lambda people: {"half": 0.5}, "'half' must be a measure"),
        (lambda people: {"run": people.duration()}, "the cube uses the name 'run'"),
        (
            lambda people, k=0: people.stop(days=1) or {f"out{k}": people.duration()},
            "the same outputs at all values",
        ),
    ],
)
def test_a_function_that_is_not_a_model_is_refused(function, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.Sweep(rules.model(function), fixed={"k": 1} if "same" in words else {})
