"""Count everyone in an age table exactly once, though it lists sexes, subtotals and totals."""

import math
from functools import cache
from itertools import compress

import numpy as np

from networks.inputs.age_groups import age_range
from networks.inputs.us_states import region_key
from sweep.errors import warn
from sweep.tables import Cell, Row, Sheet, Table, cell_at, is_number, name_key, option_hint, to_text

MALE = ("male", "m", "males", "men", "pop male", "male population", "tot male", "population male")
FEMALE = (
    *("female", "f", "females", "women", "pop female", "female population", "tot female"),
    *("population female", "w"),
)
BOTH = ("total", "t", "both", "both sexes", "all", "all persons", "persons", "all sexes", "b")
_SEXES = set(map(name_key, MALE + FEMALE))
_ALL_AGES = {"allages", "all", "totalpopulation", "999"}  # the US census codes the total as 999
_UNKNOWN_AGE = {"unk", "unknown", "notstated", "ageunknown"}


def is_sex(cell: Cell) -> bool:
    return name_key(cell) in _SEXES


def warn_if_one_sex(sheet: Sheet, label: Cell) -> None:
    """Warn if `label`, which describes all the people that were read, names a sex."""
    if is_sex(label):
        warn(
            f"{sheet.name}: the people under {label!r} were taken for everyone, as the table has "
            "no other sex. If that is meant, call them `people`, or pick them with `columns` or "
            "`where`."
        )


def resolve_totals(rows: list[Row], columns: dict[str, int]) -> list[Row]:
    """Drop totals over regions or ages. Of other breakdowns, such as citizenship, keep only totals.

    `columns` are the columns that are read. Totals over the sexes are left to `select_sexes`.
    """
    for index in range(max((len(cells) for _, cells in rows), default=0)):
        is_key = index in (columns.get("region"), columns.get("age"))
        if index in columns.values() and not is_key:
            continue
        is_total = [name_key(cell_at(cells, index)) == "total" for _, cells in rows]
        if is_key or "age" not in columns:
            rows = [row for row, total in zip(rows, is_total, strict=True) if not total] or rows
        elif any(is_total):
            rows = _prefer_totals(rows, is_total, columns)
    return rows


def _prefer_totals(rows: list[Row], is_total: list[bool], columns: dict[str, int]) -> list[Row]:
    """Where an age group has both a total row and rows for its parts, keep only the total."""
    key_indices = [columns[name] for name in ("age", "region", "sex") if name in columns]
    keys = [tuple(cell_at(cells, i) for i in key_indices) for _, cells in rows]
    with_total = set(compress(keys, is_total))
    with_parts = {key for key, total in zip(keys, is_total, strict=True) if not total}

    def is_kept(key: tuple[Cell, ...], total: bool) -> bool:
        if not total:
            return key not in with_total
        # A total that has neither parts nor an age is a sum over the ages.
        return not with_parts or key in with_parts or age_range(key[0]) is not None

    return list(compress(rows, map(is_kept, keys, is_total)))


def select_sexes(sheet: Sheet, header: Row, body: list[Row], index: int) -> list[Row]:
    """Keep the rows for both sexes combined, if any, or else all. Column `index` has the sex.

    Raises `InputError` if its labels do not show whether one is the sum of the others.
    """
    labels = [to_text(cell_at(cells, index)) for _, cells in body]
    keys = list(map(name_key, labels))
    sexes = set(keys)
    combined = {"0"} if sexes == {"0", "1", "2"} else sexes & set(map(name_key, BOTH))
    if len(combined) == 1:
        return [row for row, key in zip(body, keys, strict=True) if key in combined]
    if len(sexes) == 1 or sexes == {"1", "2"} or sexes <= _SEXES:
        return body
    name, values = to_text(header[1][index]), sorted(set(labels))
    raise sheet.error(
        header[0],
        f"cannot tell whether one of {', '.join(values[:6])} under {name!r} is the sum of "
        "the others. To add up two, call them male and female. To keep the rows of one, "
        f"{option_hint(sheet.name, where={name: values[0]})}.",
    )


def pair_sexes(table: Table) -> np.ndarray:
    """Return the two row indices, one for each sex, of every age group in every region."""
    regions = table.text("region") if "region" in table else [""] * len(table)
    sexes, ages = map(name_key, table.text("sex")), table.text("age")
    keys = list(zip(map(cache(region_key), regions), ages, strict=True))
    table.check_unique(zip(keys, sexes, strict=True), [f"age group {age!r}" for age in ages])
    pairs: dict[tuple[object, str], list[int]] = {}
    for row, key in enumerate(keys):
        pairs.setdefault(key, []).append(row)
    for (_, age), rows in pairs.items():
        if len(rows) != 2:
            raise table.error(rows[0], f"the age group {age!r} needs a row for each of two sexes.")
    return np.array(list(pairs.values()))


def age_group_labels(table: Table, people: np.ndarray, rows: list[int]) -> dict[int, Cell]:
    """Map those of `rows` that are age groups to their labels, leaving out totals and subtotals."""
    if "age" not in table:
        return {row: number for number, row in enumerate(rows, 1)}
    cells = table.cells("age")
    labels = {row: cells[row] for row in rows}
    ranges = {row: ages for row in rows if (ages := age_range(cells[row])) and ages[0] != 999}
    if 2 * len(ranges) <= len(rows):  # the groups have names, not ages
        return labels
    for row in labels.keys() - ranges.keys():
        key = name_key(cells[row])
        if key == "yopen":  # Eurostat's name for all who are older than its last single age
            labels[row] = f"{max(start for start, _ in ranges.values()) + 1:g}+"
        elif key in _ALL_AGES | _UNKNOWN_AGE:
            del labels[row]
            if key in _UNKNOWN_AGE and people[row] > people[list(ranges)].sum() / 100:
                warn(f"{table.name}: people of unknown age were left out.")
    for row in _subtotals(ranges, cells, people):
        del labels[row]
    return labels


def _subtotals(
    ranges: dict[int, tuple[float, float]], cells: list[Cell], people: np.ndarray
) -> list[int]:
    """Find the rows that are the sum of two or more others, such as 65+ beside 65-74 and 75+."""
    if len({start for start, _ in ranges.values()}) == len(ranges):
        return []
    spans = dict(ranges)
    for row, (start, end) in ranges.items():
        if math.isnan(end):  # "65" is one year of age, and "65+" has no end
            spans[row] = (start, start if is_number(cells[row]) else math.inf)
    sums = []
    for row in sorted(spans, key=lambda row: (min(spans[row][1], 999) - spans[row][0], row)):
        low, high = spans[row]
        parts = [r for r, (a, b) in spans.items() if low <= a and b <= high and r != row]
        if len(parts) > 1 and math.isclose(people[parts].sum(), people[row], rel_tol=0.002):
            sums.append(row)
            del spans[row]
    return sums
