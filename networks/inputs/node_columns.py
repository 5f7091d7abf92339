"""Which two columns of a table hold the nodes, judged by their values.

The two ends of edges draw on one set of labels, and seldom hold the same label in one row. A time
or a weight shares few values with them, and equals them as often as chance has it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from networks.inputs.node_labels import own_labels
from sweep.tables.bulk import Column


@dataclass(frozen=True)
class _Field:
    """A column as numbers. Text is numbered alike in all columns."""

    place: int
    kind: str  # "whole", "fraction" or "text"
    values: np.ndarray

    @cached_property
    def tally(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @property
    def distinct(self) -> np.ndarray:
        return self.tally[0]

    @cached_property
    def rises(self) -> bool:
        steps = np.diff(self.values)
        return self.kind != "text" and bool((steps >= 0).all() and steps.any())

    @property
    def counts_rows(self) -> bool:
        return self.rises and self.values[0] in (0, 1) and bool((np.diff(self.values) == 1).all())

    @property
    def ticks(self) -> bool:
        """Whether it rises as a clock does, and not through the numbers of nodes one by one."""
        return self.rises and np.median(np.diff(self.distinct)) > 1


@dataclass(frozen=True)
class _Pair:
    a: _Field
    b: _Field

    @property
    def places(self) -> tuple[int, int]:
        return self.a.place, self.b.place

    @cached_property
    def _shared(self) -> tuple[np.ndarray, np.ndarray]:
        """How often each value that both columns have stands in the one, and in the other."""
        if (self.a.kind == "text") != (self.b.kind == "text"):
            return np.zeros(0), np.zeros(0)
        at = np.searchsorted(self.b.distinct[:-1], self.a.distinct)
        both = self.b.distinct[at] == self.a.distinct
        return self.a.tally[1][both], self.b.tally[1][at[both]]

    @cached_property
    def overlap(self) -> float:
        """The share of their distinct values that both columns have."""
        shared = len(self._shared[0])
        return shared / (len(self.a.distinct) + len(self.b.distinct) - shared)

    @cached_property
    def loops(self) -> int:
        return int((self.a.values == self.b.values).sum()) if self.overlap else 0

    @property
    def loops_by_chance(self) -> float:
        return float(self._shared[0] @ self._shared[1]) / len(self.a.values)

    @cached_property
    def is_simple(self) -> bool:
        """Whether no row is a self-loop or repeats another."""
        a, b = (np.searchsorted(field.distinct, field.values) for field in (self.a, self.b))
        return not self.loops and bool(np.diff(np.sort(a * len(a) + b)).all())

    @property
    def is_one_numbering(self) -> bool:
        """Whether the columns together hold most of the numbers from 0 or 1 to their highest."""
        numbers = np.union1d(self.a.distinct, self.b.distinct)
        return self.a.kind == self.b.kind == "whole" and len(numbers) >= 0.75 * numbers[-1]

    def is_apart(self, width: Callable[[np.ndarray], float]) -> bool:
        """Whether the gap between the columns' ranges exceeds `width` of their own widths."""
        if "text" in (self.a.kind, self.b.kind):
            return self.a.kind != self.b.kind
        lows, highs = ([float(f.distinct[end]) for f in (self.a, self.b)] for end in (0, -1))
        return max(lows) - min(highs) > 1 + width(np.subtract(highs, lows))


def node_columns(columns: dict[int, Column], customary: bool) -> tuple[int, int] | None:
    """The places of the two columns that hold the nodes, or None if the values leave doubt.

    `customary` says that the table is laid out as edge lists are that start with their nodes, so
    that the first two columns stand unless something speaks against them.
    """
    fields = _fields(columns)
    if len(fields) > 2 and _is_measure(fields[0], fields[1]):
        fields, customary = fields[1:], False
    first, *others = (_Pair(a, b) for a, b in combinations(fields, 2))
    rows = len(first.a.values)
    rivals = [
        pair
        for pair in others
        if pair.a.kind == pair.b.kind != "fraction"
        and (pair.a.kind == "text" or not customary or pair.b.place == pair.a.place + 1)
        and pair.overlap >= 0.2
        and pair.loops <= rows / 10
    ]
    if rivals:
        best = max(rivals, key=lambda pair: (not pair.loops, pair.overlap))
        alone = sum(p.overlap > best.overlap / 2 and p.loops <= best.loops for p in rivals) == 1
        if _beats(best, first):
            return best.places if alone else None
        if _casts_doubt(best, first):
            return None
    if first.loops > max(rows / 2, 2):
        return None
    if len(fields) > 2 and _may_lead(first, _Pair(first.b, fields[2])):
        return None
    if not first.overlap and (not customary or "fraction" in (first.a.kind, first.b.kind)):
        return None
    return first.places


def _may_lead(first: _Pair, behind: _Pair) -> bool:
    """Whether the first column may be a time or a row number, before nodes that overlap little."""
    lead = first.a
    if not lead.rises or behind.loops or behind.a.kind != behind.b.kind or behind.is_apart(max):
        return False
    if lead.counts_rows and len(lead.values) > 3:
        return bool(first.loops) or (not first.is_one_numbering and first.overlap < 0.5)
    if behind.b.rises and not first.is_apart(max):
        return False  # the time comes last
    return first.overlap < 0.1 and (lead.ticks or not first.is_simple)


def _beats(rival: _Pair, first: _Pair) -> bool:
    lead, rows = first.a, len(first.a.values)
    # Unrelated columns would have had a loop in all but one of 3,000 such tables.
    shuns_loops = not rival.loops and rival.loops_by_chance >= 8
    if shuns_loops and first.loops > first.loops_by_chance / 3:
        return True
    if first.overlap > rival.overlap / 4:
        return False
    if rival.loops:
        return lead.ticks and rival.overlap >= 0.6 and rival.loops <= rows / 20
    if shuns_loops or rival.a.kind == "text" or first.a.kind == "text" != first.b.kind:
        return True
    if lead.counts_rows and rows > 3 and first.is_apart(max):
        return True
    return lead.ticks and not first.is_one_numbering and (first.is_apart(min) or rows >= 20)


def _casts_doubt(rival: _Pair, first: _Pair) -> bool:
    lead, rows = first.a, len(first.a.values)
    if rival.loops:
        far_better = first.overlap <= rival.overlap / 4 and rival.overlap >= 0.6
        return far_better and not (first.is_simple and first.is_one_numbering)
    if lead.counts_rows and rows >= 10 and rival.overlap >= first.overlap / 2:
        return True
    if lead.rises and rival.overlap >= 0.9 * first.overlap and not first.is_simple:
        return True
    return first.overlap < rival.overlap / 2 and not (first.is_simple and first.is_one_numbering)


def _is_measure(field: _Field, following: _Field) -> bool:
    """Whether a column, unlike the next, holds fractions, or (milli)seconds since 1970."""

    def looks_so(each: _Field) -> bool:
        low, high = each.distinct[[0, -1]]
        is_time = any(0.6 * unit < low and high < 2.2 * unit for unit in (1e9, 1e12))
        return each.kind == "fraction" or (each.kind == "whole" and is_time)

    return looks_so(field) and not looks_so(following) and _Pair(field, following).overlap < 0.1


def _fields(columns: dict[int, Column]) -> list[_Field]:
    fields, codes = [], dict[str, int]()
    for place, column in columns.items():
        if column.labels is None:
            fields.append(_Field(place, "whole", column.values))
            continue
        labels, values = own_labels(column.values, column.labels)
        try:
            numbers = np.array(labels, float)
        except ValueError:
            numbers = np.array([np.nan])
        if np.isfinite(numbers).all():
            kind = "fraction" if (numbers % 1).any() else "whole"
        else:
            kind = "text"
            numbers = np.array([codes.setdefault(label, len(codes)) for label in labels])
        fields.append(_Field(place, kind, numbers[values]))
    return fields
