"""Parse and apply the user's options for reading a table: `sheet`, `where` and `columns`.

They are a loader's keywords, or are given with the file: `{file = "tij.dat", columns = [2, 3]}`.
"""

import os
import tomllib
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import chain, islice
from numbers import Integral
from pathlib import Path
from typing import Any

from sweep.errors import InputError, require_known, unknown, warn
from sweep.interface.data import Data
from sweep.tables.cells import Cell, Row, cell_at, label_key, non_empty, to_cell, to_text
from sweep.tables.files import decode, read_bytes
from sweep.tables.headers import HEAD_ROWS, Aliases, alias_map, known_name, rows_below, without_unit
from sweep.tables.hints import preview
from sweep.tables.numbers import is_number
from sweep.tables.objects import is_sequence
from sweep.tables.sheet import Limits, Sheet, read_sheets

#: The type of each option, and how an error message describes it.
_TYPES: dict[str, tuple[Any, str]] = {
    "sheet": (str, "the name of a sheet"),
    "format": (str, "the name of a format"),
    "header": (bool, "true or false"),
    "simplify": (bool, "true or false"),
    "transpose": (bool, "true or false"),
    "where": (Mapping, "a table of columns and the values to keep, such as {year = 2020}"),
}
_LIMITS = Limits(advice=" A larger file is read if `where` picks a part of it.")
#: The limits on a file that `where` filters. The rows that it keeps have the usual limit.
_LIMITS_WITH_WHERE = Limits(megabytes=400, rows=5_000_000, cells=50_000_000)


def split_options(source: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
    """Separate a loader's input into the source itself and the options for reading it.

    Args:
        source: Anything that a loader takes; a dict with `file` and options; or the path of a
            TOML file that holds such a table, where `file` is relative to the TOML file.
        keywords: Each option that the loader has, as None unless its caller gave it.
    """
    written: dict[str, Any] = {}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        path = Path(source).expanduser()
        written = _read_toml(path)
        source = path.parent / Path(written.pop("file")).expanduser()
    elif isinstance(source, dict) and isinstance(source.get("file"), str | os.PathLike):
        written = dict(source)
        source = written.pop("file")
    # Without written options, `source` may be a large object that is slow to format.
    if written:
        require_known(f"option for {source}:", written, keywords)
    options = written | {key: value for key, value in keywords.items() if value is not None}
    for key, (kind, description) in _TYPES.items():
        if key in options and not isinstance(options[key], kind):
            raise InputError(f"`{key}` must be {description}, not {options[key]!r}.")
    if options and isinstance(source, Data):
        raise InputError(f"{source.label} has been read already, so `{min(options)}` is of no use.")
    return source, options


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(decode(read_bytes(path, 1), str(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not isinstance(table.get("file"), str):
        raise InputError(f'{path} must name the file that it describes, as in file = "data.csv".')
    return table


def open_sheets(source: Any, what: str, aliases: Aliases, options: dict[str, Any]) -> list[Sheet]:
    """Open the sheets of `source` that could hold the table. Warns of a likely sheet left out."""
    where, columns = options.get("where", {}), options.get("columns")
    mentioned = [*where, *(columns.values() if isinstance(columns, dict) else ())]
    aliases = {**alias_map([name for name in mentioned if isinstance(name, str)]), **aliases}
    limits = _LIMITS_WITH_WHERE if where else _LIMITS
    sheets = read_sheets(source, what, aliases, limits, options.get("sheet"))
    if skipped := sheets[0].skipped_titles:
        warn(
            f"{sheets[0].name}: the sheet {skipped[0]!r} was left out, as it names fewer of the "
            f"columns than {sheets[0].title!r}. Give the sheets one header, or choose a `sheet`."
        )
    return sheets


def _is_position(column: Any) -> bool:
    """True for a column number (from 1), False for a name. Anything else raises `InputError`."""
    if isinstance(column, str):
        return False
    if isinstance(column, bool) or not isinstance(column, Integral) or int(column) < 1:
        raise InputError(f"give a column by its header or by its number from 1, not {column!r}.")
    return True


def locate_columns(
    sheet: Sheet, head: list[Row], columns: Collection[Any]
) -> tuple[int, list[int]]:
    """The index of the header in `head`, and of each column, given by name or by number from 1.

    A heading that is spelt exactly like a name wins over one that only resembles it.
    Raises `InputError` for a column that is absent, ambiguous or given twice.
    """
    names = [column for column in columns if not _is_position(column)]
    matches = [_matching_cells(cells, names) for _, cells in head]
    start = max(
        range(len(head)), key=lambda i: (sum(map(bool, matches[i].values())), len(head[i][1]) > 1)
    )
    number, header = head[start]
    for name, found in matches[start].items():
        if not found:
            problem = unknown("column", name, map(to_text, non_empty(header)))
            raise InputError(f"{sheet.name}: {problem} {preview(head)}")
        if len(found) > 1:
            raise sheet.error(number, f"several columns are called {name!r}. Give its number.")
    indices = [c - 1 if _is_position(c) else matches[start][c][0] for c in columns]
    width, last = max(len(cells) for _, cells in head), max(indices) + 1
    if last > width:
        raise InputError(
            f"{sheet.name} has {width} columns, so there is no column {last}. {preview(head)}"
        )
    if len(set(indices)) < len(indices):
        raise InputError(f"{sheet.name}: one column is given twice, in {list(columns)}.")
    return start, indices


def _matching_cells(cells: list[Cell], names: list[str]) -> dict[str, list[int]]:
    """The indices of the cells that match each name: exactly, or else loosely, or with a unit."""
    matches: dict[str, list[int]] = {name: [] for name in names}
    for key in str, label_key, lambda text: label_key(without_unit(text)):
        if missing := [name for name in names if not matches[name]]:
            indices = defaultdict(list)
            for index, cell in enumerate(cells):
                indices[key(to_text(cell))].append(index)
            # A name keeps its own brackets: beta[1] is not beta[2].
            matches |= {name: indices[name if key is str else label_key(name)] for name in missing}
    return matches


def filter_rows(sheet: Sheet, where: Mapping[str, Any] | None) -> list[Row]:
    """The header, and the rows that have a wanted value in each column of `where`; all without it.

    Raises `InputError` if a wanted value never occurs, or no row is kept.
    """
    if not where:
        return list(sheet.rows)
    head = list(islice(sheet.rows, HEAD_ROWS))
    start, indices = locate_columns(sheet, head, [str(column) for column in where])
    wanted = [
        {to_text(to_cell(v)).casefold(): v for v in (values if is_sequence(values) else [values])}
        for values in where.values()
    ]
    seen: list[dict[str, None]] = [{} for _ in indices]  # each column's values, for suggestions
    kept = [head[start]]
    for row in chain(head[start + 1 :], sheet.rows):
        for index, values, texts in zip(indices, wanted, seen, strict=True):
            text = to_text(cell_at(row[1], index))
            texts[text] = None
            if text.casefold() not in values:
                break
        else:
            kept.append(row)
            if len(kept) > _LIMITS.rows:
                raise InputError(f"{sheet.name}: `where` keeps over {_LIMITS.rows:,} rows.")
    for column, values, texts in zip(where, wanted, seen, strict=True):
        if absent := values.keys() - {text.casefold() for text in texts}:
            raise InputError(f"{sheet.name}: {unknown(column, values[min(absent)], texts)}")
    if len(kept) == 1:
        raise InputError(f"{sheet.name}: `where` keeps no row.")
    return kept


def rename_columns(
    sheet: Sheet, rows: list[Row], columns: Any, aliases: Aliases, numeric: Collection[str]
) -> list[Row]:
    """Write standard names into the header, as the user's `columns` assigns them.

    Rows above the header are dropped. If all columns are given by number, the data starts at the
    first number in a `numeric` column, and a table that has no header gets one.
    """
    if columns is None:
        return rows
    if not isinstance(columns, Mapping) or not columns:
        raise InputError(
            f"`columns` must say which column of {sheet.name} holds what, as in "
            f'{{region = "its header"}}, not {columns!r}.'
        )
    require_known("key of `columns`:", columns, aliases.values())
    start, indices = locate_columns(sheet, rows[:HEAD_ROWS], columns.values())
    numeric_at = [i for name, i in zip(columns, indices, strict=True) if name in numeric]
    if numeric_at and all(map(_is_position, columns.values())):
        data_rows = (i for i, (_, c) in enumerate(rows) if is_number(cell_at(c, numeric_at[0])))
        start = next(data_rows, 1) - 1
        if start < 0 or len(rows[start][1]) <= max(indices):
            blank: list[Cell] = [""] * max(len(cells) for _, cells in rows)
            rows, start = [(0, blank), *rows[start + 1 :]], 0
    number, old = rows[start]
    header = [f"other {cell}" if known_name(cell, aliases) in columns else cell for cell in old]
    header += [""] * (max(indices) + 1 - len(header))
    for name, index in zip(columns, indices, strict=True):
        header[index] = name
    return [(number, header), *rows_below(rows, start)]
