"""Read a user's table of points, and turn its cells into values of a model's parameters."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from types import NoneType
from typing import Any

from sweep.design.distributions import Distribution
from sweep.errors import InputError, unknown
from sweep.interface.declare import Model
from sweep.interface.params import Parameter
from sweep.interface.values import CONTAINERS
from sweep.tables import (
    Limits,
    Table,
    alias_map,
    find_table,
    is_number,
    name_key,
    read_sheet,
    to_text,
)

_LIMITS = Limits(megabytes=200, rows=2_000_000, cells=20_000_000)
_TRUTH = {"true": True, "false": False, "yes": True, "no": False}


def read_points(source: Any, columns: Sequence[str] | None) -> tuple[dict[str, Sequence], Table]:
    """The cells of each column by its heading, and the table that they came from."""
    known = columns or (source if isinstance(source, Mapping) else ())
    sheet = read_sheet(source, "table of points", alias_map(list(map(str, known))), _LIMITS)
    rows = list(sheet.rows)
    # A title or a remark above the header has one cell, and the table more.
    width = max(len(cells) for _, cells in rows[:20])
    number, header = next(row for row in rows if len(row[1]) > 1 or width == 1)
    names = [to_text(cell) for cell in header if cell != ""]
    if sheet.headerless or any(map(is_number, names)):
        raise InputError(f"{sheet.name} needs a header that names the parameters.")
    names = list(columns or (name for name in names if not name.startswith("Unnamed: ")))
    for name, count in Counter(map(name_key, names)).items():
        if count > 1:
            raise sheet.error(number, f"two columns are named {name}.")
    table = find_table(sheet, rows, names, alias_map(names))
    return {name: table.cells(name) for name in names}, table


def parameter_columns(
    cells: Mapping[str, Sequence[Any]], table: Table | None, model: Model
) -> dict[str, list[Any]]:
    """The checked values of each column, by the name of the parameter that its heading matches.

    If the `table` that the cells came from is given, they are parsed from it first.
    """
    parameters = model.parameters
    known, columns = alias_map(list(parameters)), {}
    for heading in cells:
        name = heading if heading in parameters else known.get(name_key(heading))
        if not name:
            problem = unknown("parameter in the table of points:", heading, parameters)
            raise InputError(f"{problem} To leave columns out, name the others in `columns`.")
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
