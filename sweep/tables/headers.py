"""Recognise the columns in a header row, under any of their accepted names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from sweep.tables.cells import Cell, Row, name_key

#: How many rows at the top of a table are searched for its delimiter and its header.
HEAD_ROWS = 60
#: Column names, or a mapping from each name to its other accepted names.
Columns = Sequence[str] | Mapping[str, Sequence[str]]
#: Maps the `name_key` of each accepted name of a column to the column's standard name.
Aliases = Mapping[str, str]

_UNIT = re.compile(r"[(\[].*[)\]]\s*$")


def alias_map(columns: Columns) -> dict[str, str]:
    """Build the lookup from each accepted name of a column to its standard name."""
    others = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())
    return {name_key(alias): name for name in others for alias in (*others[name], name)}


_cached_alias_map = cache(alias_map)


def known_name(cell: Cell, aliases: Aliases) -> str | None:
    """Look up the standard column name for a header cell, ignoring a unit in brackets after it."""
    if not isinstance(cell, str):
        return None
    name = aliases.get(name_key(cell))
    if name or (cell.isalnum() and len(cell) <= 200):
        return name
    return aliases.get(name_key(without_unit(cell)))


def without_unit(heading: str) -> str:
    """A heading without the unit in brackets at its end, if it has one."""
    return _UNIT.sub("", heading[:200])


def count_known(cells: Iterable[Cell], aliases: Aliases) -> int:
    """Count the different known columns that a row names."""
    return len({known_name(cell, aliases) for cell in cells} - {None}) if aliases else 0


def find_column(header: Sequence[Cell], names: Iterable[str]) -> int | None:
    """Return the index of the column that has one of `names`, preferring the earlier names."""
    aliases = _cached_alias_map(tuple(names))
    present = [known_name(cell, aliases) for cell in header]
    return next((present.index(name) for name in aliases.values() if name in present), None)


def rows_below(rows: list[Row], header_index: int) -> list[Row]:
    """Return the rows under a header, without the copies of it that pasted tables contain."""
    _, header = rows[header_index]
    return [row for row in rows[header_index + 1 :] if row[1] != header]
