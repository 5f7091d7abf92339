"""Cells and rows. A cell is trimmed text, a number or a date; an empty one is `""`."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

Cell = str | int | float | datetime.date
#: A row's number in its file (0 for the header of a Python object), and its cells.
Row = tuple[int, list[Cell]]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def to_cell(value: Any) -> Cell:
    """Convert any Python, NumPy or pandas value to a cell. Missing values become `""`."""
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
        return "" if value != value else value  # only NaN differs from itself
    if isinstance(value, datetime.datetime):
        return value.date()
    return value if type(value) in (int, datetime.date) else str(value)


def to_cells(values: Iterable[Any]) -> list[Cell]:
    """Convert the values of one row to cells, and drop the empty ones at its end."""
    cells = [to_cell(value) for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def to_text(cell: Cell) -> str:
    """Convert a cell to text. A spreadsheet's 7.0 becomes "7"."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def cell_at(cells: Sequence[Cell], index: int) -> Cell:
    return cells[index] if index < len(cells) else ""


def non_empty(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def name_key(name: object) -> str:
    """Strip a name of case, accents, spaces and punctuation, so that its variants compare equal."""
    text = str(name)
    if text.isascii() and text.isalnum():
        return text.lower()
    text = unicodedata.normalize("NFKD", text).casefold()
    # Combining marks above U+036F are vowels and the like in other scripts, not accents.
    kept = (c for c in text if c.isalnum() or (c > "\u036f" and unicodedata.category(c)[0] == "M"))
    return "".join(kept) or text.strip()


def label_key(label: object) -> tuple[str, ...]:
    """Like `name_key`, but keep a label's numbers apart: 1-4 equals 1_4, and differs from 14.

    The keys sort as those of `name_key` do. The order of regions, and so hashes, depend on that.
    """
    text = unicodedata.normalize("NFKD", str(label))
    return name_key(label), *re.findall(r"\d+", text)
