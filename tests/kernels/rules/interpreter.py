"""The language as its manual reads: every rule, for every person and edge, on every day.

It stands in for `people`, so one function states a model both to it and to the engine. Arrays
have a row for each run and a column for each person.
"""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np


class Who:
    def __init__(self, test, trait=None, state=None):
        self.test, self.trait, self.state = test, trait, state

    def __and__(self, other):
        return Who(lambda now: self.test(now) & other.test(now))

    def __or__(self, other):
        return Who(lambda now: self.test(now) | other.test(now))

    def __invert__(self):
        return Who(lambda now: ~self.test(now))


class Interpreter:
    def __init__(self, graphs, group, lowest_ages, runs, random):
        """`graphs` maps None and the name of each layer to a `Graph`."""
        self.n, self.random, self.group = len(group), random, group
        self.shape, self.groups = (runs, self.n), len(lowest_ages)
        self.edges = {name: np.zeros((self.n, self.n)) for name in graphs}
        for name, graph in graphs.items():
            self.edges[name][np.repeat(np.arange(self.n), graph.degrees), graph.indices] = 1
        self.ages = np.broadcast_to(np.array(lowest_ages)[group], self.shape)
        self.everyone = Who(lambda now: np.ones(self.shape, bool))
        self.now, self.rules, self.clocks, self.when_no, self.days = [], [], [], None, np.inf

    def trait(self, name, states):
        t = len(self.now)
        self.now.append(np.zeros(self.shape, int))
        return [Who(lambda now, s=s: now[t] == s, t, s) for s in range(len(states.split()))]

    def age(self, low, high=np.inf):
        return Who(lambda now: (low <= self.ages) & (self.ages < high))

    def _first(self, people, number, rank):
        """In each run, that number of the people, those of lowest rank."""
        order = np.argsort(np.where(people, rank, np.inf), axis=1, kind="stable")
        return people & (np.argsort(order, axis=1) < np.reshape(number, (-1, 1)))

    def start(self, state, share=None, count=None, among=None, at="random", layer=None, ties=None):
        among = (among or self.everyone).test(self.now)
        pool, rank = among & (self.now[state.trait] == 0), self.random.random(self.shape)
        number = count if share is None else np.round(share * among.sum(axis=1))
        degree = self.edges[layer].sum(axis=1)
        by_degree = -degree + (self.random.random(self.shape) if ties == "random" else 0 * rank)
        if at == "hub-neighbors":
            pool &= self.edges[layer][by_degree.argmin(axis=1)] == 1
        else:
            assert (number <= pool.sum(axis=1)).all()
        chosen = self._first(pool, number, by_degree if at == "hub" else rank)
        self.now[state.trait][chosen] = state.state

    def _neighbours(self, condition, layer):
        count = (condition.test(self.dawn) @ self.edges[layer]).astype(int)
        return count, np.broadcast_to(self.edges[layer].sum(axis=1).astype(int), self.shape)

    def _today(self, p):
        if not hasattr(p, "function"):
            return np.ravel(p)[min(self.day, np.size(p)) - 1]
        if p.local:
            return p.function(*self._neighbours(p.condition, p.layer))
        return p.function(p.condition.test(self.dawn).mean(axis=1, keepdims=True))

    def _toss(self, p):
        return self.random.random(self.shape) < p

    def chance(self, who, to, p, most=None, first=()):
        def fires(able):
            willing, rank = able & self._toss(self._today(p)), np.full(self.shape, len(first))
            for place, served in reversed(list(enumerate(first))):
                rank[served.test(self.now)] = place
            rank = rank + self.random.random(self.shape)
            return willing if most is None else self._first(willing, most, rank)

        self.rules.append((who, to, fires))

    def contact(self, who, to, by, p, layer=None):
        def fires(able):
            return self._toss(1 - (1 - self._today(p)) ** self._neighbours(by, layer)[0])

        self.rules.append((who, to, fires))

    def threshold(self, who, to, of, share=None, count=None, p=1, layer=None):
        def fires(able):
            seen, degree = self._neighbours(of, layer)
            if share is None:
                return (seen >= count) & self._toss(self._today(p))
            exact = Fraction(share).limit_denominator(1000)
            met = seen * exact.denominator >= exact.numerator * np.maximum(degree, 1)
            return met & self._toss(self._today(p))

        self.rules.append((who, to, fires))

    def after(self, who, to, days):
        clock = SimpleNamespace(who=who, days=days, met=False, due=np.full(self.shape, -1))
        self.clocks.append(clock)

        def fires(able):
            clock.due[(clock.due == self.day) & self.changed[to.trait]] += 1
            return clock.due == self.day

        self.rules.append((who, to, fires))

    def _set_clocks(self):
        for clock in self.clocks:
            met = clock.who.test(self.now)
            entered, days = met & ~np.array(clock.met), clock.days
            if not isinstance(days, int):
                days = np.maximum(days.rvs(size=entered.sum(), random_state=self.random), 1)
            clock.met, clock.due[entered] = met, self.day + days

    def stop(self, when_no=None, days=np.inf, early=False):
        self.when_no, self.days = when_no, days

    def run(self, measures):
        self.day, self.length = 0, np.zeros(self.shape[0], int)
        self.history = [[states.copy() for states in self.now]]
        going = np.ones((self.shape[0], 1), bool)
        self._set_clocks()
        while self.day < self.days:
            self.dawn, self.day = self.history[-1], self.day + 1
            if self.when_no:
                going &= self.when_no.test(self.dawn).any(axis=1, keepdims=True)
            self.length += going[:, 0]
            self.changed = [np.zeros(self.shape, bool) for _ in self.now]
            for who, to, fires in self.rules:
                able = going & who.test(self.now) & ~to.test(self.now) & ~self.changed[to.trait]
                moving = able & fires(able)
                self.now[to.trait][moving] = to.state
                self.changed[to.trait] |= moving
                self._set_clocks()
            self.history.append([states.copy() for states in self.now])
        return {name: measure() for name, measure in measures.items()}

    def _met(self, condition):
        """By run, day and person."""
        return np.stack([condition.test(now) for now in self.history], axis=1)

    def _share(self, people, by):
        if not by:
            return people.mean(axis=-1)
        members = self.group[:, None] == np.arange(self.groups)
        with np.errstate(invalid="ignore"):
            return people.astype(float) @ members / members.sum(axis=0)

    def final(self, condition, by=None, among=None):
        def share():
            whole = among or self.everyone
            met, all_ = (self._share(self._met(c)[:, -1], by) for c in (condition & whole, whole))
            with np.errstate(invalid="ignore"):
                return met / all_

        return share

    def ever(self, condition, by=None):
        return lambda: self._share(self._met(condition).any(axis=1), by)

    def peak(self, condition, by=None):
        return lambda: self._share(self._met(condition), by).max(axis=1)

    def duration(self):
        return lambda: self.length

    def daily(self, condition, by=None):
        return lambda: self._share(self._met(condition), by)

    def entries(self, state, by=None):
        before = int(state.state == 0)  # everyone has their first state before day 0
        return lambda: self._share(np.diff(1 * self._met(state), axis=1, prepend=before) > 0, by)
