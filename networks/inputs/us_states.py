"""The names of US states, and the ways in which people type them."""

from sweep.tables import label_key, name_key

NATIONAL = "National"

_CODES = """
AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado, CT Connecticut,
DE Delaware, DC District of Columbia, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois,
IN Indiana, IA Iowa, KS Kansas, KY Kentucky, LA Louisiana, ME Maine, MD Maryland,
MA Massachusetts, MI Michigan, MN Minnesota, MS Mississippi, MO Missouri, MT Montana, NE Nebraska,
NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, NY New York, NC North Carolina,
ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania, RI Rhode Island,
SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah, VT Vermont, VA Virginia,
WA Washington, WV West Virginia, WI Wisconsin, WY Wyoming, US National, PR Puerto Rico
"""
_BY_CODE = dict(entry.strip().split(" ", 1) for entry in _CODES.split(","))

#: Every region with contact data, and those that the survey covers as well.
REGIONS = list(_BY_CODE.values())
SURVEYED = [name for name in REGIONS if name != "Puerto Rico"]

_FORMS = ("{code}", "US-{code}", "{name}", "{name} State", "State of {name}", "{name} (US)")
_BY_KEY = {
    name_key(form.format(code=code, name=name)): name
    for code, name in _BY_CODE.items()
    for form in _FORMS
} | {
    "washingtondc": _BY_CODE["DC"],
    "usa": NATIONAL,
    "unitedstates": NATIONAL,
    "unitedstatesofamerica": NATIONAL,
}


def us_region(name: str) -> str | None:
    """Return the standard name of a US region, however it is typed; None for any other name."""
    return _BY_KEY.get(name_key(name))


def region_key(name: str) -> tuple[str, ...]:
    """Make a key that is equal for all ways to write a region, such as NY and new_york."""
    return label_key(us_region(name) or name)
