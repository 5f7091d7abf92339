"""Parse numbers as people write them: 0.13, 0,13, 13%, 1,234.5, 1.234,5, 1 234."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sweep.tables.cells import Cell

#: A cell's value for each decimal mark, "." or ",", with which it is a number.
Parsed = dict[str, float]

_MISSING = {"", "-", "–", "—", "?", ".", ":", "na", "n/a", "#n/a", "nan", "null", "none"}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?(?:[eE]([+-]?\d{{1,3}}))? ?(%?)", re.ASCII
    )


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def parse_number(cell: Cell) -> Parsed:
    """Parse a cell with each decimal mark: "1,234" gives {".": 1234.0, ",": 1.234}, and "x" {}.

    Values are finite and have 12 significant digits, which every way of saving a table keeps.
    """
    if isinstance(cell, int | float):
        return dict.fromkeys(_PATTERNS, _rounded(cell)) if abs(cell) < 1e308 else {}
    if not isinstance(cell, str):
        return {}
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'")
    parsed = {}
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(text)
        if match and (match[2] or match[3]):
            sign, whole, fraction, exponent, percent = match.groups("")
            digits = "".join(filter(str.isdigit, whole))
            power = int(exponent or 0) - (2 if percent else 0)
            value = _rounded(f"{sign}{digits}.{fraction}e{power}")
            if math.isfinite(value):
                parsed[mark] = value
    return parsed


def is_number(cell: Cell) -> bool:
    return bool(parse_number(cell))


def is_missing(cell: Cell) -> bool:
    return str(cell).lower() in _MISSING


def counter_start(texts: list[str]) -> int | None:
    """Return 0 or 1 if the texts count up from that number, as row numbers do; otherwise None."""
    for first in (0, 1):
        if texts == [str(first + i) for i in range(len(texts))]:
            return first
    return None


def is_ambiguous(parsed: Parsed) -> bool:
    return len(set(parsed.values())) > 1


def certain_marks(numbers: Iterable[Parsed]) -> set[str]:
    """Collect the decimal marks of the numbers that parse with only one mark, such as 0,5."""
    return {mark for parsed in numbers if len(parsed) == 1 for mark in parsed}


def has_thousands_marks(cells: Iterable[Cell], delimiter: str) -> bool:
    """Guess whether the comma or point in a column of counts such as 21,500 separates thousands.

    If every count has the mark, a wrong guess still keeps their proportions. If only some have it,
    real decimals would vary in length and would not end in a zero.
    """
    nonzero = [str(cell) for cell in cells if any(parse_number(cell).values())]
    marked = [text for text in nonzero if is_ambiguous(parse_number(text))]
    if len({mark for text in marked for mark in ".," if mark in text}) != 1:
        return False
    if delimiter == "," or len(marked) == len(nonzero):
        return True
    return len(marked) > 3 or any(text.endswith("0") for text in marked)


def _rounded(value: str | float) -> float:
    return float(f"{float(value):.12g}") + 0.0  # adding 0.0 turns -0.0 into 0.0
