"""Numbers as people write them: 0.13, 0,13, 13%, 1,234.5, 1.234,5, 1 234."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sweep.tables.cells import Cell

MISSING = {"", "-", "–", "—", "?", ".", ":", "na", "n/a", "#n/a", "nan", "null", "none"}


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’_]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?(?:[eE]([+-]?\d{{1,3}}))? ?(%?)", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark, "." or ",", that makes it a finite number.

    Values have 12 significant digits, which every way of saving a table keeps.
    """
    if isinstance(cell, int | float):
        return dict.fromkeys(_GRAMMARS, _rounded(cell)) if abs(cell) < 1e308 else {}
    if not isinstance(cell, str):
        return {}
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'")
    found = {}
    for mark, grammar in _GRAMMARS.items():
        if (match := grammar.fullmatch(text)) and (match[2] or match[3]):
            sign, whole, fraction, exponent, percent = match.groups("")
            digits = "".join(filter(str.isdigit, whole))
            value = _rounded(f"{sign}{digits}.{fraction}e{int(exponent or 0) - 2 * len(percent)}")
            if math.isfinite(value):
                found[mark] = value
    return found


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def marks_shown(options: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for found in options if len(found) == 1 for mark in found}


def are_grouped(cells: Iterable[Cell], delimiter: str) -> bool:
    """Whether counts such as 21,500, which no other number explains, have thousands marks.

    If every count has the mark, the other reading has the same proportions. If some lack it, they
    were not written to three decimals, so the rest would not all have three, or end in a zero.
    """
    texts = [str(cell) for cell in cells if any(readings(cell).values())]
    marked = [text for text in texts if len(set(readings(text).values())) > 1]
    if len({mark for text in marked for mark in ".," if mark in text}) != 1:
        return False
    if delimiter == "," or len(marked) == len(texts):
        return True
    return len(marked) > 3 or any(text.endswith("0") for text in marked)


def _rounded(value: str | float) -> float:
    return float(f"{float(value):.12g}") + 0.0
