"""The kinds of people that a model can give rise to.

A kind is one state of each trait and a range of ages. The loop knows a person by their kind alone,
so any condition costs it one look-up, and any rule one more.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from kernels.rules.language.conditions import AGE, Formula, evaluate
from kernels.rules.language.statements import MOST_KINDS, Script, Setting
from sweep.errors import InputError

KIND = np.uint16


class Move(NamedTuple):
    who: Formula
    to: Formula


class Kinds:
    """Kinds are numbered in the order of their codes, which have one digit for each trait."""

    def __init__(
        self,
        sizes: Sequence[int],
        ages: Sequence[float],
        starts: Sequence[Move],
        rules: Sequence[Move],
    ) -> None:
        self._sizes, self._ages = sizes, np.array(ages)
        self._strides = [len(ages) * math.prod(sizes[:trait]) for trait in range(len(sizes))]
        codes = np.arange(len(ages))  # so kind k is the k-th range of ages, in every first state
        for move in starts:
            codes = self._with(codes, self._moved(codes, [move]))
        started = new = codes
        while len(new):
            new = np.setdiff1d(self._moved(new, rules), codes)
            codes = self._with(codes, new)
        self._codes, self._value_of = codes, self._reader(codes)
        self._met: dict[Formula, np.ndarray] = {}
        self._targets: dict[Move, np.ndarray] = {}
        #: Which kinds there can be on day 0.
        self.at_start = np.isin(codes, started)

    def __len__(self) -> int:
        return len(self._codes)

    def meeting(self, formula: Formula) -> np.ndarray:
        """Whether each kind meets a condition."""
        if formula not in self._met:
            self._met[formula] = evaluate(formula, self._value_of) | np.zeros(len(self), bool)
        return self._met[formula]

    def target(self, move: Move) -> np.ndarray:
        """The kind that a move makes of each kind: the same, for those whom it does not move."""
        if move not in self._targets:
            codes = self._codes + self.meeting(move.who) * self._shift(move, self._value_of)
            found = np.searchsorted(self._codes, codes) % len(self)
            # A start leads nowhere from a kind that only a later start or a rule brings about.
            known = self._codes[found] == codes
            self._targets[move] = np.where(known, found, np.arange(len(self))).astype(KIND)
        return self._targets[move]

    def moved_by(self, move: Move) -> np.ndarray:
        """Whether a rule with this move can move each kind."""
        return self.meeting(move.who) & ~self.meeting(move.to)

    def _reader(self, codes: np.ndarray) -> Callable[[int], np.ndarray]:
        @cache
        def value_of(trait: int) -> np.ndarray:
            if trait == AGE:
                return self._ages[codes % len(self._ages)]
            return codes // self._strides[trait] % self._sizes[trait]

        return value_of

    def _shift(self, move: Move, value_of: Callable[[int], np.ndarray]) -> np.ndarray:
        _, trait, state = move.to
        return (state - value_of(trait)) * self._strides[trait]

    def _moved(self, codes: np.ndarray, moves: Sequence[Move]) -> np.ndarray:
        value_of, found = self._reader(codes), [codes[:0]]
        for move in moves:
            if (who := evaluate(move.who, value_of)).any():
                found.append((codes + self._shift(move, value_of))[who].ravel())
        return np.concatenate(found)

    def _with(self, codes: np.ndarray, more: np.ndarray) -> np.ndarray:
        codes = np.union1d(codes, more)
        if len(codes) > MOST_KINDS:
            raise InputError(
                f"the starts and rules can lead to over {MOST_KINDS:,} combinations of states and "
                "ranges of age, which is the limit. Use fewer traits, or fewer ranges of age."
            )
        return codes


_kinds = lru_cache(32)(Kinds)


def kinds_of(script: Script, setting: Setting) -> tuple[Kinds, np.ndarray]:
    """The kinds, and the one that each age group has before any start."""
    first: np.ndarray
    first, ages = np.zeros(len(setting.group_sizes), np.intp), (0.0,)
    if script.age_cuts and setting.mixing is not None:
        lowest = setting.mixing["group_start"]
        ranges = np.searchsorted(sorted(script.age_cuts), lowest, side="right")
        _, examples, first = np.unique(ranges, return_index=True, return_inverse=True)
        ages = tuple(lowest[examples].tolist())
    starts = tuple(Move(start.pool, start.to) for start in script.starts)
    rules = tuple(Move(rule.who, rule.to) for rule in script.rules)
    return _kinds(script.sizes, ages, starts, rules), first.astype(KIND)
