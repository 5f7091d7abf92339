"""Parse dates as people write them: 2020-12-20, 20/12/20, Sun 20th Dec 2020."""

import contextlib
import re
from datetime import date, timedelta

from sweep.tables.cells import Cell, to_text

#: The orders in which day, month and year may be written.
ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"[t ]\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|gmt|[+-][\d:]+)?$"
)
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]"
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def parse_date(cell: Cell) -> dict[str, date]:
    """A cell's date under each order that fits it: "dmy", "mdy" or "ymd". May be empty."""
    if isinstance(cell, date):
        return dict.fromkeys(ORDERS, cell)
    text = _TIME.sub("", to_text(cell)[:100].lower())
    if re.fullmatch(r"[2-6]\d{4}(\.0+)?", text):  # a spreadsheet's day number, 1954 to 2091
        return dict.fromkeys(ORDERS, _SPREADSHEET_EPOCH + timedelta(float(text)))
    with contextlib.suppress(ValueError):
        return dict.fromkeys(ORDERS, date.fromisoformat(text.upper()))
    parts = re.findall(r"\d+|[^\W\d]+", _FILLER.sub(" ", text))
    if len(parts) != 3:
        return {}
    if words := [part for part in parts if not part.isdecimal()]:
        months = [i for i, month in enumerate(_MONTHS, 1) if month.startswith(words[0])]
        if len(words) > 1 or len(words[0]) < 3 or not months:
            return {}
        day, year = sorted(filter(str.isdecimal, parts), key=lambda part: len(part) == 4)
        dates = dict.fromkeys(ORDERS, _date(y=year, m=str(months[0]), d=day))
    elif len(parts[0]) == 4:
        dates = dict.fromkeys(ORDERS, _date(*parts))
    else:
        # Only with dashes do people put a two-digit year first.
        orders = ORDERS if "-" in text else ORDERS[:2]
        dates = {order: _date(**dict(zip(order, parts, strict=True))) for order in orders}
    return {order: value for order, value in dates.items() if value}


def _date(y: str, m: str, d: str) -> date | None:
    if len(y) not in (2, 4) or len(m) > 2 or len(d) > 2:
        return None
    year = int(y)
    if len(y) == 2:
        year += 2000 if year < 69 else 1900
    try:
        return date(year, int(m), int(d))
    except ValueError:
        return None
