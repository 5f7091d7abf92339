"""The public function `load_contacts`, and the choice between the long and the square layout."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from networks.inputs.age_groups import age_range, parse_groups
from networks.inputs.contacts import long_form
from networks.inputs.contacts.matrix import ContactMatrix
from networks.inputs.contacts.square_form import ALIASES, read_square
from networks.inputs.region_tables import read_regions
from networks.inputs.us_states import region_key
from sweep import tables
from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.tables import Row, Sheet, cell_at, known_name, label_key, to_text


def load_contacts(
    source: Any,
    *,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    groups: Sequence[str | int] | None = None,
    transpose: bool | None = None,
) -> Data:
    """Read a contact matrix from a file or an object.

    Entry (a, b) is the mean number of contacts that one person in group a has with people in
    group b.

    Args:
        source: A square table, with labels above, to the left or nowhere; or a long one, with the
            columns `age_from`, `age_to` and `contacts`. Several regions are stacked under a
            `region` column, or have a worksheet each, or are given as a dict.
        columns: Your header, or number from 1, for any of those four columns.
        where: The rows to keep, as each column's wanted value or values.
        sheet: The one sheet of a workbook to read.
        groups: Labels or lowest ages for a matrix that has none.
        transpose: Whether the source has a column, not a row, for each person's group.

    Returns:
        The arrays `regions`, `matrix` (region, a, b), `groups` and `group_start`.

    Examples:
        >>> import networks
        >>> contacts = networks.load_contacts([[7.1, 4.5], [1.2, 8.2]], groups=[0, 18])
        >>> contacts["groups"].tolist(), contacts["matrix"][0].tolist()
        (['0-17', '18+'], [[7.1, 4.5], [1.2, 8.2]])
    """
    source, options = tables.split_options(
        source, columns=columns, where=where, sheet=sheet, groups=groups, transpose=transpose
    )
    if isinstance(source, Data):
        return source
    if isinstance(source, Mapping) and source and all(map(_is_matrix, source.values())):
        name, label, matrices = "the contacts", "contacts", _read_dict(source, options)
    else:
        # The long form's column names are common words in titles, so match them only with keys.
        is_json = isinstance(source, str | os.PathLike) and str(source).lower().endswith(".json")
        aliases = long_form.ALIASES | ALIASES if is_json or isinstance(source, Mapping) else ALIASES
        sheets = tables.open_sheets(source, "contacts", aliases, options)
        name, label = sheets[0].name, sheets[0].label
        matrices = read_regions(sheets, lambda sheet: _read_sheet(sheet, options))
    if "groups" in options:
        matrices = {r: _relabel(name, matrix, options["groups"]) for r, matrix in matrices.items()}
    first, (_, names, starts) = next(iter(matrices.items()))
    for region, matrix in matrices.items():
        if matrix.groups != names:
            raise InputError(f"{name}: {region} does not have the same age groups as {first}.")
    values = [m.values.T if options.get("transpose") else m.values for m in matrices.values()]
    arrays = {"regions": list(matrices), "matrix": values, "groups": names, "group_start": starts}
    return Data(label, arrays)


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], list | tuple | np.ndarray)
    return getattr(value, "ndim", 0) == 2


def _read_dict(source: Mapping[Any, Any], options: dict[str, Any]) -> dict[str, ContactMatrix]:
    """Read a dict that has a matrix for each region."""
    if len({region_key(str(region)) for region in source}) < len(source):
        raise InputError(f"the contacts: duplicate region among {', '.join(map(str, source))}.")
    matrices = {}
    for region in sorted(source, key=lambda region: region_key(str(region))):
        sheet = tables.read_sheet(source[region], f"contacts of {region}", ALIASES)
        matrices[str(region)], *others = _read_sheet(sheet, options).values()
        if others:
            raise InputError(f"{sheet.name} hold several regions. Give that table alone.")
    return matrices


def _read_sheet(sheet: Sheet, options: dict[str, Any]) -> dict[str, ContactMatrix]:
    """Read each region's matrix from a sheet, trying the long form first and then the square."""
    where, columns = options.get("where"), options.get("columns")
    rows = tables.filter_rows(sheet, where)
    if matrices := long_form.read_long(sheet, rows, columns):
        return matrices
    if columns and columns.keys() & long_form.DEFAULT_COLUMNS.keys():
        raise InputError(
            f"{sheet.name}: a table in long form needs the columns age_from, age_to and contacts. "
            + tables.preview(rows)
        )
    square = tables.rename_columns(sheet, rows, columns, ALIASES, [])
    square = _drop_filter_columns(square, where) if where else square
    how = tables.option_hint(sheet.name, columns=long_form.DEFAULT_COLUMNS)
    advice = (
        " If the table has a row for each pair of groups, name its columns: for "
        f"example, {how}. {tables.preview(rows)}"
    )
    sheet = replace(sheet, layout_advice=advice)
    try:
        return read_square(sheet, square, orientation_given="transpose" in options)
    except InputError:
        if not (first := _first_of_stack(square)):
            raise
    how = tables.option_hint(sheet.name, where={**(where or {}), **first})
    raise InputError(
        f"{sheet.name}: a matrix has one column of labels, and perhaps one of regions, but this "
        f"table also has {' and '.join(map(repr, first))}. To read one of its matrices, {how}. "
        + tables.preview(rows)
    )


def _first_of_stack(rows: list[Row]) -> dict[str, str]:
    """The `where` that picks the first of several matrices, stacked by setting, year or the like.

    It names the columns before the age groups, but for those of the regions and the rows' labels.
    """
    for (_, header), (_, below) in pairwise(rows[: tables.HEAD_ROWS]):
        ages = [i for i, cell in enumerate(header) if age_range(cell)]
        if len(ages) < 2:
            continue
        roles = {i: known_name(header[i], ALIASES) for i in range(ages[0]) if header[i] != ""}
        others = [i for i, role in roles.items() if role is None]
        if "age" not in roles.values() and ages[0] - 1 in others:
            others.pop()  # the rows' labels
        return {to_text(header[i]): to_text(cell_at(below, i)) for i in others}
    return {}


def _drop_filter_columns(rows: list[Row], where: Mapping[str, Any]) -> list[Row]:
    """Drop the columns that `where` filtered on, such as a year, except for region and age."""
    keys = set(map(label_key, where))
    header = enumerate(rows[0][1])
    dropped = {i for i, cell in header if label_key(cell) in keys and not known_name(cell, ALIASES)}
    return [(n, [cell for i, cell in enumerate(cells) if i not in dropped]) for n, cells in rows]


def _relabel(name: str, matrix: ContactMatrix, labels: Any) -> ContactMatrix:
    """Give a matrix the user's `labels`, and sort it by age. Refuses if its own ages differ."""
    values, own_groups, own_starts = matrix
    if not tables.is_sequence(labels) or len(labels) != len(values):
        raise InputError(f"{name} has {len(values)} age groups, so `groups` must list as many.")
    cells = tables.to_cells(labels)
    groups, starts = parse_groups(cells, lambda _, message: InputError(f"`groups`: {message}"))
    if any(own_groups) and own_groups != groups and not np.isnan(own_starts).any():
        listed = ", ".join(own_groups)
        raise InputError(f"{name} has its own age groups, {listed}: leave out `groups`.")
    return ContactMatrix(values, groups, starts).sorted_by_age()
