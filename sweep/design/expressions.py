"""Conditions such as `r0 * mu < mean_degree`, worked out on arrays. Nothing in them is executed."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sweep.errors import InputError, require_known

#: Values have 12 significant digits, so results that agree so far are equal: 0.1 + 0.2 is 0.3.
_ROUNDING = 5e-12
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": lambda x: np.abs(x),
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "log10": lambda x: np.log10(x),
    "max": lambda *all: reduce(np.maximum, all),
    "min": lambda *all: reduce(np.minimum, all),
    "sqrt": lambda x: np.sqrt(x),
}
_CONSTANTS = {"true": True, "false": False, "inf": np.inf}
_ALLOWED = (
    "It may hold parameters, numbers, quoted text, + - * / // % **, comparisons, `in [...]`, "
    f"`and`, `or`, `not` and {', '.join(_FUNCTIONS)}. For more, give a Python function"
)

#: Gives the spelling that a parameter has for a text, such as "New York" for "NY".
Speller = Callable[[str, str], Any]


class Expression:
    """A parsed condition. `names` are the parameters in it."""

    def __init__(self, text: str, parameters: Mapping[str, Any]) -> None:
        self.text = " ".join(text.split())
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            hint = " To compare, write ==." if "=" in self.text.replace("==", "") else ""
            raise self._error(f"cannot be read: {getattr(error, 'msg', error)}.{hint}") from None
        nodes = list(ast.walk(self._tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        found = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
        require_known("parameter in `where`:", set(found) - _CONSTANTS.keys(), parameters)
        self.names = tuple(dict.fromkeys(name for name in found if name in parameters))

    def _error(self, problem: str) -> InputError:
        return InputError(f"where = {self.text!r} {problem}")

    def __call__(self, columns: Mapping[str, np.ndarray], spell: Speller) -> np.ndarray:
        """Evaluate the condition, for columns of values that broadcast against each other."""
        self._columns, self._spell = columns, spell
        with np.errstate(all="ignore"):
            return self._truth(self._tree)

    def _truth(self, node: ast.expr) -> np.ndarray:
        value = np.asarray(self._value(node))
        if value.dtype != bool:
            raise self._error(f"needs a comparison in place of {ast.unparse(node)}.")
        return value

    def _number(self, node: ast.expr) -> np.ndarray:
        value = np.asarray(self._value(node))
        if value.dtype.kind not in "bif":
            for item in value.flat:
                if not isinstance(item, int | float):
                    raise self._error(
                        f"takes {ast.unparse(node)} for a number, but it is {item!r}."
                    )
        return value.astype(float)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(bool() | int() | float() as value):
                return value if isinstance(value, bool) else float(value)
            case ast.Constant(str() | None as value):
                return np.array(value, object)
            case ast.Name(name):
                return self._columns[name] if name in self.names else _CONSTANTS[name]
            case ast.BoolOp(op, values):
                both = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return reduce(both, map(self._truth, values))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return ~self._truth(operand)
            case ast.UnaryOp(op, operand):
                return self._number(operand) * (-1 if isinstance(op, ast.USub) else 1)
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as op, right):
                one, other = np.asarray(self._value(left)), np.asarray(self._value(right))
                if not one.dtype == other.dtype == bool:
                    raise self._error("binds & and | before it compares. Write `and` and `or`.")
                return one & other if isinstance(op, ast.BitAnd) else one | other
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(left), self._number(right))
            case ast.Compare(left, ops, others):
                pairs = zip([left, *others], ops, others, strict=False)
                return reduce(np.logical_and, (self._compare(*pair) for pair in pairs))
            case ast.Call(ast.Name(name), [*arguments], []) if name in _FUNCTIONS:
                try:
                    return _FUNCTIONS[name](*map(self._number, arguments))
                except TypeError:
                    raise self._error(f"gives {name} the wrong number of values.") from None
        raise self._error(f"cannot use {ast.unparse(node)}. {_ALLOWED}.")

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> np.ndarray:
        if isinstance(op, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set):
                raise self._error(f"needs a list after `in`, not {ast.unparse(right)}.")
            matches = (self._compare(left, ast.Eq(), item) for item in right.elts)
            return reduce(np.logical_or, matches, np.array(False)) ^ isinstance(op, ast.NotIn)
        one, other = self._side(left, right), self._side(right, left)
        if isinstance(op, ast.Eq | ast.NotEq | ast.Is | ast.IsNot):
            plain = object not in (one.dtype, other.dtype)
            equal = _close(one, other) if plain else np.asarray(one == other)
            return equal ^ isinstance(op, ast.NotEq | ast.IsNot)
        if all(isinstance(each, str) for side in (one, other) for each in side.flat):
            equal = np.asarray(one == other)  # dates, whose text sorts as they do
        else:
            one, other = self._number(left), self._number(right)
            equal = _close(one, other)
        strict = one < other if isinstance(op, ast.Lt | ast.LtE) else one > other
        return strict | equal if isinstance(op, ast.LtE | ast.GtE) else strict & ~equal

    def _side(self, node: ast.expr, other: ast.expr) -> np.ndarray:
        """Evaluate one side of a comparison, reading text as a value of the parameter `other`."""
        match node, other:
            case ast.Constant(str() as text), ast.Name(name) if name in self.names:
                return np.array(self._spell(name, text), object)
        return np.asarray(self._value(node))


def _close(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.isclose(one.astype(float), other.astype(float), rtol=_ROUNDING, atol=0)


def _sum(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.where(_close(one, -other), 0.0, one + other)


def _quotient(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Floor division that forgives rounding, so that 0.3 // 0.1 is 3, and 0.3 % 0.1 is 0."""
    ratio = one / other
    return np.where(_close(ratio, np.round(ratio)), np.round(ratio), np.floor(ratio))


_ARITHMETIC: dict[type, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    ast.Add: _sum,
    ast.Sub: lambda one, other: _sum(one, -other),
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: _quotient,
    ast.Mod: lambda one, other: _sum(one, -other * _quotient(one, other)),
    ast.Pow: np.power,
}
