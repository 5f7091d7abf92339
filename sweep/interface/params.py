"""A model's parameters: read from its signature, checked, and put in canonical form."""

import datetime as dt
import enum
import inspect
import math
import os
import types
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from sweep.errors import InputError, unknown
from sweep.interface import values
from sweep.interface.data import Data
from sweep.interface.values import Rich

Value = bool | int | float | str | Data | Rich | None
_SCALARS = (bool, int, float, str, types.NoneType)
_BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
REQUIRED: Any = inspect.Parameter.empty


@dataclass(frozen=True)
class Param:
    """What a model says about a parameter, inside `typing.Annotated`.

    Args:
        description: Names the parameter in plots and in `sweep list`.
        ge: Values must be at least this.
        gt: Values must be above this.
        le: Values must be at most this.
        lt: Values must be below this.
        units: Shown after the description.
        load: Turns a file (as a `Path`) or a Python object into `Data`. It gets every value that
            is neither `None` nor one of the type's `Literal` choices.
        seeded: False keeps a parameter that only shapes the outputs, such as the length of a
            curve, out of the seed.

    Examples:
        >>> from typing import Annotated
        >>> import sweep
        >>> @sweep.model(outputs={"share": "float64"})
        ... def herd(r0: Annotated[float, sweep.Param("Reproduction number", ge=1)] = 2.0):
        ...     return {"share": 1 - 1 / r0}
        >>> sweep.Sweep(herd, {"r0": [0.5, 2]})
        Traceback (most recent call last):
        sweep.errors.InputError: r0 ...
    """

    description: str = ""
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None
    units: str = ""
    load: Callable[[Any], Data] | None = None
    seeded: bool = True


def canonical_float(value: float) -> float:
    """Round to 12 significant digits, so that 0.1 + 0.2 is 0.3, and turn -0.0 into 0.0."""
    return float(f"{value:.12g}") + 0.0


class Bounds:
    """Checks a parameter's range: the bounds of its `Param`, and any constraints from pydantic."""

    def __init__(self, name: str, info: Param, constraints: tuple[Any, ...]) -> None:
        self._name, self._constraints = name, constraints
        self._ends = {key: end for key in _BOUND_WORDS if (end := getattr(info, key)) is not None}

    def __str__(self) -> str:
        return " and ".join(f"{_BOUND_WORDS[key]} {end:,.12g}" for key, end in self._ends.items())

    def checked(self, value: Any) -> Any:
        if isinstance(value, int) and abs(value) >= 2**63:
            raise InputError(f"{self._name} = {value} does not fit in 64 bits.")
        exempt = isinstance(value, str) and self._ends  # text, in place of a bounded number
        if exempt or not (self._ends or self._constraints):
            return value
        from pydantic import ValidationError

        try:
            self._validator.validate_python(value)
        except ValidationError as error:
            reason = f"must be {self}" if self._ends else error.errors()[0]["msg"]
            raise InputError(f"{self._name} = {value!r} is out of range: {reason}.") from None
        return value

    @cached_property
    def _validator(self) -> Any:
        from pydantic import Field, TypeAdapter

        return TypeAdapter(Annotated[Any, Field(**self._ends), *self._constraints])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_validator"}


@dataclass(frozen=True)
class Parameter:
    """One argument of a model, with what its annotation says about the values that it takes."""

    name: str
    default: Any
    kinds: tuple[type, ...]  # which of bool, int, float, str and None the annotation names
    choices: tuple[Any, ...]  # from `Literal`
    info: Param
    constraints: tuple[Any, ...] = field(default=(), repr=False)
    others: tuple[Any, ...] = ()  # its other types, such as enums and dates; `object` for any
    finite: bool = False  # whether infinity is refused

    @classmethod
    def from_signature(cls, name: str, hint: Any, default: Any) -> "Parameter":
        extras: tuple[Any, ...] = ()
        if get_origin(hint) is Annotated:
            hint, extras = hint.__origin__, hint.__metadata__
        if hint in (REQUIRED, Any):
            # With no annotation, `rate=0` may well be swept over 0.5: any scalar is taken.
            hint = float if isinstance(default, float) else Any
        members = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)
        choices = tuple(c for m in members if get_origin(m) is Literal for c in get_args(m))
        kinds = tuple(m for m in members if m in _SCALARS)
        others = [get_origin(m) or m for m in members if m not in (*_SCALARS, Data)]
        others = [object if m is Any else m for m in others if m is not Literal]
        if hint is Any and isinstance(default, (*values.DATES, enum.Enum)):
            others.insert(0, type(default))
        if isinstance(default, float) or (type(default) is int and kinds == (float,)):
            default = canonical_float(default)
        info = next((e for e in extras if isinstance(e, Param)), Param())
        constraints = tuple(e for e in extras if e is not info)
        return cls(name, default, kinds, choices, info, constraints, tuple(others))

    def canonical(self, value: Any, folder: Path | None = None) -> Value:
        """Check a user's value, and convert it to the one form that is seeded, run and stored."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, np.generic) and value.dtype.kind not in "mM":
            # A float32 0.1 means 0.1, not 0.10000000149.
            value = float(str(value)) if value.dtype == np.float32 else value.item()
        scalar = isinstance(value, bool | int | float | str)
        if value is None and (self.default is None or types.NoneType in self.kinds):
            return None
        if scalar and value in self.choices:
            return self.choices[self.choices.index(value)]
        if self.info.load:
            return self._load(self.info.load, value, folder)
        takes_scalars = bool(set(self.kinds) - {types.NoneType})
        if isinstance(value, Data) and not takes_scalars:
            return value
        if rich := self._as_rich(value):
            return rich
        if not scalar:
            raise self._wrong_type(value)
        if self.choices and not takes_scalars:
            raise unknown(self.name, value, map(str, self.choices))
        return self._bounds.checked(self._convert(value))

    def _wrong_type(self, value: Any) -> InputError:
        kind = type(value).__name__
        message = f"{self.name} cannot be a value of type {kind}. "
        if isinstance(value, Iterable):
            message += "To sweep over its items, put it in `grid`. "
        if isinstance(value, values.RICH_TYPES):
            message += f"If the model takes one, annotate the parameter as {kind}."
        else:
            message += "Give plain values, a list or a dict of them, or arrays in a sweep.Data."
        return InputError(message)

    @cached_property
    def start(self) -> Any:
        """The default value, wrapped in `Rich` if it is an enum member, a date or a container."""
        if isinstance(self.default, values.RICH_TYPES) and not isinstance(self.default, _SCALARS):
            with suppress(TypeError):
                return replace(Rich.of(self.default), is_default=True)
        return self.default

    def declared(self, base: type) -> Any:
        """The first subclass of `base`, such as `Enum`, that the annotation names; else None."""
        return next((m for m in self.others if isinstance(m, type) and issubclass(m, base)), None)

    def _as_rich(self, value: Any) -> Rich | None:
        """Wrap an enum member, a date or a container, if the parameter takes it; else give None."""
        if isinstance(value, enum.Enum):
            accepted = self._takes_member(value)
        elif isinstance(value, _SCALARS):
            value = self._parse(value)
            accepted = value is not None
        elif isinstance(value, values.CONTAINERS):
            # Without an annotation and with a scalar default, a list is likely a misplaced axis.
            untyped = self.others == (object,) and isinstance(self.default, bool | int | str)
            accepted = bool(self.others) and not untyped
            if type(value) is list and tuple in self.others and list not in self.others:
                value = tuple(value)
        else:
            accepted = bool(self.others) and isinstance(value, values.RICH_TYPES)
        if not accepted:
            return None
        try:
            rich = Rich.of(value)
        except TypeError as error:
            raise InputError(
                f"{self.name} may hold numbers, text, dates and enums, but not {error}. "
                "Give an array as a list, or in a sweep.Data."
            ) from None
        return replace(rich, is_default=rich == self.start)

    def _takes_member(self, member: enum.Enum) -> bool:
        wanted = self.declared(enum.Enum)
        if wanted and not self.kinds and type(member).__name__ != wanted.__name__:
            raise InputError(f"{self.name} must be a {wanted.__name__}, not {member!r}.")
        if isinstance(member, int) and (int in self.kinds or float not in self.kinds):
            return False  # it is passed on as the integer that it is
        return bool(self.others) or member in self.choices or isinstance(member, self.kinds)

    def _parse(self, value: Any) -> Any:
        """Read text or a number as an enum member or a date, if the annotation asks for one."""
        if enum_type := self.declared(enum.Enum):
            member = values.find_member(enum_type, value)
            if member is None and not isinstance(value, self.kinds):
                raise unknown(self.name, value, (str(Rich.of(option)) for option in enum_type))
            return member
        if self.declared(dt.timedelta) and not self.kinds and value is not None:
            raise InputError(f"{self.name} must be a datetime.timedelta, not {value!r}.")
        date_type = self.declared(dt.date)
        if date_type and isinstance(value, str) and str not in self.kinds:
            try:
                return date_type.fromisoformat(value)
            except ValueError:
                if object not in self.others:
                    raise InputError(
                        f"{self.name} must be a date, such as 2021-03-01, not {value!r}."
                    ) from None
        return None

    def _convert(self, value: Any) -> Any:
        kinds = self.kinds or (bool, int, float, str)
        if isinstance(value, bool | str):
            if type(value) in kinds or (isinstance(value, str) and str in kinds):
                return value if isinstance(value, bool) else str(value)
        elif math.isnan(value) or (math.isinf(value) and (self.finite or float not in kinds)):
            advice = "" if self.finite or math.isnan(value) else " Only a float can be infinite."
            raise InputError(f"{self.name} must be a finite number, not {value}.{advice}")
        elif isinstance(value, int) and int in kinds:
            return value
        elif float in kinds:
            return canonical_float(value)
        elif int in kinds and canonical_float(value).is_integer():
            return round(value)
        elif bool in kinds and value in (0, 1):
            return bool(value)
        words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        wanted = " or ".join(words[kind] for kind in kinds if kind in words)
        raise InputError(f"{self.name} must be {wanted}, not {value!r}.")

    @cached_property
    def _bounds(self) -> Bounds:
        return Bounds(self.name, self.info, self.constraints)

    @property
    def range(self) -> str:
        """The allowed range in words; empty if there is none."""
        return str(self._bounds)

    def _load(self, load: Callable[[Any], Data], value: Any, folder: Path | None) -> Data:
        if isinstance(value, Data):
            return value
        if isinstance(value, str | os.PathLike):
            path = (folder or Path()) / Path(value).expanduser()
            if not path.is_file():
                if self.choices and not path.suffix:
                    raise unknown(self.name, str(value), map(str, self.choices))
                raise InputError(f"{self.name}: there is no file {path}.")
            value = path
        elif folder and self.is_file_with_options(value) and (folder / value["file"]).is_file():
            value = value | {"file": str(folder / value["file"])}
        return load(value)

    def is_file_with_options(self, value: Any) -> bool:
        """Whether the value is an input such as `{file = "tij.dat", columns = [2, 3]}`."""
        named = isinstance(value, dict) and isinstance(value.get("file"), str | os.PathLike)
        return named and self.info.load is not None


def whole_number(what: str, value: Any, least: int = 1) -> int:
    """Check a count that the user gave, and return it as an int. A float such as 1e6 will do."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value!r}.")
    return int(value)
