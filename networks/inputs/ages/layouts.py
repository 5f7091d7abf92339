"""Find the region, age, sex and people columns of an age table: long, wide or without a header."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from networks.inputs.age_groups import AGE, age_range
from networks.inputs.ages import totals
from networks.inputs.ages.totals import BOTH, FEMALE, MALE
from networks.inputs.region_tables import ANY_REGION, OFFICIAL_REGION, REGION
from sweep import tables
from sweep.errors import InputError
from sweep.tables import (
    Cell,
    Row,
    Sheet,
    Table,
    cell_at,
    find_column,
    is_number,
    known_name,
    to_text,
)

_PEOPLE = (
    *("people", "population", "pop", "count", "persons", "number", "n", "size", "share"),
    *("proportion", "number of people"),
)
_AGE = ("age", *AGE, "agegrp", "age group start", "lower age limit", "age years", "age name")
_TOTAL = (*BOTH, "pop total", "total population", "tot pop", "obs value", "value")
_SEX = ("sex", "gender", "sex name")
#: The usual names of the three main columns. They identify the delimiter and the worksheet.
ALIASES = tables.alias_map({"region": REGION, "age": AGE, "people": _PEOPLE})
#: All the accepted names. The user's `columns` override any header that has one of them.
_ALL_ALIASES = {
    **tables.alias_map({"age": _AGE, "people": (), "male": MALE, "female": FEMALE, "sex": _SEX}),
    **tables.alias_map({"region": OFFICIAL_REGION}),
    **ALIASES,
}
_COUNTS = ("people", "male", "female")

#: A table with a row for each age group: its header, its body, and each column's index.
_LongForm = tuple[Row, list[Row], dict[str, int]]


def read_age_table(sheet: Sheet, options: dict[str, Any]) -> tuple[Table, np.ndarray]:
    """Read an age table of any layout. Returns it as a `Table`, and the people in each row."""
    rows = tables.filter_rows(sheet, options.get("where"))
    rows = tables.rename_columns(sheet, rows, options.get("columns"), _ALL_ALIASES, _COUNTS)
    long_form = _find_long_form(sheet, rows, user_named="columns" in options)
    if long_form is None:
        no_totals = [row for row in rows if "total" not in map(tables.name_key, row[1][:-1])]
        table = _read_headerless(sheet, no_totals or rows)
        return table, table.numbers("people", ge=0, counts=True)
    header, body, columns = long_form
    table, people = _read_long(sheet, header, body, columns)
    if "people" in columns:
        totals.warn_if_one_sex(sheet, header[1][columns["people"]])
    if "sex" in columns and find_column(list(options.get("where", ())), _SEX) is None:
        sexes = {cell_at(cells, columns["sex"]) for _, cells in body if len(cells) > 1}
        if len(sexes) == 1:
            totals.warn_if_one_sex(sheet, sexes.pop())
    return table, people


def _find_long_form(sheet: Sheet, rows: list[Row], user_named: bool) -> _LongForm | None:
    """The header, body and column indices of an age table, reshaped to a row for each age group.

    None if no header is recognised.
    """
    for i, (number, cells) in enumerate(rows[: tables.HEAD_ROWS]):
        body = tables.rows_below(rows, i)
        header = _rename_lookalikes(_rename_region_codes(cells, body), body)
        if columns := _long_columns(header, body, user_named):
            return (number, header), body, columns
    for i, (_, cells) in enumerate(rows[: tables.HEAD_ROWS]):
        if ages := _age_columns(cells, rows[i + 1 :]):
            return _wide_to_long(sheet, rows[i], rows[i + 1 :], ages)
    return None


def _rename_region_codes(header: list[Cell], body: list[Row]) -> list[Cell]:
    """The header with "code" added to numeric region columns, if another has the regions' names."""
    values = {
        i: {cell_at(cells, i) for _, cells in body}
        for i, cell in enumerate(header)
        if known_name(cell, ALIASES) == "region"
    }
    codes = {i for i in values if all(map(is_number, values[i]))}
    names = max((len(values[i]) for i in values.keys() - codes), default=0)
    if not names or any(
        tables.name_key(header[i]) == "region" and len(values[i]) >= names for i in codes
    ):
        return header
    return [f"{cell} code" if i in codes else cell for i, cell in enumerate(header)]


def _rename_lookalikes(header: list[Cell], body: list[Row]) -> list[Cell]:
    """Rename the columns that would be mistaken for the population or for the region."""
    header = list(header)
    male, female = find_column(header, MALE), find_column(header, FEMALE)
    if male is not None and female is not None:  # "Population (male)" is not everyone
        header[male], header[female] = "male", "female"
    has_population = _has_column(header, ("population", "pop"))
    for i, cell in enumerate(header):
        if has_population and tables.name_key(cell) in ("share", "proportion"):
            header[i] = f"other {cell}"
        elif tables.name_key(cell) == "area" and _has_column(header, OFFICIAL_REGION):
            areas = {tables.name_key(cells[i]) for _, cells in body if len(cells) > max(i, 3)}
            if "total" in areas and areas <= {"total", "urban", "rural"}:  # as in UNdata
                header[i] = "type of area"
    return header


def _has_column(header: list[Cell], names: tuple[str, ...]) -> bool:
    return find_column(header, names) is not None


def _long_columns(header: list[Cell], body: list[Row], user_named: bool) -> dict[str, int] | None:
    """The index of each known column, or None unless `header` has counts and an age or region."""
    has_people = any(known_name(cell, ALIASES) == "people" for cell in header)
    region, age = find_column(header, ("region", *REGION)), find_column(header, _AGE)
    sex, official = find_column(header, _SEX), find_column(header, OFFICIAL_REGION)
    if region is None and official is not None:
        several = len({cell_at(cells, official) for _, cells in body if len(cells) > 1}) > 1
        # Release 0.1.0 ignored this column, and the tables that it could read must keep their hash.
        if several or user_named or not has_people:
            region = official
    if has_people:
        counts = {"people": find_column(header, _PEOPLE)}
    elif _has_column(header, _TOTAL) and age is not None and len(header) > 2:
        counts = {"people": find_column(header, _TOTAL)}
    elif _has_column(header, MALE) and _has_column(header, FEMALE):
        counts = {"male": find_column(header, MALE), "female": find_column(header, FEMALE)}
    else:
        return None
    if age is None and ("male" in counts or sex is not None):
        ages_in_first_column = sum(age_range(cells[0]) is not None for _, cells in body)
        age = 0 if 2 * ages_in_first_column > len(body) else None
    if age is None and (region is None or _age_columns(header, body)):
        return None
    columns = {"region": region, "age": age, "sex": sex, **counts}
    return {name: index for name, index in columns.items() if index is not None}


def _read_long(
    sheet: Sheet, header: Row, body: list[Row], columns: dict[str, int]
) -> tuple[Table, np.ndarray]:
    body = totals.resolve_totals(body, columns)
    # This refuses two columns of one meaning, an empty body, and rows wider than the header.
    tables.find_table(sheet, [header, *body], [], ALIASES)
    if "sex" in columns:
        body = totals.select_sexes(sheet, header, body, columns["sex"])
    if "age" in columns:
        tables.check_no_repeats(sheet, header, body, columns, _COUNTS)
    table = Table(sheet, columns, body)
    people = np.sum([table.numbers(c, ge=0, counts=True) for c in _COUNTS if c in table], axis=0)
    if "sex" in columns and "age" in columns and len(set(table.text("sex"))) > 1:
        first, second = totals.pair_sexes(table).T
        return Table(sheet, columns, [body[i] for i in first]), people[first] + people[second]
    return table, people


def _age_columns(header: list[Cell], body: list[Row]) -> dict[int, Cell]:
    """Map the index of each age column of a wide table to its label. Empty if it is not wide."""
    labels = [
        re.sub(r"(?i)^(age|pop)[ _.]?(?=\d)", "", cell) if isinstance(cell, str) else cell
        for cell in header
    ]
    starts = {i: ages[0] for i, ages in enumerate(map(age_range, labels)) if ages}
    others = [cell for i, cell in enumerate(header) if i not in starts]
    if len(starts) < 2 or not body or not others or _has_column(others, _AGE):
        return {}
    # Bare numbers are ages only if they rise from 0, beside a column that can hold regions.
    has_text_labels = sum(not is_number(header[i]) for i in starts) > 1
    from_zero = starts[min(starts)] == 0 and all(a < b for a, b in pairwise(starts.values()))
    has_regions = _has_column(others, ANY_REGION) or others == [""]
    has_counts = is_number(cell_at(body[-1][1], min(starts)))
    if has_counts and (has_text_labels or (from_zero and has_regions)):
        return {i: labels[i] for i in sorted(starts, key=starts.__getitem__)}
    return {}


def _wide_to_long(sheet: Sheet, header: Row, body: list[Row], ages: dict[int, Cell]) -> _LongForm:
    """Reshape a table with a column for each age group into one with a row for each."""
    others = [i for i in range(len(header[1])) if i not in ages]
    names = [header[1][i] for i in others]
    region, sex = find_column(names, ANY_REGION), find_column(names, _SEX)
    if others[0] == 0 and 0 not in (region, sex):  # guess what the first column holds
        labels = [cells[0] for _, cells in body if tables.name_key(cells[0]) != "total"]
        if sex is None and labels and all(map(totals.is_sex, labels)):
            sex = 0
        elif region is None and not is_number(body[0][1][0]) and len(body) > 1:
            region = 0
    # A column of totals must not be taken for the people, nor tell the rows apart.
    dropped = ALIASES | tables.alias_map([*_TOTAL, "all ages"])
    kept = [k for k in range(len(names)) if k in (region, sex) or not known_name(names[k], dropped)]
    sheet.check_widths(header, body)
    rows: list[Row] = []
    for number, cells in body:
        if cells != header[1]:
            keys = [cell_at(cells, others[k]) for k in kept]
            rows += [(number, [*keys, label, cell_at(cells, i)]) for i, label in ages.items()]
    columns = {n: kept.index(k) for n, k in (("region", region), ("sex", sex)) if k is not None}
    columns |= {"age": len(kept), "people": len(kept) + 1}
    return (header[0], [*(names[k] for k in kept), "age", "people"]), rows, columns


def _read_headerless(sheet: Sheet, rows: list[Row]) -> Table:
    """Read a column of counts, perhaps after one of age labels, or the same turned on its side."""
    start = next((i for i, (_, cells) in enumerate(rows) if is_number(cells[-1])), None)
    if start is None:
        raise _layout_error(
            sheet, rows, 0, "expected the columns `age` and `people`, with numbers."
        )
    number, cells = rows[start]
    above = rows[start - 1][1] if start else []
    if start == len(rows) - 1 and all(map(is_number, cells)):
        labelled = len(above) == len(cells) and not known_name(above[-1], ALIASES)
        body = [(number, [above[i], cell] if labelled else [cell]) for i, cell in enumerate(cells)]
    else:
        # A row such as "0-4,n/a" is an age group with a bad number, not a title.
        while start and age_range(rows[start - 1][1][0]):
            start -= 1
        if _has_column(cells[:-1], _AGE) and start < len(rows) - 1:
            start += 1  # a header such as "age,2020"
        body = rows[start:]
        if start:
            totals.warn_if_one_sex(sheet, rows[start - 1][1][-1])
    for i, (_, cells) in enumerate(body, start):
        if len(cells) > 2:
            problem = f"{len(cells)} cells where an age and a number of people are expected."
            raise _layout_error(sheet, rows, i, problem)
    has_labels = any(len(cells) == 2 for _, cells in body)
    return Table(sheet, {"age": 0, "people": 1} if has_labels else {"people": 0}, body)


def _layout_error(sheet: Sheet, rows: list[Row], row: int, problem: str) -> InputError:
    """The error for a table whose columns are unknown. Under a header, it suggests one of them."""
    preview = tables.preview(rows)
    for (number, header), (_, below) in pairwise(rows[: tables.HEAD_ROWS]):
        age = find_column(header, _AGE)
        counts = [
            to_text(name)
            for i, name in enumerate(header)
            if name != "" and not known_name(name, _ALL_ALIASES) and is_number(cell_at(below, i))
        ]
        if age is not None and counts:
            how = tables.option_hint(sheet.name, columns={"people": counts[-1]})
            return sheet.error(
                number,
                "cannot tell which column holds the numbers of people. If it is "
                f"{counts[-1]!r}, {how}. {preview}",
            )
    how = tables.option_hint(sheet.name, columns={"age": 1, "people": 2})
    return sheet.error(
        rows[row][0],
        f"{problem} With more columns, name them `age`, `people` and perhaps `region`. Or say "
        f"which they are, by header or by number from 1: for example, {how}. {preview}",
    )
