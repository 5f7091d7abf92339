"""Conditions on runs, such as "prevalence >= 0.001". They are parsed, never evaluated as code."""

import operator
import re
from typing import Any, NamedTuple

from sweep.errors import InputError

_OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"(\w+)\s*({'|'.join(_OPERATORS)})\s*({_NUMBER}|true|false)")
_WORDS = {"true": "1", "false": "0"}


class Term(NamedTuple):
    name: str
    sign: str
    number: float

    def holds(self, values: Any) -> Any:
        """NaN meets no condition, not even `!=`."""
        return _OPERATORS[self.sign](values, self.number) & (values == values)


def parse_cut(text: str) -> list[Term]:
    """The terms that must all hold."""
    terms = []
    for part in re.split(r"\s+and\s+", text.strip()):
        if not (match := _TERM.fullmatch(part)):
            raise InputError(
                f"cannot read where = {text!r}. Write a name, one of < <= > >= == != and a number, "
                "as in 'prevalence >= 0.001', and join several with 'and'."
            )
        name, sign, number = match.groups()
        terms.append(Term(name, sign, float(_WORDS.get(number, number))))
    return terms
