"""A condition in plain words, for messages and descriptions."""

import math
from collections.abc import Sequence

from kernels.rules.language.conditions import Formula
from kernels.rules.language.statements import Trait


def condition_words(formula: Formula, traits: Sequence[Trait], nested: bool = False) -> str:
    """Such as "ill and aged 65 or more". If `nested`, an "and" or "or" gets brackets."""
    how, *parts = formula
    if how == "state":
        trait = traits[parts[0]]
        name = trait.states[parts[1]]
        return (
            name if sum(name in each.states for each in traits) == 1 else f"{name} ({trait.name})"
        )
    if how == "age":
        low, high = parts
        if high == math.inf:
            return f"aged {low:g} or more"
        return f"aged under {high:g}" if low <= 0 else f"aged {low:g} to under {high:g}"
    if how == "not":
        return f"not {condition_words(parts[0], traits, nested=True)}"
    text = f" {how} ".join(condition_words(part, traits, nested=True) for part in parts)
    return (f"({text})" if nested else text) if parts else "anyone"
