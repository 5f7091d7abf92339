"""A table with named columns, read as text, numbers or dates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.tables import dates, numbers
from sweep.tables.cells import Cell, Headings, Row, count_headings, heading, name_key, to_text
from sweep.tables.delimited import HEAD
from sweep.tables.sheet import Sheet, read_sheet

#: Column names, or a mapping from each to its other spellings.
Columns = Sequence[str] | Mapping[str, Sequence[str]]


class Table:
    """The rows under a header. Each method raises `InputError` with the file and row at fault."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, int], rows: Sequence[Row]) -> None:
        self.name, self.label = sheet.name, sheet.label
        self.columns = list(columns)
        self.headings: dict[str, str] = {}  # as the header spells them
        self.row_numbers = [number for number, _ in rows]
        self._sheet = sheet
        self._cells = {
            column: [cells[i] if i < len(cells) else "" for _, cells in rows]
            for column, i in columns.items()
        }

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def error(self, row: int, message: str) -> InputError:
        """An error about the row at position `row`, counting from 0."""
        return self._sheet.error(self.row_numbers[row], message)

    def cells(self, column: str) -> list[Cell]:
        """The column as it was found; no cell of it may be empty."""
        cells = self._cells[column]
        if "" in cells:
            raise self.error(cells.index(""), f"{column} is missing.")
        return cells

    def text(self, column: str) -> list[str]:
        return [" ".join(to_text(cell).split()) for cell in self.cells(column)]

    def numbers(
        self,
        column: str,
        *,
        ge: float = -math.inf,
        le: float = math.inf,
        whole: bool = False,
        counts: bool = False,
    ) -> np.ndarray:
        """The column as floats from `ge` to `le`.

        1,234 and 1.234 have two readings. The range and `whole` decide between them, or else the
        other numbers of the column, or else those of the table. Failing that, `counts` lets
        the mark stand for thousands where the column bears this out.
        """
        cells = self.cells(column)
        options = []
        for row, cell in enumerate(cells):
            if not (found := numbers.readings(cell)):
                if str(cell).lower() in numbers.MISSING:
                    raise self.error(row, f"{column} is missing ({cell!r}).")
                raise self.error(row, f"{column} must be a number, not {_shown(cell)}.")
            options.append(found)
        shown = numbers.marks_shown(options)
        if not shown and any(len(set(found.values())) > 1 for found in options):
            shown = self._marks_shown
        if len(shown) == 1:
            options = [{m: found[m] for m in shown & set(found)} or found for found in options]

        def allowed(value: float) -> bool:
            return ge <= value <= le and (value.is_integer() or not whole)

        options = [{m: v for m, v in found.items() if allowed(v)} for found in options]
        shown = numbers.marks_shown(options)
        if counts and not shown and numbers.are_grouped(cells, self._sheet.delimiter):
            if any("," in str(cell) for cell in cells):
                shown = {"."}
            elif self._sheet.delimiter not in (",", " "):
                shown = {","}
        values = []
        for row, (cell, found) in enumerate(zip(cells, options, strict=True)):
            if not found:
                raise self.error(row, f"{column} must be {_range(ge, le, whole)}, not {cell}.")
            values.append(self._choose(row, column, found, shown))
        return np.array(values, float)

    def _choose(self, row: int, column: str, found: dict[str, float], shown: set[str]) -> float:
        low, high = min(found.values()), max(found.values())
        if low == high:
            return low
        if len(shown) == 1:
            return found[next(iter(shown))]
        cell = str(self._cells[column][row])
        # Where commas or spaces part the cells, a point is a decimal point.
        if not shown and "." in cell and self._sheet.delimiter in (",", " "):
            return found["."]
        raise self.error(
            row,
            f"{column} {cell} is ambiguous: it may mean {low:g} or {high:g}. "
            f"Write {low:.4f} or {high:g}.",
        )

    @cached_property
    def _marks_shown(self) -> set[str]:
        cells = (cell for column in self._cells.values() for cell in column)
        return numbers.marks_shown(map(numbers.readings, cells))

    def dates(self, column: str) -> np.ndarray:
        """The column as `datetime64[D]`. One date such as 20/12/2020 settles the order of all."""
        cells = self.cells(column)
        options = [dates.readings(cell) for cell in cells]
        orders, settled = set(dates.ORDERS), 0
        for row, found in enumerate(options):
            if not found:
                raise self.error(
                    row, f"{column} must be a date such as 2020-12-20, not {_shown(cells[row])}."
                )
            if not orders & set(found):
                raise self.error(
                    row,
                    f"{column} {cells[row]} has its day and month in another order than "
                    f"{cells[settled]} in row {self.row_numbers[settled]}.",
                )
            if not orders <= set(found):
                orders, settled = orders & set(found), row
        for row, found in enumerate(options):
            if len(meanings := sorted({found[order] for order in orders})) > 1:
                either = " or ".join(f"{day.day} {day:%B %Y}" for day in meanings)
                raise self.error(
                    row,
                    f"the day and month of {cells[row]} are ambiguous: it may mean {either}. "
                    f"Write dates year first, as in {meanings[0]}.",
                )
        return np.array([found[min(orders)] for found in options], "datetime64[D]")

    def unique(self, keys: Iterable[Any], names: Sequence[str]) -> None:
        """Refuse a row whose key an earlier row has. `names` describe each row's key."""
        seen: dict[Any, int] = {}
        for row, key in enumerate(keys):
            if (first := seen.setdefault(key, row)) != row:
                raise self.error(
                    row, f"duplicate {names[row]}, already in row {self.row_numbers[first]}."
                )


def read_table(
    source: Any,
    columns: Columns,
    optional: Columns = (),
    *,
    what: str = "table",
    index: str | None = None,
) -> Table:
    """Read named columns from a CSV, text, JSON or .xlsx file, or from a Python object.

    Header case, spacing and order do not matter, and other columns are ignored.

    Args:
        source: A path, DataFrame, dict, array or list. An array's columns are taken to be
            `columns` in order, perhaps after `index`.
        columns: The columns that must be there: names, or a dict of name to other spellings.
        optional: The columns that may be there; test with `name in table`.
        what: What messages call a Python object, such as "drivers table".
        index: The column that an unnamed first column, or a dict's keys, stand for.

    Example:
        >>> table = read_table({"Week ": ["20 Dec 2020"], "Share": ["13%"]}, ["week", "share"])
        >>> table.dates("week").tolist(), table.numbers("share", ge=0, le=1).tolist()
        ([datetime.date(2020, 12, 20)], [0.13])
    """
    headings = spellings(optional) | spellings(columns)
    sheet = read_sheet(source, what, headings)
    return find_table(sheet, list(sheet.rows), list(columns), headings, index)


def spellings(columns: Columns) -> dict[str, str]:
    others = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())
    return {name_key(each): name for name in others for each in (*others[name], name)}


def find_table(
    sheet: Sheet, rows: list[Row], required: list[str], headings: Headings, index: str | None = None
) -> Table:
    """The table under the row that names the most columns."""
    counts = [count_headings(cells, headings) for _, cells in rows[:HEAD]]
    if sheet.bare and not any(counts):
        return _by_position(sheet, rows, required, index)
    start = counts.index(max(counts))
    number, header = rows[start]
    body = [row for row in rows[start + 1 :] if row[1] != header]
    places: dict[str, int] = {}
    for column in dict.fromkeys(headings.values()):
        found = [i for i, cell in enumerate(header) if heading(cell, headings) == column]
        # A column's own name wins over another spelling of it.
        found = [i for i in found if name_key(header[i]) == name_key(column)] or found
        if len(found) > 1:
            both = " and ".join(repr(header[i]) for i in found[:2])
            raise sheet.error(number, f"the columns {both} both give {column}. Keep one.")
        if found:
            places[column] = found[0]
    if index and index not in places and header[0] == "" and not _are_row_numbers(body):
        places[index] = 0
    if missing := [column for column in required if column not in places]:
        spare = {name_key(c): c for c in header if c != "" and not heading(c, headings)}
        near = get_close_matches(name_key(missing[0]), spare, n=1)
        hint = f"Is {spare[near[0]]!r} meant?" if near else f"It needs {', '.join(required)}."
        raise sheet.error(number, f"the header has no column {missing[0]!r}. {hint}")
    if not body:
        raise sheet.error(number, "there are no rows under the header.")
    sheet.refuse_shifted(rows[start], body)
    table = Table(sheet, places, body)
    table.headings = {column: to_text(header[i]) for column, i in places.items()}
    return table


def _by_position(sheet: Sheet, rows: list[Row], required: list[str], index: str | None) -> Table:
    if len(rows) == len(required) and all(len(cells) == 1 for _, cells in rows):
        rows = [(1, [cells[0] for _, cells in rows])]
    number, widest = max(rows, key=lambda row: len(row[1]))
    keyed = len(widest) > len(required) or not numbers.is_number(widest[0])
    names = [index, *required] if index and index not in required and keyed else required
    if len(widest) != len(names):
        raise sheet.error(number, f"{len(widest)} values where {', '.join(names)} are expected.")
    return Table(sheet, {name: i for i, name in enumerate(names)}, rows)


def _are_row_numbers(rows: list[Row]) -> bool:
    first = [to_text(cells[0]) for _, cells in rows]
    return any(first == [str(i + start) for i in range(len(rows))] for start in (0, 1))


def _shown(cell: Cell) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _range(ge: float, le: float, whole: bool) -> str:
    limits = [
        f"{word} {x:,.12g}" for word, x in (("at least", ge), ("at most", le)) if math.isfinite(x)
    ]
    return ", ".join(filter(None, ["a whole number" * whole, " and ".join(limits)]))
