"""Warn if a run ends for want of people in a condition, while others are on their way to it."""

import numpy as np

from kernels.rules.compiling.kinds import Kinds, Move
from kernels.rules.language.condition_words import condition_words
from kernels.rules.language.conditions import Formula
from kernels.rules.language.statements import Curve, Rule, Script, Setting, Stop
from sweep.errors import warn


class EarlyStops:
    """The stops of one cell that could end a run too soon.

    Most models have none, and then their runs are not looked at.
    """

    def __init__(self, script: Script, setting: Setting, kinds: Kinds) -> None:
        self._script, self._setting, self._kinds = script, setting, kinds
        self._stops = [
            stop
            for stop in script.when_no
            if not stop.early and self._rule_into(stop.condition, ~kinds.meeting(stop.condition), 0)
        ]

    def check(self, kind: np.ndarray, last_day: int) -> None:
        """Look at each person's kind at the end of a run. A stop warns only once."""
        if not self._stops or last_day == self._script.horizon:
            return
        present = np.bincount(kind, minlength=len(self._kinds)) > 0
        for stop in self._stops.copy():
            ended_it = not (present & self._kinds.meeting(stop.condition)).any()
            if ended_it and (rule := self._rule_into(stop.condition, present, last_day)):
                self._stops.remove(stop)
                self._warn(stop, rule)

    def _warn(self, stop: Stop, rule: Rule) -> None:
        words = condition_words(stop.condition, self._script.traits)
        warn(
            f"{stop.line}: some runs ended while people could still become {words}, by "
            f"{rule.line}. Name every state that keeps a run going, as in "
            "when_no=exposed | infectious. If runs are meant to end there, give stop() early=True."
        )

    def _rule_into(self, condition: Formula, present: np.ndarray, day: int) -> Rule | None:
        """A rule by which people of these kinds could come to meet the condition after that day."""
        kinds, reached, known = self._kinds, present.copy(), 0
        while np.count_nonzero(reached) > known:
            known = int(np.count_nonzero(reached))
            for rule in self._script.rules:
                targets = kinds.target(Move(rule.who, rule.to))[reached]
                if not reached[targets].all() and self._can_fire(rule, reached, day):
                    if kinds.meeting(condition)[targets].any():
                        return rule
                    reached[targets] = True
        return None

    def _can_fire(self, rule: Rule, present: np.ndarray, day: int) -> bool:
        """Whether a rule could move anyone after that day, among people of these kinds."""
        if rule.most == 0:
            return False
        if isinstance(rule.p, Curve):
            p = self._values_of(rule.p, present)
        else:
            p = rule.p[min(day, len(rule.p) - 1) : self._script.horizon]
        if rule.line.verb == "contact" or rule.share or rule.needed:
            if not self._kinds.meeting(rule.neighbours)[present].any():
                return False
            if not isinstance(rule.p, Curve) and (rule.p == 1).all():
                return False  # it is certain, so it has moved those whose neighbours suffice
        return bool(p.any())

    def _values_of(self, curve: Curve, present: np.ndarray) -> np.ndarray:
        """The probabilities that `by_share` or `by_neighbours` can give among these kinds."""
        met, table = self._kinds.meeting(curve.condition)[present], curve.table
        if curve.layer is None:
            return table[-1:] if met.all() else table if met.any() else table[:1]
        if met.any() and not met.all():
            return table[table < 1]  # where it is certain, it has moved them
        degrees = self._setting.degrees[curve.layer]
        at_count_0 = np.cumsum(degrees + 1) - 1  # see `neighbour_table`
        return table[at_count_0 - degrees * met.all()]
