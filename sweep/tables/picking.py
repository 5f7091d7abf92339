"""The rows and columns that the user picks from a larger table, and messages that help to pick."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import chain, islice
from numbers import Integral
from typing import Any

from sweep.errors import InputError, unknown
from sweep.tables.cells import Cell, Headings, Row, heading, name_key, to_cell, to_text
from sweep.tables.delimited import HEAD
from sweep.tables.numbers import is_number
from sweep.tables.objects import is_sequence
from sweep.tables.options import how_to_give
from sweep.tables.sheet import Limits, Sheet

#: The limits on a file of which `where` keeps a part. That part has the usual limit on rows.
TO_PICK_FROM = Limits(megabytes=400, rows=5_000_000, cells=50_000_000)


def cell_at(cells: Sequence[Cell], place: int) -> Cell:
    return cells[place] if place < len(cells) else ""


def first_rows(rows: Iterable[Row]) -> str:
    """The start of a table as it was split into cells, to end a message with."""
    lines = []
    for number, cells in islice(rows, 5):
        shown = [text if len(text) < 25 else text[:21] + "..." for text in map(to_text, cells[:12])]
        line = " | ".join(shown + ["..."] * (len(cells) > 12))
        lines.append(f"\n  {number or '':>3}  " + "".join(filter(str.isprintable, line)))
    return "The first rows are:" + "".join(lines)


def is_position(column: Any) -> bool:
    """Whether a column is given by its number. Anything but a number from 1 or text is refused."""
    if isinstance(column, str):
        return False
    if isinstance(column, bool) or not isinstance(column, Integral) or int(column) < 1:
        raise InputError(f"give a column by its header or by its number from 1, not {column!r}.")
    return True


def find_header(sheet: Sheet, head: list[Row], columns: Collection[Any]) -> tuple[int, list[int]]:
    """Which row of `head` has the columns that are given by name, and the place of each column."""
    names = {name_key(column): column for column in columns if not is_position(column)}
    keys = [[name_key(to_text(cell)) for cell in cells] for _, cells in head]
    start = max(range(len(head)), key=lambda i: (len(names.keys() & keys[i]), len(keys[i]) > 1))
    number, header = head[start]
    for key, name in names.items():
        if key not in keys[start]:
            problem = unknown("column", name, [to_text(cell) for cell in header if cell != ""])
            raise InputError(f"{sheet.name}: {problem} {first_rows(head)}")
        if keys[start].count(key) > 1:
            raise sheet.error(number, f"several columns are called {name!r}. Give its number.")
    places = [c - 1 if is_position(c) else keys[start].index(name_key(c)) for c in columns]
    if max(places) >= (width := max(map(len, keys))):
        raise InputError(
            f"{sheet.name} has {width} columns, so there is no column {max(places) + 1}. "
            + first_rows(head)
        )
    if len(set(places)) < len(places):
        raise InputError(f"{sheet.name}: one column is given twice, in {list(columns)}.")
    return start, places


def rows_where(sheet: Sheet, where: Mapping[str, Any] | None) -> list[Row]:
    """The header, and the rows that have one of the wanted values in each column of `where`."""
    if not where:
        return list(sheet.rows)
    head = list(islice(sheet.rows, HEAD))
    start, places = find_header(sheet, head, [str(column) for column in where])
    wanted = [
        {to_text(to_cell(v)).casefold(): v for v in (values if is_sequence(values) else [values])}
        for values in where.values()
    ]
    seen: list[dict[str, None]] = [{} for _ in places]
    kept = [head[start]]
    for row in chain(head[start + 1 :], sheet.rows):
        for place, values, met in zip(places, wanted, seen, strict=True):
            met[text := to_text(cell_at(row[1], place))] = None
            if text.casefold() not in values:
                break
        else:
            kept.append(row)
            if len(kept) > Limits.rows:
                raise InputError(f"{sheet.name}: `where` keeps over {Limits.rows:,} rows.")
    for column, values, met in zip(where, wanted, seen, strict=True):
        for absent in sorted(values.keys() - {text.casefold() for text in met}):
            raise InputError(f"{sheet.name}: {unknown(column, values[absent], met)}")
    if len(kept) == 1:
        raise InputError(f"{sheet.name}: `where` keeps no row.")
    return kept


def renamed(
    sheet: Sheet, rows: list[Row], columns: Any, headings: Headings, numeric: Collection[str]
) -> list[Row]:
    """The table from its header on, in which the user's `columns` bear our names for them.

    `numeric` are the columns that hold numbers, by which a header is told from the first row.
    """
    if columns is None:
        return rows
    if not isinstance(columns, Mapping) or not columns:
        raise InputError(
            f"`columns` must say which column of {sheet.name} holds what, as in "
            f'{{region = "its header"}}, not {columns!r}.'
        )
    for role in columns.keys() - set(headings.values()):
        raise unknown("key of `columns`:", role, dict.fromkeys(headings.values()))
    start, places = find_header(sheet, rows[:HEAD], list(columns.values()))
    counted = [place for role, place in zip(columns, places, strict=True) if role in numeric]
    if counted and all(map(is_position, columns.values())):
        valued = (i for i, (_, c) in enumerate(rows) if is_number(cell_at(c, counted[0])))
        start = next(valued, 1) - 1
        if start < 0 or len(rows[start][1]) <= max(places):
            blank: list[Cell] = [""] * max(len(cells) for _, cells in rows)
            rows, start = [(0, blank), *rows[start + 1 :]], 0
    number, old = rows[start]
    header = [f"other {cell}" if heading(cell, headings) in columns else cell for cell in old]
    header += [""] * (max(places) + 1 - len(header))
    for role, place in zip(columns, places, strict=True):
        header[place] = role
    return [(number, header), *(row for row in rows[start + 1 :] if row[1] != old)]


def refuse_repeats(
    sheet: Sheet, header: Row, rows: list[Row], keys: Iterable[Hashable], values: Collection[int]
) -> None:
    """Refuse two rows with one key that another column, such as the year, tells apart.

    `values` are the places of columns that may differ without telling the rows apart.
    """
    seen: dict[Hashable, Row] = {}
    for (number, cells), key in zip(rows, keys, strict=True):
        first, others = seen.setdefault(key, (number, cells))
        if others is cells:
            continue
        differing = {
            to_text(name): to_text(cell_at(others, i))
            for i, name in enumerate(header[1])
            if i not in values and name != "" and cell_at(cells, i) != cell_at(others, i)
        }
        if differing:
            # Columns that count the rows, or hold other measures, have many more values.
            places = {to_text(name): i for i, name in enumerate(header[1])}
            name = min(differing, key=lambda n: len({cell_at(c, places[n]) for _, c in rows}))
            raise sheet.error(
                number,
                f"a duplicate of row {first}, but for another {name}. To keep the rows of one, "
                f"{how_to_give(sheet.name, where={name: differing[name]})}. "
                + first_rows([header, *rows[:4]]),
            )
