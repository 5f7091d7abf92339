"""How to read a file, said beside its name: `{file = "tij.dat", columns = [2, 3]}`."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError, unknown
from sweep.interface.data import Data
from sweep.tables import files

#: The types that an option takes, and their name in a message.
_KINDS: dict[str, tuple[Any, str]] = {
    "sheet": (str, "the name of a sheet"),
    "format": (str, "the name of a format"),
    "header": (bool, "true or false"),
    "transpose": (bool, "true or false"),
    "where": (Mapping, "a table of columns and the values to keep, such as {year = 2020}"),
}


def with_options(source: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
    """The source itself, and the options that were given for it.

    Args:
        source: Anything that a loader takes; a dict with `file` and options; or the path of a
            TOML file that holds such a table, where `file` is relative to the TOML file.
        keywords: Each option that the loader has, as None unless its caller gave it.
    """
    written: dict[str, Any] = {}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        path = Path(source).expanduser()
        written = _read_toml(path)
        source = path.parent / Path(written.pop("file")).expanduser()
    elif isinstance(source, dict) and isinstance(source.get("file"), str | os.PathLike):
        written = dict(source)
        source = written.pop("file")
    for key in written.keys() - keywords.keys():
        raise unknown(f"option for {source}:", key, keywords)
    options = written | {key: value for key, value in keywords.items() if value is not None}
    for key in options.keys() & _KINDS.keys():
        if not isinstance(options[key], _KINDS[key][0]):
            raise InputError(f"`{key}` must be {_KINDS[key][1]}, not {options[key]!r}.")
    if options and isinstance(source, Data):
        raise InputError(f"{source.label} has been read already, so `{min(options)}` is of no use.")
    return source, options


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(files.decode(files.read_bytes(path, 1), str(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not isinstance(table.get("file"), str):
        raise InputError(f'{path} must name the file that it describes, as in file = "data.csv".')
    return table


def how_to_give(name: str, **options: Any) -> str:
    """Words that show how options are written, for the input that messages call `name`."""
    in_python = ", ".join(f"{key}={value!r}" for key, value in options.items())
    if not os.path.isfile(name):
        return f"give the loader {in_python}"
    in_toml = _as_toml({"file": os.path.abspath(name), **options})
    return f"give the loader {in_python}, or write {in_toml} in a study"


def _as_toml(value: Any) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = [key if key.isascii() and key.isidentifier() else _as_toml(key) for key in value]
    pairs = (f"{key} = {_as_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
    return "{" + ", ".join(pairs) + "}"
