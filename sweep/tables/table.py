"""A table with named columns, read as text, numbers or dates."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.tables import dates, headers, numbers
from sweep.tables.cells import Cell, Row, cell_at, name_key, to_text
from sweep.tables.headers import HEAD_ROWS, Aliases, Columns, known_name
from sweep.tables.hints import option_hint, preview
from sweep.tables.numbers import Parsed
from sweep.tables.sheet import Sheet, read_sheet


class Table:
    """Named columns of cells. Each method raises `InputError` with the file and row at fault."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, int], rows: Sequence[Row]) -> None:
        self.name, self.label = sheet.name, sheet.label
        self.headings: dict[str, str] = {}  # each column's name as the user wrote it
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
        """Make an error that names the file and line of a row, given its index in the table."""
        return self._sheet.error(self.row_numbers[row], message)

    def cells(self, column: str) -> list[Cell]:
        """Return a column's cells unconverted. An empty cell is refused."""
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
        """Parse a column as floats from `ge` to `le`.

        The mark in 1,234 or 1.234 may separate decimals or thousands. The column's other numbers
        decide which, or else the table's, or else the range and `whole`. Failing that, `counts`
        allows a guess that it separates thousands.
        """
        cells = self.cells(column)
        parsed = list(map(numbers.parse_number, cells))
        if {} in parsed:
            row = parsed.index({})
            if numbers.is_missing(cells[row]):
                raise self.error(row, f"{column} is missing ({cells[row]!r}).")
            problem = f"{column} must be a number, not {_quoted(cells[row])}."
            raise self._sheet.layout_error(self.row_numbers[row], problem)
        marks = numbers.certain_marks(parsed)
        if not marks and any(map(numbers.is_ambiguous, parsed)):
            marks = self._marks_in_table
        if len(marks) == 1:
            [mark] = marks
            parsed = [{mark: values[mark]} if mark in values else values for values in parsed]

        def is_allowed(value: float) -> bool:
            return ge <= value <= le and (value.is_integer() or not whole)

        allowed = [{m: v for m, v in values.items() if is_allowed(v)} for values in parsed]
        marks_left = numbers.certain_marks(allowed)
        if counts and not marks_left and numbers.has_thousands_marks(cells, self._sheet.delimiter):
            if any("," in str(cell) for cell in cells):
                marks_left = {"."}
            elif self._sheet.delimiter not in (",", " "):
                marks_left = {","}
        result = []
        for row, (cell, values) in enumerate(zip(cells, allowed, strict=True)):
            if not values:
                raise self.error(row, f"{column} must be {_range_text(ge, le, whole)}, not {cell}.")
            result.append(self._choose(row, column, values, marks_left))
        return np.array(result, float)

    def _choose(self, row: int, column: str, values: Parsed, marks: set[str]) -> float:
        """A cell's value under its column's decimal mark, from `marks`. Refuses if unclear."""
        low, high = min(values.values()), max(values.values())
        if low == high:
            return low
        if len(marks) == 1:
            return values[min(marks)]
        cell = str(self._cells[column][row])
        # In a file that is delimited by commas or spaces, a point is a decimal point.
        if not marks and "." in cell and self._sheet.delimiter in (",", " "):
            return values["."]
        raise self.error(
            row,
            f"{column} {cell} is ambiguous: it may mean {low:g} or {high:g}. "
            f"Write {low:.4f} or {high:g}.",
        )

    @cached_property
    def _marks_in_table(self) -> set[str]:
        cells = (cell for column in self._cells.values() for cell in column)
        return numbers.certain_marks(map(numbers.parse_number, cells))

    def dates(self, column: str) -> np.ndarray:
        """Parse a column as `datetime64[D]`. One date such as 20/12/2020 fixes the order of all."""
        cells = self.cells(column)
        parsed = [dates.parse_date(cell) for cell in cells]
        orders, deciding_row = set(dates.ORDERS), 0
        for row, by_order in enumerate(parsed):
            if not by_order:
                raise self.error(
                    row, f"{column} must be a date such as 2020-12-20, not {_quoted(cells[row])}."
                )
            if not orders & set(by_order):
                raise self.error(
                    row,
                    f"{column} {cells[row]} has its day and month in another order than "
                    f"{cells[deciding_row]} in row {self.row_numbers[deciding_row]}.",
                )
            if not orders <= set(by_order):
                orders, deciding_row = orders & set(by_order), row
        for row, by_order in enumerate(parsed):
            meanings = sorted({by_order[order] for order in orders})
            if len(meanings) > 1:
                either = " or ".join(f"{day.day} {day:%B %Y}" for day in meanings)
                raise self.error(
                    row,
                    f"the day and month of {cells[row]} are ambiguous: it may mean {either}. "
                    f"Write dates year first, as in {meanings[0]}.",
                )
        return np.array([by_order[min(orders)] for by_order in parsed], "datetime64[D]")

    def check_unique(self, keys: Iterable[Any], names: Sequence[str]) -> None:
        """Refuse two rows with the same key. `names` describe each row's key for the message."""
        seen: dict[Any, int] = {}
        for row, key in enumerate(keys):
            first = seen.setdefault(key, row)
            if first != row:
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
        columns: The columns that must be there: names, or a dict of name to other accepted names.
        optional: The columns that may be there; test with `name in table`.
        what: What messages call a Python object, such as "drivers table".
        index: The column that an unnamed first column, or a dict's keys, stand for.

    Example:
        >>> table = read_table({"Week ": ["20 Dec 2020"], "Share": ["13%"]}, ["week", "share"])
        >>> table.dates("week").tolist(), table.numbers("share", ge=0, le=1).tolist()
        ([datetime.date(2020, 12, 20)], [0.13])
    """
    aliases = headers.alias_map(optional) | headers.alias_map(columns)
    sheet = read_sheet(source, what, aliases)
    return find_table(sheet, list(sheet.rows), list(columns), aliases, index)


def find_table(
    sheet: Sheet,
    rows: list[Row],
    required: list[str],
    aliases: Aliases,
    index: str | None = None,
    can_rename: bool = False,
) -> Table:
    """Take the row that names the most known columns as the header, and return the table under it.

    With `can_rename`, the error for a missing column suggests the `columns` option.
    """
    counts = [headers.count_known(cells, aliases) for _, cells in rows[:HEAD_ROWS]]
    if sheet.headerless and not any(counts):
        return _by_position(sheet, rows, required, index)
    start = counts.index(max(counts))
    number, header = rows[start]
    body = headers.rows_below(rows, start)
    columns = _column_indices(sheet, rows[start], aliases)
    if index and index not in columns and header[0] == "":
        first_column = [to_text(cells[0]) for _, cells in body]
        if numbers.counter_start(first_column) is None:
            columns[index] = 0
    if missing := [column for column in required if column not in columns]:
        unused = {name_key(c): c for c in header if c != "" and not known_name(c, aliases)}
        near = get_close_matches(name_key(missing[0]), unused, n=1)
        hint = f"Is {unused[near[0]]!r} meant?" if near else f"It needs {', '.join(required)}."
        if can_rename:
            how = option_hint(sheet.name, columns={missing[0]: "its header"})
            hint += f" To say which it is, {how}. {preview(rows)}"
        raise sheet.error(number, f"the header has no column {missing[0]!r}. {hint}")
    if not body:
        raise sheet.error(number, "there are no rows under the header.")
    sheet.check_widths(rows[start], body)
    table = Table(sheet, columns, body)
    table.headings = {column: to_text(header[i]) for column, i in columns.items()}
    return table


def _column_indices(sheet: Sheet, header: Row, aliases: Aliases) -> dict[str, int]:
    """Map each known column in a header to its index. Two columns of one meaning are refused."""
    number, cells = header
    columns = {}
    for column in dict.fromkeys(aliases.values()):
        matches = [i for i, cell in enumerate(cells) if known_name(cell, aliases) == column]
        # A column's standard name wins over its aliases.
        matches = [i for i in matches if name_key(cells[i]) == name_key(column)] or matches
        if len(matches) > 1:
            both = " and ".join(repr(cells[i]) for i in matches[:2])
            raise sheet.error(number, f"the columns {both} both give {column}. Keep one.")
        if matches:
            columns[column] = matches[0]
    return columns


def check_no_repeats(
    sheet: Sheet, header: Row, rows: list[Row], columns: dict[str, int], values: Collection[str]
) -> None:
    """Refuse rows that differ only in an unread column, such as the year, and suggest `where`.

    `columns` are the columns that are read. Those not named in `values` form each row's key.
    """
    key_indices = [i for name, i in columns.items() if name not in values]
    names = {i: to_text(name) for i, name in enumerate(header[1]) if name != ""}
    unread = [i for i in names if i not in columns.values()]
    seen: dict[tuple[Cell, ...], Row] = {}
    for number, cells in rows:
        key = tuple(cell_at(cells, i) for i in key_indices)
        first, earlier = seen.setdefault(key, (number, cells))
        if earlier is cells:
            continue
        differing = [i for i in unread if cell_at(cells, i) != cell_at(earlier, i)]
        if differing:
            # Suggest the column with the fewest values: row numbers and other measures have many.
            best = min(differing, key=lambda i: len({cell_at(c, i) for _, c in rows}))
            how = option_hint(sheet.name, where={names[best]: to_text(cell_at(earlier, best))})
            raise sheet.error(
                number,
                f"a duplicate of row {first}, but for another {names[best]}. To keep the rows of "
                f"one, {how}. {preview([header, *rows[:4]])}",
            )


def _by_position(sheet: Sheet, rows: list[Row], required: list[str], index: str | None) -> Table:
    """Read a table without a header, taking its columns to be the required ones in order."""
    if len(rows) == len(required) and all(len(cells) == 1 for _, cells in rows):
        rows = [(1, [cells[0] for _, cells in rows])]
    number, widest = max(rows, key=lambda row: len(row[1]))
    keyed = len(widest) > len(required) or not numbers.is_number(widest[0])
    names = [index, *required] if index and index not in required and keyed else required
    if len(widest) != len(names):
        raise sheet.error(number, f"{len(widest)} values where {', '.join(names)} are expected.")
    return Table(sheet, {name: i for i, name in enumerate(names)}, rows)


def _quoted(cell: Cell) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _range_text(ge: float, le: float, whole: bool) -> str:
    bounds = {"at least": ge, "at most": le}
    limits = [f"{word} {bound:,.12g}" for word, bound in bounds.items() if math.isfinite(bound)]
    kind = "a whole number" if whole else ""
    return ", ".join(filter(None, [kind, " and ".join(limits)]))
