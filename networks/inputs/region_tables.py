"""Split a table by region, whether regions are in a column or have a worksheet each."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

from networks.inputs.us_states import region_key
from sweep.errors import InputError
from sweep.tables import HEAD_ROWS, Row, Sheet, Table, is_number, name_key, non_empty, only_sheet

T = TypeVar("T")

#: Other accepted names of the column `region`.
REGION = ("state", "country", "county", "province", "area", "location", "name", "region name")
#: Statistical offices' names for it, which count only if no column has one of the names above.
OFFICIAL_REGION = (
    *("region, subregion, country or area", "country or area", "country name", "area name"),
    *("geography", "entity", "geo", "iso3c", "iso3", "iso3 code", "country code"),
)
ANY_REGION = ("region", *REGION, *OFFICIAL_REGION)
#: Places where contacts happen. Sheet titles and cells with these names are not regions.
SETTINGS = {
    *("all", "alllocations", "allcontacts", "overall", "total", "home", "household", "work"),
    *("school", "other", "others", "otherlocations", "community", "transport", "leisure"),
}
_NOT_A_REGION = re.compile(r"(sheet|table|tabelle|feuil|hoja)\d*|\d{4}|males?|females?|estimates")


def read_regions(sheets: list[Sheet], read: Callable[[Sheet], dict[str, T]]) -> dict[str, T]:
    """Call `read` on the only sheet, or on one sheet per region, and return results by region."""
    if len(sheets) > 1:
        sheets = _data_sheets(sheets)
    if len(sheets) == 1:
        return read(sheets[0])
    titles = [name_key(sheet.title) for sheet in sheets]
    if any(title in SETTINGS or _NOT_A_REGION.fullmatch(title) for title in titles):
        only_sheet(sheets)  # raises, since such a title cannot be a region
    by_key = {region_key(sheet.title): sheet for sheet in sheets}
    if len(by_key) < len(sheets):
        raise InputError(f"{sheets[0].name}: two sheets are named for the same region.")
    results = {}
    for _, sheet in sorted(by_key.items()):
        regions = read(replace(sheet, name=f"{sheet.name}, sheet {sheet.title!r}"))
        if "" not in regions:  # it has a region column, so its title means something else
            only_sheet(sheets)  # raises
        results[sheet.title.strip()] = regions[""]
    return results


def _data_sheets(sheets: list[Sheet]) -> list[Sheet]:
    """The worksheets in whose first rows over a fifth of the cells are numbers; all if none is."""
    loaded = [(sheet, list(sheet.rows)) for sheet in sheets]
    kept = [(sheet, rows) for sheet, rows in loaded if _share_of_numbers(rows) > 0.2]
    return [replace(sheet, rows=iter(rows)) for sheet, rows in kept or loaded]


def _share_of_numbers(rows: list[Row]) -> float:
    cells = [cell for _, cells in rows[:HEAD_ROWS] for cell in non_empty(cells)]
    return sum(map(is_number, cells)) / len(cells)


def rows_by_region(table: Table) -> dict[str, list[int]]:
    """Group row indices by region, alphabetically. A table without regions has one, named ""."""
    if "region" not in table:
        return {"": list(range(len(table)))}
    groups: dict[tuple[str, ...], tuple[str, list[int]]] = {}
    key_of = cache(region_key)
    for row, name in enumerate(table.text("region")):
        groups.setdefault(key_of(name), (name, []))[1].append(row)
    return dict(groups[key] for key in sorted(groups))
