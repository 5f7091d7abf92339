"""The public function `load_ages`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from networks.inputs.age_groups import groups_in_rows, match_labels
from networks.inputs.ages.layouts import ALIASES, read_age_table
from networks.inputs.ages.totals import age_group_labels
from networks.inputs.region_tables import read_regions, rows_by_region
from sweep import tables
from sweep.interface.data import Data
from sweep.tables import Sheet, Table, is_sequence, label_key

#: A table, the people in each of its rows, and the rows of one region.
_Region = tuple[Table, np.ndarray, list[int]]


def load_ages(
    source: Any,
    *,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
) -> Data:
    """Read the number or share of people in each age group from a file or an object.

    Args:
        source: A table with the column `people` and, optionally, `age` and `region`; one or two
            columns need no header. Columns `male` and `female`, or rows by `sex`, are added up.
            A wide table has a column for each age group. A workbook may have a sheet a region.
        columns: Your header, or number from 1, for any of those columns.
        where: The rows to keep, as each column's wanted value or values.
        sheet: The one sheet of a workbook to read.

    Returns:
        The arrays `regions`, `people` (region, group), `groups` and `group_start`.

    Examples:
        >>> import networks
        >>> table = {"age": ["0-17", "18+"], "male": [110, 370], "female": [105, 405]}
        >>> ages = networks.load_ages(table)
        >>> ages["groups"].tolist(), ages["people"].tolist()
        (['0-17', '18+'], [[215.0, 775.0]])
    """
    source, options = tables.split_options(source, columns=columns, where=where, sheet=sheet)
    if isinstance(source, Data):
        return source
    sheets = tables.open_sheets(source if options else _stack(source), "ages", ALIASES, options)
    regions = read_regions(sheets, lambda sheet: _read_sheet(sheet, options))
    first_groups: list[str] = []
    counts = []
    for region, (table, people, rows) in regions.items():
        labels = age_group_labels(table, people, rows)
        rows = list(labels)
        groups, starts = groups_in_rows(table, rows, list(labels.values()))
        if not first_groups:
            first_groups, first_starts = groups, starts
        if sorted(map(label_key, groups)) != sorted(map(label_key, first_groups)):
            first = next(iter(regions))
            raise table.error(rows[0], f"{region} does not have the same age groups as {first}.")
        order = match_labels(first_groups, groups) if any(groups) else slice(None)
        counts.append(people[rows][order])
        if not counts[-1].any():
            raise table.error(rows[0], "every age group is empty.")
    arrays = {"regions": list(regions), "people": counts, "groups": first_groups}
    return Data(table.label, {**arrays, "group_start": first_starts})


def _read_sheet(sheet: Sheet, options: dict[str, Any]) -> dict[str, _Region]:
    table, people = read_age_table(sheet, options)
    return {name: (table, people, rows) for name, rows in rows_by_region(table).items()}


def _stack(source: Any) -> Any:
    """Turn a dict of each region's ages into one long table. Leave any other source as it is."""
    if not isinstance(source, Mapping) or tables.count_known(source, ALIASES):
        return source
    if not source or not all(is_sequence(v) or isinstance(v, Mapping) for v in source.values()):
        return source
    return [
        {"region": region, "age": age, "people": people}
        for region, ages in source.items()
        for age, people in (ages.items() if hasattr(ages, "items") else enumerate(ages))
    ]
