"""What the names of an edge list's columns say about them."""

import re
from collections.abc import Sequence
from itertools import combinations, permutations

from sweep.tables.cells import Cell, heading, name_key
from sweep.tables.table import spellings

ENDS = ("node", "person", "id", "vertex")
#: Names that make a header wherever they stand, each with its partner.
_PARTNERS = {"source": "target", "from": "to", "src": "dst", "ego": "alter"} | {
    end + a: end + b for end in ENDS for a, b in ("12", "ab")
}
HEADINGS = spellings({"source": list(_PARTNERS), "target": list(_PARTNERS.values())})
_AS_SPELLED = spellings([*_PARTNERS, *_PARTNERS.values()])
#: Names that could be nodes too, so that they count only in a row that is known for a header.
_PAIRS = re.compile(
    r"(node)?i (node)?j|u v|tail head|sender (receiver|recipient)|caller callee|infector infectee"
    r"|(from|source|src|ego|part|participant)(node|user)?(id|name)? "
    r"(to|target|dst|dest|destination|alter|cont|contact)(node|user)?(id|name)?"
)
MEASURE = re.compile(
    r"t|ts|(contact|unix|start|end)?(time|date|day)(stamp|step|time)?|year|week|weight|duration"
    r"|onset|terminus|unnamed0|index"
)
_AUTOMATIC = re.compile(r"(v|x|col|column|var)?\d+")
_SIDES = [set(pair) for pair in ("12", "01", "ab", "ij", "xy")]


def named_ends(names: Sequence[Cell]) -> tuple[int, int] | None:
    keys = [name_key(name) for name in names[:50]]
    pairs = permutations(range(len(keys)), 2)
    found = [(a, b) for a, b in pairs if _PAIRS.fullmatch(f"{keys[a]} {keys[b]}")]
    return found[0] if len(found) == 1 else None


def source_and_target(names: Sequence[Cell]) -> tuple[int, int] | None:
    named = [heading(name, HEADINGS) for name in names]
    if "source" not in named or "target" not in named:
        return None
    return next(iter(partners(names)), (named.index("source"), named.index("target")))


def partners(names: Sequence[Cell]) -> list[tuple[int, int]]:
    """The pairs of columns whose names belong together: `source` is no partner of `to`."""
    keys = [heading(name, _AS_SPELLED) for name in names]
    pairs = ((a, b) for a, b in _PARTNERS.items() if a in keys and b in keys)
    return sorted((keys.index(a), keys.index(b)) for a, b in pairs)


def common_stem(a: str, b: str) -> str:
    """What stands before the one character in which names such as user1id and user2id differ."""
    at = [i for i in range(len(a)) if a[i] != b[i]] if len(a) == len(b) else []
    if len(at) != 1 or {a[at[0]], b[at[0]]} not in _SIDES or not a[: at[0]].isalpha():
        return ""
    return a[: at[0]] if a[at[0]].isdigit() or at[0] == len(a) - 1 > 2 else ""


def twins(names: Sequence[Cell]) -> list[tuple[int, int]]:
    """The pairs of columns that are named alike, as name1 and name2 are."""
    keys = [name_key(name) for name in names[:20]]
    pairs = combinations(range(len(keys)), 2)
    return [
        (a, b)
        for a, b in pairs
        if not _AUTOMATIC.fullmatch(keys[a]) and common_stem(keys[a], keys[b])
    ]
