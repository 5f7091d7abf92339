"""Parts of messages that show the user a table's first rows, or how to give an option."""

import json
import os
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from sweep.tables.cells import Row, to_text


def preview(rows: Iterable[Row]) -> str:
    """Format a table's first five rows for an error message, showing how they were split."""
    lines = ["The first rows are:"]
    for number, cells in islice(rows, 5):
        shown = [text if len(text) < 25 else text[:21] + "..." for text in map(to_text, cells[:12])]
        if len(cells) > 12:
            shown.append("...")
        lines.append(f"  {number or '':>3}  " + "".join(filter(str.isprintable, " | ".join(shown))))
    return "\n".join(lines)


def option_hint(name: str, **options: Any) -> str:
    """Phrase, for a message, how to pass these options in Python and, for a file, in a study."""
    in_python = ", ".join(f"{key}={value!r}" for key, value in options.items())
    if not os.path.isfile(name):
        return f"give the loader {in_python}"
    in_toml = _as_toml({"file": os.path.abspath(name), **options})
    return f"give the loader {in_python}, or write {in_toml} in a study"


def confirm_hint(name: str, **options: Any) -> str:
    return f"To confirm or change this, {option_hint(name, **options)}."


def _as_toml(value: Any) -> str:
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = [key if key.isascii() and key.isidentifier() else _as_toml(key) for key in value]
    pairs = (f"{key} = {_as_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
    return "{" + ", ".join(pairs) + "}"
