"""Parameter values that are no plain number or text: enums, dates, tuples, lists and dicts."""

import datetime as dt
import enum
import json
import math
import pickle
from collections import namedtuple
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import InputError

DATES = (dt.date, np.datetime64)
CONTAINERS = (tuple, list, dict)
RICH_TYPES = (enum.Enum, *DATES, dt.timedelta, np.timedelta64, *CONTAINERS)


@dataclass(frozen=True)
class Rich:
    """What the user gave, with the JSON by which seeds and the cube know it.

    An enum's member or a date is known by plain text, so it may be spelled so in a study file.
    """

    key: str
    given: Any = field(compare=False)
    record: Any = field(compare=False)
    is_default: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, given: Any) -> "Rich":
        """Raises `TypeError`, naming the type, if something in it is not plain."""
        record: Any
        if isinstance(given, enum.Enum):
            plain = isinstance(given.value, str) or isinstance(given, int | float)
            record = given.value if plain else str(given.name)
        elif isinstance(given, DATES):
            record = date_text(given)
        else:
            record = {"label": _label(given), "value": _encoded(given)}
            return cls(comparison_key(record), given, record)
        return cls(json.dumps(record), given, record)

    @cached_property
    def _frozen(self) -> bytes | None:
        """For copies, if a run could change the value."""
        import cloudpickle

        try:
            hash(self.given)
        except TypeError:
            return cloudpickle.dumps(self.given)
        return None

    def as_argument(self) -> Any:
        """The value for one call of the model, which may change it without harm."""
        return self.given if self._frozen is None else pickle.loads(self._frozen)

    def __str__(self) -> str:
        return self.record["label"] if isinstance(self.record, dict) else str(self.record)

    __repr__ = __str__


def comparison_key(record: dict[str, Any]) -> str:
    """Alike for a tuple and a list, which a study file cannot tell apart, and for 1.0 and 1."""

    def number(text: str) -> float:
        return int(float(text)) if float(text).is_integer() else float(text)

    content = json.loads(json.dumps(record["value"]), parse_float=number)
    return json.dumps(content).replace('{"tuple":', '{"list":')


def as_argument(value: Any) -> Any:
    return value.as_argument() if type(value) is Rich else value


def date_text(date: Any) -> str:
    """One spelling for a moment, whatever its type."""
    if getattr(date, "tzinfo", None):
        return date.isoformat()
    moment = date.to_datetime64() if hasattr(date, "to_datetime64") else np.datetime64(date)
    if np.isnat(moment):
        raise TypeError("a missing date")
    return str(np.datetime_as_string(moment, unit="auto"))


def type_name(value: Any) -> str:
    """The name under which a cube records the type of an enum member or a date; else empty."""
    if isinstance(value, enum.Enum):
        return f"enum {type(value).__qualname__}"
    if isinstance(value, np.datetime64):
        return value.dtype.name
    if isinstance(value, dt.date):
        kind = "datetime" if isinstance(value, dt.datetime) else "date"
        return "Timestamp" if hasattr(value, "to_datetime64") else kind
    return ""


def from_record(record: Any, kind: str = "") -> Any:
    """The value that a cube's record stands for."""
    if isinstance(record, dict):
        return _decoded(record["value"])
    if kind.startswith("enum "):
        name = kind.removeprefix("enum ")
        for each in reversed(list(_enums(enum.Enum))):
            if each.__qualname__ == name and (found := member(each, record)) is not None:
                return found
        raise InputError(f"the enum {name} is not loaded here, or has no member {record!r}.")
    if kind == "Timestamp":
        import pandas as pd

        return pd.Timestamp(record)
    if kind.startswith("datetime64"):
        return np.array(record, kind)[()]
    if kind:
        return (dt.datetime if kind == "datetime" else dt.date).fromisoformat(record)
    return record


def member(kind: type[enum.Enum], spelled: Any) -> enum.Enum | None:
    """The member with this value, or else with this name."""
    try:
        return kind(spelled)
    except ValueError:
        return kind.__members__.get(spelled)


def _enums(base: type[enum.Enum]) -> Iterator[type[enum.Enum]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _enums(kind)


def _label(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_label(k)}: {_label(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(_label, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside}{',' * (len(value) == 1)})"
    if isinstance(value, enum.Enum | np.datetime64 | dt.date):
        return str(Rich.of(value))
    return repr(str(value)) if isinstance(value, str) else str(value)


def _encoded(value: Any) -> Any:
    if kind := type_name(value):
        return {"typed": [Rich.of(value).record, kind]}
    if isinstance(value, np.timedelta64):
        return {"timedelta64": [int(value.astype(np.int64)), value.dtype.name]}
    if isinstance(value, dt.timedelta):
        name = "timedelta" if type(value) is dt.timedelta else "Timedelta"
        return {name: [value.days, value.seconds, value.microseconds]}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if isinstance(value, bool | int | float | str | None):
        return value
    if isinstance(value, dict):
        return {"dict": [[_encoded(key), _encoded(item)] for key, item in value.items()]}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return {"named": _encoded(dict(zip(value._fields, value, strict=True)))}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": list(map(_encoded, value))}
    raise TypeError(type(value).__name__)


def _decoded(encoded: Any) -> Any:
    if not isinstance(encoded, dict):
        return encoded
    [(kind, content)] = encoded.items()
    match kind:
        case "typed":
            return from_record(*content)
        case "timedelta64":
            return np.array(*content)[()]
        case "timedelta":
            return dt.timedelta(*content)
        case "Timedelta":
            import pandas as pd

            return pd.Timedelta(dt.timedelta(*content))
        case "float":
            return float(content)
        case "dict":
            return {_decoded(key): _decoded(item) for key, item in content}
        case "named":
            fields = _decoded(content)
            return namedtuple("Value", fields)(**fields)
    return (list if kind == "list" else tuple)(map(_decoded, content))
