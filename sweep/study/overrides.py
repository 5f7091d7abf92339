"""Apply `NAME=VALUE` overrides, as typed after `--set`, to a study."""

import ast
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.errors import InputError, unknown
from sweep.interface.declare import Model
from sweep.interface.params import Parameter

_SHORT = {"network": "replicates.network", "run": "replicates.run", "sample": "sample.size"}
_TABLES = ("grid", "fixed", "replicates", "sample", "precision", "refine", "cluster")
_NUMBER = r"\s*([-+]?[\d._]+(?:[eE][-+]?\d+)?)\s*"


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{text!r} must have the form NAME=VALUE.")
    return name.strip(), value.strip()


def literal(text: str) -> Any:
    """Parse text as a number, a boolean, or a TOML string, list or table; else return the text."""
    with suppress(tomllib.TOMLDecodeError):
        value = tomllib.loads(f"value = {text}")["value"]
        if isinstance(value, bool | int | float | str | list | dict):
            return value
    for convert in (int, float):  # TOML refuses .5 and 007
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def apply_override(study: dict[str, Any], model: Model, override: str) -> None:
    """Apply one `NAME=VALUE` override, in place, to the dict read from a study file."""
    name, text = split_assignment(override)
    table, _, key = _SHORT.get(name, name).rpartition(".")
    if table and table not in _TABLES:
        raise unknown("table", table, _TABLES)
    if table in ("grid", "fixed") or (not table and key in model.parameters):
        if key not in model.parameters:
            raise unknown(f"parameter of {model.name}:", key, model.parameters)
        _set_parameter(study, model.parameters[key], text, table)
    elif table:
        study[table] = (study[table] or {}) | {key: _entry(f"{table}.{key}", text)}
    elif key in ("where", "refine", "precision") and text.lower() in ("", "none"):
        study[key] = None
    elif key == "refine":
        study[key] = (study[key] or {}) | {"output": text}
    elif key in ("outputs", "paired"):
        study[key] = re.findall(r"\w+", text)
    elif key in ("seed", "title", "description", "where"):
        study[key] = literal(text) if key == "seed" else text
    else:
        others = [*_SHORT, "seed", "outputs", "paired", "where", "refine"]
        raise unknown(f"parameter of {model.name}:", key, [*model.parameters, *others])


def _entry(name: str, text: str) -> Any:
    if name in ("refine.along", "sample.columns") and not text.lstrip().startswith("{"):
        return re.findall(r"\w+", text)
    if name == "refine.level":
        return [literal(part) for part in re.findall(r"[^\s,[\]]+", text) if part.lower() != "none"]
    if name == "sample.table" and Path(text).is_file():
        return Path(text).resolve()
    return literal(text)


def _set_parameter(study: dict[str, Any], parameter: Parameter, text: str, table: str) -> None:
    name, value = parameter.name, _values(parameter, text)
    # An axis stays an axis, even of one value, so that the cube can be extended along it.
    many = isinstance(value, list | dict) and not _is_one_value(parameter, value)
    table = table or ("grid" if many or name in study["grid"] else "fixed")
    sampled = study["sample"].get("parameters", {}) if study["sample"] else {}
    other_table = study["fixed" if table == "grid" else "grid"]
    for other in (other_table, sampled, *study["scenarios"].values()):
        other.pop(name, None)
    if not sampled and not (study["sample"] and study["sample"].get("table") is not None):
        study["sample"] = None
    study[table][name] = [value] if table == "grid" and not many else value


def _takes(parameter: Parameter, *kinds: type) -> bool:
    return isinstance(parameter.default, kinds) or any(map(parameter.declared, kinds))


def _is_one_value(parameter: Parameter, value: list | dict) -> bool:
    """Whether a list or dict is a single value of the parameter, rather than an axis of values."""
    if isinstance(value, dict):
        return _takes(parameter, dict) or parameter.is_file_with_options(value)
    return _takes(parameter, list, tuple) and not all(isinstance(v, list | tuple) for v in value)


def _values(parameter: Parameter, text: str) -> Any:
    if _takes(parameter, list, tuple) and text.startswith(("(", "[")) and literal(text) == text:
        try:
            items = ast.literal_eval(f"[{text}]")
        except (ValueError, SyntaxError):
            raise InputError(f"{parameter.name}: write a list as [1, 2], not {text}.") from None
        return items if len(items) > 1 else items[0]
    if spaced := re.fullmatch(f"{_NUMBER}:{_NUMBER}:{_NUMBER}(:log)?", text):
        start, stop, num = map(literal, spaced.groups()[:3])
        return {"start": start, "stop": stop, "num": num, "log": bool(spaced[4])}
    whole = literal(text)
    if isinstance(whole, dict):
        return _resolve_file(parameter, whole)
    if isinstance(whole, list):
        return [_resolve_file(parameter, value) for value in whole]
    if "," in text and whole == text and _resolve_file(parameter, text) == text:
        parts = text.removeprefix("[").removesuffix("]").split(",")
        return [_one_value(parameter, part.strip()) for part in parts if part.strip()]
    return _one_value(parameter, text)


def _one_value(parameter: Parameter, text: str) -> Any:
    value = literal(text)
    only_text = str in parameter.kinds and not {int, float, bool} & set(parameter.kinds)
    return _resolve_file(parameter, text if only_text and not isinstance(value, str) else value)


def _resolve_file(parameter: Parameter, value: Any) -> Any:
    """The value; or if it names a file in the working folder, that file's absolute path."""
    if parameter.is_file_with_options(value):
        return value | {"file": str(_resolve_file(parameter, value["file"]))}
    is_name = isinstance(value, str) and parameter.info.load and value not in parameter.choices
    return Path(value).resolve() if is_name and Path(value).is_file() else value
