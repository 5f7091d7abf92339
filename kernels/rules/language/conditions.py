"""Conditions on a person. Each is kept as a formula of nested tuples, which hashes by content."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from typing import Any, NoReturn

import numpy as np

from kernels.rules.language.source_lines import calling_line

#: ("state", trait, state), ("age", low, high), ("not", formula), ("and", ...) or ("or", ...).
Formula = tuple[Any, ...]
EVERYONE: Formula = ("and",)
#: In place of a trait's number, this stands for a person's age.
AGE = -1

_MOST_CASES = 2**20


class Condition:
    """Something that a person meets or does not. Join conditions with `&`, `|` and `~`.

    You get conditions from `people.trait`, `people.age` and `people.everyone`.

    Examples:
        >>> from kernels import rules
        >>> @rules.model
        ... def masks(people):
        ...     well, ill = people.trait("health", "well ill")
        ...     bare, masked = people.trait("habit", "bare masked")
        ...     people.start(masked, share=0.5)
        ...     people.chance(well & ~masked, ill, p=0.1)
        ...     people.stop(days=10)
        ...     return {"cases": people.ever(ill)}
        >>> print(masks)
        masks ... Those who are well and not masked become ill with probability 0.1...
    """

    __slots__ = ("formula", "owner")

    def __init__(self, formula: Formula, owner: Any) -> None:
        self.formula, self.owner = formula, owner

    def __and__(self, other: "Condition") -> "Condition":
        return self._joined("and", "&", other)

    def __or__(self, other: "Condition") -> "Condition":
        return self._joined("or", "|", other)

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Condition":
        return Condition(negated(self.formula), self.owner)

    def __bool__(self) -> NoReturn:
        raise calling_line().error(
            "`and`, `or`, `not` and `if` do not work on conditions, which are true of some people "
            "and false of others. Write a & b, a | b and ~a."
        )

    def __repr__(self) -> str:
        return f"<condition: {self.owner.words(self.formula)}>"

    def _joined(self, how: str, sign: str, other: Any) -> "Condition":
        if not isinstance(other, Condition):
            raise calling_line().error(f"{sign} joins two conditions, and {other!r} is not one.")
        if other.owner is not self.owner:
            raise calling_line().error("these conditions come from different models or cells.")
        return Condition(joined(how, self.formula, other.formula), self.owner)


class State(Condition):
    """One state of a trait, and the condition of being in it. `people.trait` returns them.

    A rule can select people by any condition, but it moves them to a state.

    Examples:
        >>> from kernels import rules
        >>> @rules.model
        ... def waning(people):
        ...     immune, exposed = people.trait("immunity", "immune exposed")
        ...     people.after(immune, exposed, days=90)
        ...     people.stop(days=100)
        ...     return {"left": people.final(immune)}
        >>> print(waning)
        waning ... immunity: immune --1--> exposed ...
    """

    __slots__ = ()


def joined(how: str, *formulas: Formula) -> Formula:
    parts = [part for each in formulas for part in (each[1:] if each[0] == how else (each,))]
    return parts[0] if len(parts) == 1 else (how, *parts)


def negated(formula: Formula) -> Formula:
    return formula[1] if formula[0] == "not" else ("not", formula)


def leaves(formula: Formula) -> Iterator[Formula]:
    if formula[0] in ("state", "age"):
        yield formula
    else:
        for part in formula[1:]:
            yield from leaves(part)


def evaluate(formula: Formula, value_of: Callable[[int], np.ndarray]) -> Any:
    """Who meets it. `value_of` gives each one's state of a trait, or their age for `AGE`."""
    how = formula[0]
    if how == "state":
        return value_of(formula[1]) == formula[2]
    if how == "age":
        return (formula[1] <= value_of(AGE)) & (value_of(AGE) < formula[2])
    parts = [evaluate(part, value_of) for part in formula[1:]]
    if how == "not":
        return ~parts[0]
    return reduce(np.logical_and if how == "and" else np.logical_or, parts, np.bool_(how == "and"))


@lru_cache(4096)
def can_be_met(formula: Formula, sizes: tuple[int, ...], ages: tuple[float, ...]) -> bool:
    """Whether any states and age meet it. One that joins too many traits to try is trusted."""
    named = sorted({AGE if leaf[0] == "age" else leaf[1] for leaf in leaves(formula)})
    values = [np.array(ages) if trait == AGE else np.arange(sizes[trait]) for trait in named]
    if math.prod(map(len, values)) > _MOST_CASES:
        return True
    grid = dict(zip(named, np.ix_(*values), strict=True))
    return bool(evaluate(formula, grid.__getitem__).any())
