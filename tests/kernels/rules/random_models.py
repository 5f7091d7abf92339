"""Models drawn from the whole language, and their comparison with the interpreter.

`python -m tests.kernels.rules.random_models COUNT` compares that many of each sort. Set
NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR to have every index checked as well.
"""

import itertools
import sys
import warnings
from random import Random

import numpy as np
from scipy import stats

from kernels import rules
from kernels.rules.population.layers import lay_out
from networks.graph import from_edges
from sweep import Data
from tests.kernels.rules.interpreter import Interpreter

LAYERS = [None, "friends"]
DELAYS = [stats.poisson(2), stats.randint(-1, 4), stats.geom(0.2), stats.binom(90, 0.05)]
SURE_DELAYS = [stats.randint(3, 4), stats.rv_discrete(values=([0], [1]))]


class Author:
    """States one model for each seed. With `sure`, nothing in it is left to chance."""

    def __init__(self, people, seed, sure, lowest_ages, ties):
        self.people, self.random, self.sure = people, Random(seed), sure
        self.ages, self.ties, self.pick = lowest_ages, ties, self.random.choice
        sizes = [self.pick([2, 2, 3, 4]) for _ in range(self.pick([1, 2, 2, 3]))]
        names = [" ".join(f"s{t}{s}" for s in range(size)) for t, size in enumerate(sizes)]
        self.traits = [people.trait(f"t{t}", states) for t, states in enumerate(names)]
        self.cases = list(itertools.product(*map(range, sizes), lowest_ages))

    def condition(self):
        """One that someone could meet."""
        while True:
            condition, test = self._formula(self.pick([0, 0, 1, 1, 2]))
            if any(map(test, self.cases)):
                return condition

    def _formula(self, depth):
        if depth == 0 and self.random.random() < 0.15:
            low, high = sorted(self.random.sample([*self.ages, 200], 2))
            return self.people.age(low, high), lambda case: low <= case[-1] < high
        if depth == 0:
            t = self.random.randrange(len(self.traits))
            s = self.random.randrange(len(self.traits[t]))
            return self.traits[t][s], lambda case: case[t] == s
        (a, f), (b, g) = self._formula(depth - 1), self._formula(self.random.randrange(depth))
        return self.pick(
            [
                (a & b, lambda case: f(case) and g(case)),
                (a | b, lambda case: f(case) or g(case)),
                (~a, lambda case: not f(case)),
            ]
        )

    def state(self):
        return self.pick(self.pick(self.traits))

    def probability(self, local=True):
        def level():
            return self.pick([0, 1, 1] if self.sure else [0, 0.1, 0.2, 0.35, 0.6, 0.9, 1])

        form, cut, low, high = (
            self.random.randrange(4 + local),
            self.random.random(),
            level(),
            level(),
        )
        if form < 2:
            return 1 if self.sure else max(low, 0.15)
        if form == 2:
            return [level() for _ in range(self.random.randint(1, 12))]
        if form == 3:
            return rules.by_share(self.condition(), lambda share: np.where(share < cut, low, high))

        def odds(count, degree):
            if self.sure:
                return (count + low * degree) % 3 > high
            return low * cut + (high - low * cut) * count / np.maximum(degree, 1)

        return rules.by_neighbours(self.condition(), odds, layer=self.pick(LAYERS))

    def starts(self):
        people = self.people
        for first, *others in self.traits:
            for _ in range(self.pick([0, 1, 2, 3])):
                state, among = self.pick(others), people.age(self.pick(self.ages)) & first
                how = self.random.randrange(2 if self.sure else 4)
                if how < 2:
                    where = {"layer": self.pick(LAYERS), "ties": self.ties}
                if how == 0:
                    people.start(state, share=0.4, among=among, at="hub", **where)
                elif how == 1:
                    people.start(state, count=99 if self.sure else 2, at="hub-neighbors", **where)
                else:
                    people.start(state, share=self.pick([0.05, 0.3, 0.5, 1]), among=among)

    def rule(self):
        people, who, to, layer = self.people, self.condition(), self.state(), self.pick(LAYERS)
        verb = self.pick(["chance", "chance", "contact", "threshold", "after"])
        if verb == "chance":
            most = self.pick([None, None, 0, 99] if self.sure else [None, 1, 3, 8])
            first = [self.condition() for _ in range(self.pick([0, 1, 2]) * (most is not None))]
            people.chance(who, to, p=self.probability(), most=most, first=first)
        elif verb == "contact":
            people.contact(who, to, by=self.condition(), p=self.probability(False), layer=layer)
        elif verb == "threshold":
            shares = [{"share": share} for share in (0, 0.1, 0.3, 1 / 3, 0.5, 1)]
            amount = self.pick(shares + [{"count": count} for count in range(4)])
            p = self.pick([1, self.probability()])
            people.threshold(who, to, of=self.condition(), p=p, layer=layer, **amount)
        else:
            people.after(
                who, to, days=self.pick([1, 2, 4, *(SURE_DELAYS if self.sure else DELAYS)])
            )

    def write(self, days):
        people = self.people
        self.starts()
        for _ in range(self.random.randint(1, 9)):
            self.rule()
        people.stop(when_no=self.pick([None, None, self.condition()]), days=days, early=True)
        found = {"duration": people.duration()}
        found["among"] = people.final(self.condition(), among=self.condition())
        for t, trait in enumerate(self.traits):
            for s, state in enumerate(trait):
                found[f"daily{t}{s}"] = people.daily(state, by="age" if self.sure else None)
        for verb, by in itertools.product(("final", "ever", "peak", "entries"), (None, "age")):
            given = self.state() if verb == "entries" else self.condition()
            found[f"{verb}_{by}"] = getattr(people, verb)(given, by=by)
        return found


def _graph(random, n):
    """Sparse or dense, and often with a hub and with people who have no neighbours."""
    linked = random.random((n, n)) < random.choice([0, 1.5 / n, 4 / n, 4 / n, 1])
    linked[random.integers(n), :] |= random.random(n) < random.choice([0, 0.9])
    return from_edges(n, np.argwhere(np.triu(linked | linked.T, 1)))


def both(seed, sure, runs, days, ties="first"):
    """The outputs of one random model, from the engine and from the interpreter."""
    random = np.random.default_rng(seed)
    n = int(random.choice([1, 2, 9, 24, 40] if sure else [12, 24]))
    # Where each person has an age group of their own, curves by age show every change of state.
    lowest = list(range(max(n, 2))) if sure else [0, 18, 65]
    group = (random.permutation(n) if sure else np.arange(n) % 3).astype(np.uint8)
    graphs = {name: _graph(random, n) for name in LAYERS}

    def describe(people):
        return Author(people, seed, sure, lowest, ties).write(days)

    twin = Interpreter(graphs, group, lowest, 1 if sure else runs, random)
    theirs = twin.run(describe(twin))
    mixing = Data("ages", {"ages": np.ones(len(lowest)), "group_start": np.array(lowest, float)})
    world = lay_out(list(graphs.values()), ["", "friends"], group, mixing)
    model = rules.model(layers=["friends"])(describe)
    seeds = random.integers(2**64, size=runs, dtype=np.uint64)
    return model(seeds=seeds, setup=world, outputs=theirs), theirs


def assert_exact(seed, days=25):
    ours, theirs = both(seed, True, 2, days)
    for name, expected in theirs.items():
        for run in ours[name]:
            np.testing.assert_allclose(run, expected[0], rtol=1e-12, err_msg=f"{seed} {name}")


def assert_close(seed, runs=300):
    """Every mean and mean square within 5 standard errors. A model has about 300 of them."""
    ours, theirs = both(seed, False, runs, 8, ties="random" if seed % 2 else "first")
    for name, power in itertools.product(theirs, (1, 2)):
        a, b = (np.nan_to_num(found[name], nan=-1.0) ** power for found in (ours, theirs))
        error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / runs)
        assert (abs(a.mean(axis=0) - b.mean(axis=0)) <= 5 * error + 1e-9).all(), (seed, name)


if __name__ == "__main__":
    warnings.simplefilter("error")
    for seed in range(int(sys.argv[1])):
        assert_exact(seed)
        assert_close(seed, int(sys.argv[2]) if sys.argv[2:] else 300)
