"""Parsing conditions on runs, such as "prevalence >= 0.001", without evaluating them as code."""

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
        """A mask of the values that meet the condition. NaN meets none, not even `!=`."""
        return _OPERATORS[self.sign](values, self.number) & (values == values)


def parse_condition(text: str) -> list[Term]:
    """The comparisons that "and" joins in `text`. Raises `InputError` if one is malformed."""
    terms = []
    for part in re.split(r"\s+and\s+", text.strip()):
        match = _TERM.fullmatch(part)
        if not match:
            raise InputError(
                f"cannot read where = {text!r}. Write a name, one of < <= > >= == != and a number, "
                "as in 'prevalence >= 0.001', and join several with 'and'."
            )
        name, sign, number = match.groups()
        terms.append(Term(name, sign, float(_WORDS.get(number, number))))
    return terms
