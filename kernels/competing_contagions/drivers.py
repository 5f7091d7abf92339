"""Read the weekly figures that drive vaccine acceptance: cases, deaths, approval and doses."""

from datetime import timedelta
from typing import Any

import numpy as np

from sweep import Data, InputError
from sweep.errors import warn

#: Each driver as messages call it, with the names that its column may have.
DRIVERS = {
    "cases (susceptibility)": ("susceptibility", "cases", "new cases", "local cases"),
    "deaths (seriousness)": ("seriousness", "deaths", "new deaths"),
    "approval (benefits)": ("benefits", "approval", "approval rating"),
    "doses (barriers)": ("barriers", "doses", "doses given", "doses administered"),
}
_DATE = ("week", "week of", "week start", "week starting", "week beginning", "week ending", "day")


def load_drivers(source: Any) -> Data:
    """Read a table with a row for each week: any date in that week, and the four drivers."""
    from sweep.tables import read_table

    table = read_table(source, {"date": _DATE, **DRIVERS}, what="drivers table", index="date")
    days = table.dates("date")
    sundays = np.busday_offset(days, 0, roll="backward", weekmask="Sun")
    dated_by_last_day = "ending" in table.headings.get("date", "").lower()
    if dated_by_last_day and (days - sundays).max().item().days < 3:
        warn(
            f"{table.name}: the week ending {days[0]} is taken for the model's week from Sunday "
            f"{sundays[0]}, although most of it lies in the week before. If that one is meant, "
            "give the day on which each week starts."
        )
    table.check_unique(sundays.tolist(), [f"week from Sunday {sunday}" for sunday in sundays])
    order = np.argsort(sundays)
    raw = np.column_stack([table.numbers(driver, ge=0) for driver in DRIVERS])[order]
    for driver, largest in zip(DRIVERS, raw.max(axis=0), strict=True):
        if largest == 0:
            raise InputError(f"{table.name}: {driver} is 0 in every week. Use 1 to leave it out.")
    return Data(table.label, {"sundays": sundays[order], "drivers": raw / raw.max(axis=0)})


def first_sunday(start: str) -> str:
    """Check that the start date is a Sunday, and return it as YYYY-MM-DD."""
    from sweep.tables import parse_date

    days = sorted(set(parse_date(start.strip()).values()))
    if not days:
        raise InputError(f"start must be a date such as 2020-12-20, not {start!r}.")
    if len(days) > 1:
        either = " or ".join(map(str, days))
        raise InputError(f"start: the day and month of {start} are ambiguous. Write {either}.")
    if days[0].isoweekday() != 7:
        raise InputError(
            f"start must be a Sunday, but {days[0]} is a {days[0]:%A}. "
            f"Its week starts on {days[0] - timedelta(days[0].isoweekday())}."
        )
    return str(days[0])


def weekly_factor(drivers: str | Data, start: str, weeks: int) -> np.ndarray:
    """The factor on acceptance in each week: the drivers' product, relative to the first week."""
    sundays = np.datetime64(first_sunday(start)) + 7 * np.arange(weeks)
    if not isinstance(drivers, Data):
        return np.ones(weeks)
    if "sundays" not in drivers:
        raise InputError(f"drivers: {drivers.label} is not a drivers table.")
    known = drivers["sundays"]
    missing = np.setdiff1d(sundays, known)
    if len(missing):
        more = f", and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"drivers {drivers.label}: the week from Sunday {missing[0]} is missing{more}. "
            f"The run needs {weeks} weeks from {sundays[0]}, and the table's weeks start from "
            f"{known[0]} to {known[-1]}. Add the rows, or change `start` or `weeks`."
        )
    values = drivers["drivers"][np.searchsorted(known, sundays)]
    for driver, first in zip(DRIVERS, values[0], strict=True):
        if first == 0:
            raise InputError(
                f"drivers {drivers.label}: {driver} is 0 in the first week, from {sundays[0]}, "
                "and every week is measured against that one. Choose a later `start`."
            )
    return (values / values[0]).prod(axis=1)
