"""Read a user's table of points, and turn its cells into values of a model's parameters."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import takewhile
from types import NoneType
from typing import Any

from sweep import tables
from sweep.design.distributions import Distribution
from sweep.errors import InputError, unknown, warn
from sweep.interface.declare import Model
from sweep.interface.params import Parameter
from sweep.interface.values import CONTAINERS
from sweep.tables import (
    HEAD_ROWS,
    Limits,
    Row,
    Sheet,
    Table,
    is_number,
    label_key,
    name_key,
    preview,
    to_text,
)

_LIMITS = Limits(megabytes=200, rows=2_000_000, cells=20_000_000)
_TRUTH = {"true": True, "false": False, "yes": True, "no": False}
_END_OF_WARM_UP = re.compile(r"^# ?Adaptation terminated", re.MULTILINE)
_GIVE_COLUMNS = (
    'Give `columns`: the headings of the parameters, as in ["r0", "mu"], or the number of each '
    "one's column, from 1."
)

#: Each wanted column's heading or number, by the name that it is to have.
_Wanted = dict[str, str | int]


def read_points(source: Any, columns: Any) -> tuple[dict[str, Sequence], Table]:
    """The cells of each column by its name, and the table that they came from.

    `columns` is None for all columns, a list of headings, or a dict from names to columns.
    """
    wanted = _wanted_columns(columns)
    headings = [column for column in wanted.values() if isinstance(column, str)]
    sheet = _open(source, headings)
    rows = list(sheet.rows)
    rows = _header_in_comment(sheet, rows[0], headings) + rows
    start = _find_header(sheet, rows, headings)
    if start is None:
        body = rows[next((i for i, (_, c) in enumerate(rows) if any(map(is_number, c))), 0) :]
        indices = _columns_without_header(sheet, body, columns)
    else:
        body = tables.rows_below(rows, start)
        if not body:
            raise sheet.error(rows[start][0], "there are no rows under the header.")
        indices = _columns_under_header(sheet, rows[start], body, wanted)
        _warn_of_warm_up(sheet, rows[start:])
    table = Table(sheet, indices, body)
    return {name: table.cells(name) for name in indices}, table


def _wanted_columns(columns: Any) -> _Wanted:
    if columns is None:
        return {}
    is_listing = isinstance(columns, Iterable)
    if not is_listing or not all(isinstance(name, str) for name in columns):
        raise InputError(
            "`columns` must list headings, or give each parameter its heading or its column's "
            f"number, not {columns!r}."
        )
    return dict(columns) if isinstance(columns, Mapping) else {name: name for name in columns}


def _open(source: Any, headings: list[str]) -> Sheet:
    """Open a table of points. The keys of a dict, also in a JSON file, are its headings."""
    known = [*headings, *map(str, source)] if isinstance(source, Mapping) else headings
    sheet = tables.read_sheet(source, "table of points", tables.alias_map(known), _LIMITS)
    if sheet.headerless and isinstance(sheet.source, Mapping) and sheet.source is not source:
        return replace(_open(sheet.source, headings), name=sheet.name)
    return sheet


def _header_in_comment(sheet: Sheet, first: Row, headings: list[str]) -> list[Row]:
    """The header that NumPy writes as a comment above the `first` row, in a list; or else []."""
    number, cells = first
    if not isinstance(sheet.source, str) or not any(map(is_number, cells)):
        return []
    above = "\n".join(sheet.source.split("\n", number - 1)[:-1]).strip().rpartition("\n")[2]
    words = re.split(r"[\s,;|]+", above.lstrip("#% \t"))
    has_heading = set(map(label_key, words)) & set(map(label_key, headings))
    return [(number - 1, list(words))] if has_heading and len(words) == len(cells) else []


def _find_header(sheet: Sheet, rows: list[Row], headings: list[str]) -> int | None:
    """The index of the row that has the most `headings`, or else of the first below any titles.

    None if the table starts with its points.
    """
    aliases = tables.alias_map(headings)
    counts = [tables.count_known(cells, aliases) for _, cells in rows[:HEAD_ROWS]]
    if any(counts):
        return max(range(len(counts)), key=lambda i: (counts[i], len(rows[i][1]) > 1))
    # A title or a remark above the header has one cell, and the table more.
    width = max(len(cells) for _, cells in rows[:20])
    start = next(i for i, (_, cells) in enumerate(rows) if len(cells) > 1 or width == 1)
    return None if sheet.headerless or any(map(is_number, rows[start][1])) else start


def _columns_without_header(sheet: Sheet, body: list[Row], columns: Any) -> dict[str, int]:
    """The index of each column that the user names: in a list of them all, or by its number."""
    number, first = body[0]
    texts = [to_text(cell) for cell in tables.non_empty(first)]
    if not sheet.headerless and len(texts) > 1 and tables.counter_start(texts) == 0:
        raise sheet.error(
            number,
            "this may be a point, or the header that pandas gives unnamed columns. "
            "The table needs a header that names the parameters.",
        )
    wanted = _wanted_columns(columns)
    if not isinstance(columns, Mapping) and len(wanted) == len(first):
        wanted = {name: position for position, name in enumerate(wanted, 1)}
    if not wanted or any(isinstance(column, str) for column in wanted.values()):
        raise InputError(
            f"{sheet.name} needs a header that names the parameters. Or give `columns`: the names "
            f"of all its {len(first)} columns in order, or the number of each parameter's column, "
            f"from 1. {preview(body)}"
        )
    return _locate(sheet, body[0], body, wanted)


def _columns_under_header(
    sheet: Sheet, header: Row, body: list[Row], wanted: _Wanted
) -> dict[str, int]:
    """The index of each `wanted` column, or if none is, of each that has a heading."""
    number, names = header
    if not wanted:
        try:
            sheet.check_widths(header, body)
        except InputError as error:
            advice = f"If row {number} is not the header, or the rows start with R's row names:"
            raise InputError(f"{error} {advice} {_GIVE_COLUMNS}") from None
        indices: dict[str, int] = {}
        for index, name in enumerate(map(to_text, names)):
            if name in indices:
                raise sheet.error(number, f"two columns are named {name}.")
            if name and not name.startswith("Unnamed: "):
                indices[name] = index
        return indices
    if not any(isinstance(column, str) for column in wanted.values()):
        if number and not any(map(is_number, body[0][1])):
            raise sheet.error(number, "this may be a header or a point. Give `columns` headings.")
        if len(body[0][1]) > len(names):
            return _locate(sheet, body[0], body, wanted)
    elif _has_row_names(sheet, header, body):
        header = number, ["", *names]
    return _locate(sheet, header, body, wanted)


def _locate(sheet: Sheet, top: Row, body: list[Row], wanted: _Wanted) -> dict[str, int]:
    """The index of each `wanted` column in the row `top`. Refuses a wider row in `body`."""
    _, indices = tables.locate_columns(sheet, [top], list(wanted.values()))
    sheet.check_widths(top, body)
    return dict(zip(wanted, indices, strict=True))


def _has_row_names(sheet: Sheet, header: Row, body: list[Row]) -> bool:
    """Whether each row starts with a quoted number that has no heading, as R's write.table does."""
    if not sheet.delimiter or any(len(cells) != len(header[1]) + 1 for _, cells in body):
        return False
    lines = sheet.source.split("\n")
    return all(re.match(r'\s*"\d+"', lines[number - 1]) for number, _ in body)


def _warn_of_warm_up(sheet: Sheet, rows: list[Row]) -> None:
    """Warn of the draws that Stan wrote just before the end of its adaptation.

    `rows` start with the header. If the files of several chains were joined, a header or the last
    chain's closing comments stand before each later warm-up.
    """
    if not isinstance(sheet.source, str):
        return
    points = {number for number, cells in rows if cells != rows[0][1]}
    warm_up = []
    for match in _END_OF_WARM_UP.finditer(sheet.source):
        last = sheet.source.count("\n", 0, match.start())
        if draws := list(takewhile(points.__contains__, range(last, 0, -1))):
            warm_up.append(draws[::-1])
    if warm_up:
        spans = ", ".join(f"{draws[0]} to {draws[-1]}" for draws in warm_up)
        warn(
            f"{sheet.name}: {sum(map(len, warm_up)):,} of the {len(points):,} points "
            f"are Stan's warm-up, and not draws from the posterior. Delete rows {spans}."
        )


def parameter_columns(
    cells: Mapping[str, Sequence[Any]], table: Table | None, model: Model
) -> dict[str, list[Any]]:
    """The checked values of each column, by the name of the parameter that its heading matches.

    If the `table` that the cells came from is given, they are parsed from it first.
    """
    parameters = model.parameters
    columns = {}
    for heading in cells:
        similar = [name for name in parameters if label_key(name) == label_key(heading)]
        similar = similar or [name for name in parameters if name_key(name) == name_key(heading)]
        if heading not in parameters and len(similar) != 1:
            problem = unknown("parameter in the table of points:", heading, parameters)
            raise InputError(
                f"{problem} To leave columns out, name the others in `columns`. To rename them, "
                "give it each parameter's heading."
            )
        name = heading if heading in parameters else similar[0]
        if name in columns:
            raise InputError(f"in the table of points, two columns are named {name}.")
        values = _parsed(table, heading, parameters[name]) if table else cells[heading]
        columns[name] = _checked(values, parameters[name], table)
    return columns


def _parsed(table: Table, heading: str, parameter: Parameter) -> Sequence[Any]:
    """A column's cells as dates, text, booleans or numbers, whichever the parameter takes."""
    if parameter.declared(date):
        return [str(day) for day in table.dates(heading)]
    texts, kinds = table.text(heading), set(parameter.kinds)
    lists = isinstance(parameter.default, CONTAINERS) or any(map(parameter.declared, CONTAINERS))
    if (lists and not kinds - {NoneType}) or (
        parameter.info.load and not set(texts) <= set(parameter.choices)
    ):
        raise InputError(
            f"a table of points cannot give {parameter.name} a list or a file. "
            "Put it in `grid`, or use `scenarios`."
        )
    takes_text = str in kinds or isinstance(parameter.default, str)
    if takes_text and not kinds & {bool, int, float}:
        return texts
    if (bool in kinds or not kinds) and all(text.lower() in _TRUTH for text in texts):
        return [_TRUTH[text.lower()] for text in texts]
    if not any(map(is_number, texts)):
        return texts
    if all(text.removeprefix("-").isdecimal() for text in texts):
        return list(map(int, texts))  # with all their digits
    return table.numbers(heading, whole=kinds == {int}).tolist()


def _checked(values: Sequence[Any], parameter: Parameter, table: Table | None) -> list[Any]:
    canonical = {}
    for row, value in enumerate(values):
        try:
            if value not in canonical:
                checked = Distribution("choice", (value,)).for_parameter(parameter)
                canonical[value] = checked.arguments[0]
        except InputError as error:
            raise (table.error(row, str(error)) if table else error) from None
    if len({isinstance(value, str) for value in canonical.values()}) > 1:
        raise InputError(f"the column {parameter.name} must be all numbers or all text.")
    return [canonical[value] for value in values]
