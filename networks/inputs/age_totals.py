"""Count everyone in an age table once, though it lists sexes, other parts and their totals."""

import warnings
from functools import cache
from itertools import compress

import numpy as np

from networks.inputs.age_groups import age_range
from networks.inputs.states import region_key
from sweep.tables import Sheet, Table, name_key
from sweep.tables.cells import Cell, Row, to_text
from sweep.tables.options import how_to_give
from sweep.tables.picking import cell_at

MALE = ("male", "m", "males", "men", "pop male", "male population", "tot male", "population male")
FEMALE = (
    "female",
    "f",
    "females",
    "women",
    "pop female",
    "female population",
    "tot female",
    "population female",
    "w",
)
BOTH = ("total", "t", "both", "both sexes", "all", "all persons", "persons", "all sexes", "b")
_SEXES = set(map(name_key, MALE + FEMALE))


def is_sex(cell: Cell) -> bool:
    return name_key(cell) in _SEXES


def warn_of_one_sex(sheet: Sheet, label: Cell) -> None:
    """Warn if the `label` of all the people that were read names a sex."""
    if is_sex(label):
        warnings.warn(
            f"{sheet.name}: the people under {label!r} were taken for everyone, as the table has "
            "no other sex. If that is meant, call them `people`, or pick them with `columns` or "
            "`where`.",
            stacklevel=2,
        )


def without_totals(rows: list[Row], places: dict[str, int]) -> list[Row]:
    """The rows that are no totals; but of a breakdown, such as by citizenship, only the totals.

    `places` has the columns that are read. Totals of the sexes are left to `by_sex`.
    """
    for place in range(max((len(cells) for _, cells in rows), default=0)):
        if place in (places.get("region"), places.get("age")):
            rows = [row for row in rows if not _is_total(row, place)] or rows
        elif place not in places.values() and any(_is_total(row, place) for row in rows):
            rows = _whole_of_breakdown(rows, place, places)
    return rows


def _is_total(row: Row, place: int) -> bool:
    return name_key(cell_at(row[1], place)) == "total"


def _whole_of_breakdown(rows: list[Row], place: int, places: dict[str, int]) -> list[Row]:
    """Where the column at `place` has a total for an age group, that stands for its parts."""
    if "age" not in places:
        return [row for row in rows if not _is_total(row, place)] or rows
    keyed = [places[role] for role in ("age", "region", "sex") if role in places]
    keys = [tuple(cell_at(cells, at) for at in keyed) for _, cells in rows]
    totals = [_is_total(row, place) for row in rows]
    summed = {key for key, total in zip(keys, totals, strict=True) if total}
    parts = {key for key, total in zip(keys, totals, strict=True) if not total}

    def is_kept(key: tuple[Cell, ...], total: bool) -> bool:
        if not total:
            return key not in summed
        return not parts or key in parts or age_range(key[0]) is not None  # or it sums the ages

    return list(compress(rows, map(is_kept, keys, totals)))


def by_sex(sheet: Sheet, header: Row, body: list[Row], place: int) -> list[Row]:
    """The rows of both sexes together if there are such, and otherwise those of each sex."""
    keys = [name_key(to_text(cell_at(cells, place))) for _, cells in body]
    sexes = set(keys)
    both = {"0"} if sexes == {"0", "1", "2"} else sexes & set(map(name_key, BOTH))
    if len(both) == 1:
        return [row for row, key in zip(body, keys, strict=True) if key in both]
    if len(sexes) == 1 or sexes == {"1", "2"} or sexes <= _SEXES:
        return body
    name, values = to_text(header[1][place]), {to_text(cell_at(c, place)) for _, c in body}
    raise sheet.error(
        header[0],
        f"cannot tell whether one of {', '.join(sorted(values)[:6])} under {name!r} is the sum of "
        "the others. To add up two, call them male and female. To keep the rows of one, "
        f"{how_to_give(sheet.name, where={name: min(values)})}.",
    )


def both_sexes(
    sheet: Sheet, places: dict[str, int], body: list[Row], table: Table, people: np.ndarray
) -> tuple[Table, np.ndarray]:
    regions = table.text("region") if "region" in table else [""] * len(table)
    sexes, ages = list(map(name_key, table.text("sex"))), table.text("age")
    keys = list(zip(map(cache(region_key), regions), ages, strict=True))
    table.unique(zip(keys, sexes, strict=True), [f"age group {age!r}" for age in ages])
    members: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(keys):
        members.setdefault(key, []).append(row)
    for (_, age), rows in members.items():
        if len(rows) != 2:
            raise table.error(rows[0], f"the age group {age!r} needs a row for each of two sexes.")
    firsts, seconds = np.array(list(members.values())).T
    return Table(sheet, places, [body[i] for i in firsts]), people[firsts] + people[seconds]
