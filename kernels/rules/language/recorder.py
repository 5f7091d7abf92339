"""`Recorder` holds the script that a model's function is writing, and checks each argument."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from kernels.rules.language.condition_words import condition_words
from kernels.rules.language.conditions import Condition, Formula, State, can_be_met
from kernels.rules.language.probabilities import (
    ROUNDING,
    Follows,
    daily_table,
    neighbour_table,
    share_table,
)
from kernels.rules.language.source_lines import Line, RuleError
from kernels.rules.language.statements import Curve, Script, Setting
from sweep.errors import unknown, warn

#: An open last age group, such as 65+, has ended by this age.
OLDEST = 100


def _shown(given: Any) -> str:
    """A number as it is written, and anything else so that it is not taken for one."""
    return (str(given) if isinstance(given, Real) else repr(given))[:80]


def in_order(line: Line, name: str, given: Iterable[Any]) -> tuple[Any, ...]:
    """A set is refused, as its order can differ from one worker to the next."""
    if isinstance(given, set | frozenset):
        raise line.error(f"the order of `{name}` matters, so give a list and not a set.")
    return tuple(given)


class Recorder:
    """Turns arguments into the parts of a `Script`.

    Unless it is `strict`, it lets wrong values pass: a model's outputs are learnt at its
    defaults, which a study may well replace.
    """

    def __init__(self, setting: Setting, strict: bool) -> None:
        self.setting, self.strict, self.script = setting, strict, Script()
        starts = () if setting.mixing is None else setting.mixing["group_start"].tolist()
        self.ages = () if any(map(math.isnan, starts)) else tuple(starts)

    def words(self, formula: Formula) -> str:
        return condition_words(formula, self.script.traits)

    def refuse(self, line: Line, problem: str) -> None:
        if self.strict:
            raise line.error(problem)

    def condition(self, line: Line, name: str, given: Any) -> Formula:
        if not isinstance(given, Condition):
            raise line.error(
                f"`{name}` must be a condition, made of the states that people.trait() returns, "
                f"not {given!r:.80}."
            )
        if given.owner is not self:
            raise line.error(f"`{name}` comes from another model or cell.")
        formula = given.formula
        plain = formula[0] == "state" or not self.strict
        if not plain and not can_be_met(formula, self.script.sizes, self.ages):
            raise line.error(
                f"nobody could be {self.words(formula)}. A person has one age, and one state of "
                "each trait; for either of two, write a | b."
            )
        return formula

    def state(self, line: Line, name: str, given: Any) -> Formula:
        if not isinstance(given, State):
            raise line.error(f"`{name}` must be one state from people.trait(), not {given!r:.80}.")
        return self.condition(line, name, given)

    def layer(self, line: Line, name: Any) -> int:
        layers = self.setting.layers
        if name is None:
            return 0
        if not isinstance(name, str) or name not in layers[1:]:
            raise line.error(
                f"{unknown('layer', name, layers[1:])} Layers are declared in "
                "@rules.model(layers=[...]); for the first network, leave `layer` out."
            )
        return layers.index(name)

    def share(self, line: Line, name: str, given: Any) -> float:
        if isinstance(given, Real | np.bool_) and -ROUNDING <= float(given) <= 1 + ROUNDING:
            return min(max(float(given), 0.0), 1.0)
        self.refuse(line, f"{name} must be a number from 0 to 1, not {_shown(given)}.")
        return 0.0

    def whole(self, line: Line, name: str, given: Any, least: int, most: float = math.inf) -> int:
        if isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
            nearest = round(float(given))
            if abs(nearest - float(given)) <= ROUNDING and least <= nearest <= most:
                return nearest
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        self.refuse(line, f"{name} must be a whole number {limits}, not {_shown(given)}.")
        return least

    def amount(self, line: Line, share: Any, count: Any) -> tuple[float | None, int | None]:
        if (share is None) == (count is None):
            raise line.error("give either `share` or `count`.")
        if count is None:
            return self.share(line, "share", share), None
        return None, self.whole(line, "count", count, 0)

    def probability(self, line: Line, p: Any) -> np.ndarray | Curve:
        if isinstance(p, Follows):
            return self._curve(line, p)
        try:
            return daily_table(line, p)
        except RuleError:
            if self.strict:
                raise
            return np.full(1, np.nan)

    def _curve(self, line: Line, p: Follows) -> Curve:
        """`f` is called at once: later, one made in a loop would see the loop's last values."""
        if not callable(p.function):
            raise line.error(f"`f` must be a function, not {p.function!r:.80}.")
        layer = self.layer(line, p.layer) if p.local else None
        condition = self.condition(line, "condition", p.condition)
        if not self.strict:
            table = np.empty(0)
        elif layer is None:
            table = share_table(line, p.function, self.setting)
        else:
            table = neighbour_table(line, p.function, self.setting.degrees[layer])
        return Curve(condition, table, layer)

    def need_groups(self, line: Line) -> None:
        if self.setting.mixing is None:
            self.refuse(line, 'this needs people with ages: set graph = "age-mixing".')

    def age_range(self, line: Line, low: Any, high: Any) -> Formula:
        if not all(isinstance(age, Real) for age in (low, high)) or not low < high:
            self.refuse(line, f"nobody could be aged from {low!r} to below {high!r}.")
            return "age", 0.0, math.inf
        self.need_groups(line)
        if not (ages := self.ages):
            self.refuse(line, "the age groups have no ages: label them like 0-17, 18-64 and 65+.")
            return "age", float(low), float(high)
        # An open last group is taken to be as wide as the one before it.
        end = min(2 * ages[-1] - ages[-2], OLDEST) if len(ages) > 1 else OLDEST
        for age in (low, high) if high < end else (low,):
            if age > ages[0] and age not in ages:
                above = int(np.searchsorted(ages, age))
                nearest = " or ".join(f"{each:g}" for each in ages[above - 1 : above + 1])
                self.refuse(
                    line,
                    f"age {age:g} falls inside an age group of the contact matrix. "
                    f"Use an age at which a group starts, such as {nearest}.",
                )
        if end <= high < OLDEST:
            message = f"{line}: the last age group is {ages[-1]:g}+, so this includes people of "
            warn(f"{message}{high:g} and over.")
        self.script.age_cuts |= {float(low), float(high)}
        return "age", float(low), float(high)
