"""A cell is trimmed text, a number or a date. An empty one is `""`."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

Cell = str | int | float | datetime.date
#: A row's number as its author sees it, and its cells up to the last that is filled.
Row = tuple[int, list[Cell]]
#: Maps the key of each accepted spelling of a column's name to that name.
Headings = Mapping[str, str]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_UNIT = re.compile(r"[(\[].*[)\]]\s*$")


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        if value.isascii():
            return value.strip()
        return " ".join(unicodedata.normalize("NFC", value).translate(_INVISIBLE).split())
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    elif isinstance(value, np.floating | Decimal):
        value = float(str(value))  # a float32 0.1 means 0.1
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, float):
        return "" if value != value else value
    if isinstance(value, datetime.datetime):
        return value.date()
    return value if type(value) in (int, datetime.date) else str(value)


def to_cells(values: Iterable[Any]) -> list[Cell]:
    cells = [to_cell(value) for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def to_text(cell: Cell) -> str:
    """The cell as a label. A spreadsheet's 7.0 is "7"."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def name_key(name: object) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    text = str(name)
    if text.isascii() and text.isalnum():
        return text.lower()
    text = unicodedata.normalize("NFKD", text).casefold()
    # Marks above U+036F are vowels and the like in other scripts, not accents.
    kept = (c for c in text if c.isalnum() or (c > "\u036f" and unicodedata.category(c)[0] == "M"))
    return "".join(kept) or text.strip()


def heading(cell: Cell, headings: Headings) -> str | None:
    """The column that a header cell names, perhaps with a unit in brackets after it."""
    if not isinstance(cell, str):
        return None
    if (found := headings.get(name_key(cell))) or (cell.isalnum() and len(cell) <= 200):
        return found
    return headings.get(name_key(_UNIT.sub("", cell[:200])))


def count_headings(cells: Iterable[Cell], headings: Headings) -> int:
    return len({heading(cell, headings) for cell in cells} - {None}) if headings else 0
