"""`where`: the cells of a study that make sense."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sweep.design.distributions import decode_draws
from sweep.design.expressions import Expression
from sweep.design.scope import Mask
from sweep.design.space import Space
from sweep.errors import InputError, unknown
from sweep.interface.data import Data
from sweep.interface.declare import Model
from sweep.interface.values import Rich, as_argument

MOST_CELLS = 2 * 10**8
#: A `where` that is a Python function is recorded as this, followed by its signature.
FUNCTION = "function "


class Where:
    """A condition on the parameters `names`. `text` is what the cube records of it."""

    text: str
    names: tuple[str, ...]

    def mask(self, model: Model, space: Space, seed: int) -> Mask:
        """The cells in which the condition holds. Raises `InputError` if there are none."""
        dims = tuple(space.dims_of(self.names))
        shape = [space.sizes[dim] for dim in dims]
        if math.prod(shape) > MOST_CELLS:
            raise InputError(
                f"`where` names parameters with {math.prod(shape):,} combinations, and "
                f"{MOST_CELLS:,} is the limit."
            )
        columns = {}
        for name, (dim, values) in space.columns(self.names, seed).items():
            parameter = model.parameters[name]
            if dim == "sample" and parameter.others:
                values = np.fromiter(decode_draws(parameter, values.tolist()), object)
            elif dim is None and values[0] is parameter.default:
                values[0] = parameter.start
            columns[name] = values.reshape([-1 if each == dim else 1 for each in dims])
        kept = np.broadcast_to(self._holds(model, space, columns), shape).copy()
        if not kept.any():
            raise InputError(f"where = {self.text!r} leaves no cell of the study.")
        return Mask(dims, kept)

    def _holds(self, model: Model, space: Space, columns: dict[str, np.ndarray]) -> np.ndarray:
        raise NotImplementedError


class _Expression(Where):
    def __init__(self, text: str, model: Model) -> None:
        self._expression = Expression(text, model.parameters)
        self.text, self.names = self._expression.text, self._expression.names

    def _holds(self, model: Model, space: Space, columns: dict[str, np.ndarray]) -> np.ndarray:
        plain = {name: _plain_column(values) for name, values in columns.items()}

        def spell(name: str, text: str) -> Any:
            if text in plain[name].ravel().tolist():
                return text
            value = model.parameters[name].canonical(text)
            if alias := model.aliases.get(name):
                value = alias(space.context(model) | {name: value})
            if isinstance(value, list):
                raise InputError(f"in `where`, {name} = {text!r} stands for many values.")
            return _plain(value)

        return self._expression(plain, spell)


def _plain(value: Any) -> Any:
    """Convert an enum member, date, container or `Data` to its label: text or a number.

    Any other value is returned as it is.
    """
    if isinstance(value, Rich):
        return str(value) if isinstance(value.record, dict) else value.record
    return value.label if isinstance(value, Data) else value


def _plain_column(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values
    items = [_plain(value) for value in values.flat]
    numbers = all(isinstance(item, int | float) for item in items)
    return (np.array(items) if numbers else np.fromiter(items, object)).reshape(values.shape)


class _Function(Where):
    def __init__(self, function: Callable[..., Any], model: Model) -> None:
        arguments = inspect.signature(function).parameters
        for name, argument in arguments.items():
            if name not in model.parameters and argument.default is argument.empty:
                raise unknown("parameter in `where`:", name, model.parameters)
        self._function = function
        self.names = tuple(name for name in arguments if name in model.parameters)
        called = getattr(function, "__name__", type(function).__name__).strip("<>")
        self.text = f"{FUNCTION}{called}({', '.join(self.names)})"

    def _holds(self, model: Model, space: Space, columns: dict[str, np.ndarray]) -> np.ndarray:
        def ask(*row: Any) -> bool:
            values = {name: as_argument(value) for name, value in zip(columns, row, strict=True)}
            try:
                answer = self._function(**values)
            except Exception as error:
                shown = ", ".join(f"{name} = {value!r}" for name, value in values.items())
                raise InputError(f"`where` raised {error!r} for {shown}.") from error
            if not isinstance(answer, bool | np.bool_):
                raise InputError(f"`where` must return True or False, not {answer!r}.")
            return bool(answer)

        return np.array(np.frompyfunc(ask, len(columns), 1)(*columns.values()), bool)


def as_where(given: Any, model: Model) -> Where | None:
    if given is None or isinstance(given, Where):
        return given
    if isinstance(given, str):
        return _Expression(given, model) if given.strip() else None
    if callable(given):
        return _Function(given, model)
    raise InputError(f'`where` must be a function, or text such as "low < high", not {given!r}.')
