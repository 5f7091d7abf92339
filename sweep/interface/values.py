"""Store enums, dates, tuples, lists and dicts as JSON, so that they can be parameter values."""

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
    """A parameter value that is not a plain number or string, together with its JSON form."""

    key: str  # decides equality and seeds
    given: Any = field(compare=False)  # the user's own object
    record: Any = field(compare=False)  # stored in the cube; a scalar for an enum member or a date
    is_default: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, given: Any) -> "Rich":
        """Wrap a value. Raises `TypeError`, naming the type, if a part has no JSON form."""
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
        """The value pickled, to make copies from; None if it is immutable and needs none."""
        import cloudpickle

        try:
            hash(self.given)
        except TypeError:
            return cloudpickle.dumps(self.given)
        return None

    def __str__(self) -> str:
        return self.record["label"] if isinstance(self.record, dict) else str(self.record)

    __repr__ = __str__


def comparison_key(record: dict[str, Any]) -> str:
    """A string for comparing values stored as JSON, which treats tuples as lists and 1.0 as 1."""

    def number(text: str) -> float:
        return int(float(text)) if float(text).is_integer() else float(text)

    content = json.loads(json.dumps(record["value"]), parse_float=number)
    return json.dumps(content).replace('{"tuple":', '{"list":')


def as_argument(value: Any) -> Any:
    """Unwrap a `Rich` value for the model. A mutable one is copied, so no run affects another."""
    if type(value) is not Rich:
        return value
    return value.given if value._frozen is None else pickle.loads(value._frozen)


def date_text(date: Any) -> str:
    """A date or time in ISO format, the same whether it came from Python, NumPy or pandas."""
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
    """Rebuild a parameter value from its JSON form in a cube. `kind` comes from `type_name`."""
    if isinstance(record, dict):
        return _decoded(record["value"])
    if kind.startswith("enum "):
        name = kind.removeprefix("enum ")
        for loaded in reversed(list(_subclasses(enum.Enum))):  # a notebook's latest comes first
            if loaded.__qualname__ == name and (member := find_member(loaded, record)) is not None:
                return member
        raise InputError(f"the enum {name} is not loaded here, or has no member {record!r}.")
    if kind == "Timestamp":
        import pandas as pd

        return pd.Timestamp(record)
    if kind.startswith("datetime64"):
        return np.array(record, kind)[()]
    if kind:
        return (dt.datetime if kind == "datetime" else dt.date).fromisoformat(record)
    return record


def find_member(kind: type[enum.Enum], value: Any) -> enum.Enum | None:
    """The enum member with this value, or else with this name; None if there is neither."""
    try:
        return kind(value)
    except ValueError:
        return kind.__members__.get(value)


def _subclasses(base: type[enum.Enum]) -> Iterator[type[enum.Enum]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _subclasses(kind)


def _label(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_label(k)}: {_label(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(_label, value))
        if isinstance(value, list):
            return f"[{inside}]"
        return f"({inside},)" if len(value) == 1 else f"({inside})"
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
