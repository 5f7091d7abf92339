"""Guess from their values which two columns of an edge list hold the nodes.

Node columns draw on one set of labels, but seldom hold the same label in one row (a self-loop). A
column of times or weights shares few values with them, and equals them only by chance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from networks.inputs.graphs.edges import used_labels
from sweep.tables import Column, label_codes


@dataclass(frozen=True)
class _Profile:
    """A column as numbers, with its statistics. Equal texts have equal codes in all columns."""

    index: int
    kind: str  # "whole", "fraction" or "text"
    values: np.ndarray

    @cached_property
    def value_counts(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.values, return_counts=True)

    @property
    def distinct(self) -> np.ndarray:
        return self.value_counts[0]

    @cached_property
    def is_increasing(self) -> bool:
        steps = np.diff(self.values)
        return self.kind != "text" and bool((steps >= 0).all() and steps.any())

    @property
    def is_row_number(self) -> bool:
        starts_low = self.is_increasing and self.values[0] in (0, 1)
        return starts_low and bool((np.diff(self.values) == 1).all())

    @property
    def is_clock(self) -> bool:
        """Whether the column increases in large steps, unlike a sorted column of node numbers."""
        return self.is_increasing and np.median(np.diff(self.distinct)) > 1

    @property
    def is_weight_or_time(self) -> bool:
        """Whether the column holds fractions, or Unix times in seconds or milliseconds."""
        low, high = self.distinct[[0, -1]]
        is_time = any(0.6 * unit < low and high < 2.2 * unit for unit in (1e9, 1e12))
        return self.kind == "fraction" or (self.kind == "whole" and is_time)


@dataclass(frozen=True)
class _Pair:
    """Two columns that may hold the nodes, with the statistics that compare them."""

    a: _Profile
    b: _Profile

    @property
    def indices(self) -> tuple[int, int]:
        return self.a.index, self.b.index

    @cached_property
    def _shared(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts, in each of the two columns, of the values that occur in both."""
        if (self.a.kind == "text") != (self.b.kind == "text"):
            return np.zeros(0), np.zeros(0)
        at = np.searchsorted(self.b.distinct[:-1], self.a.distinct)
        both = self.b.distinct[at] == self.a.distinct
        return self.a.value_counts[1][both], self.b.value_counts[1][at[both]]

    @cached_property
    def overlap(self) -> float:
        """The share of all distinct values that occur in both columns (the Jaccard index)."""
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
        a, b = (np.searchsorted(profile.distinct, profile.values) for profile in (self.a, self.b))
        return not self.loops and bool(np.diff(np.sort(a * len(a) + b)).all())

    @property
    def is_one_numbering(self) -> bool:
        """Whether both are integers, with distinct values at least 3/4 as many as the highest."""
        numbers = np.union1d(self.a.distinct, self.b.distinct)
        return self.a.kind == self.b.kind == "whole" and len(numbers) >= 0.75 * numbers[-1]

    def is_apart(self, width: Callable[[np.ndarray], float]) -> bool:
        """Whether the gap between the two ranges exceeds 1 + the `min` or `max` of their widths.

        A column of text is apart from one of numbers, and never from another of text.
        """
        if "text" in (self.a.kind, self.b.kind):
            return self.a.kind != self.b.kind
        lows, highs = ([float(f.distinct[end]) for f in (self.a, self.b)] for end in (0, -1))
        return max(lows) - min(highs) > 1 + width(np.subtract(highs, lows))


def guess_node_columns(columns: dict[int, Column], is_ordinary: bool) -> tuple[int, int] | None:
    """Return the indices of the two columns that hold the nodes, or None if that is unclear.

    If the table `is_ordinary` for an edge list, its first two columns are chosen unless there is
    evidence against them.
    """
    profiles = _profiles(columns)
    a, b, *rest = profiles
    if rest and a.is_weight_or_time and not b.is_weight_or_time and _Pair(a, b).overlap < 0.1:
        profiles, is_ordinary = profiles[1:], False
    first, *others = (_Pair(*two) for two in combinations(profiles, 2))
    rows = len(first.a.values)
    rivals = [
        pair
        for pair in others
        if pair.a.kind == pair.b.kind != "fraction"
        and (pair.a.kind == "text" or not is_ordinary or pair.b.index == pair.a.index + 1)
        and pair.overlap >= 0.2
        and pair.loops <= rows / 10
    ]
    if rivals:
        best = max(rivals, key=lambda pair: (not pair.loops, pair.overlap))
        as_good = [p for p in rivals if p.overlap > best.overlap / 2 and p.loops <= best.loops]
        if _is_clearly_better(best, first):
            return best.indices if len(as_good) == 1 and not _has_twin(best, profiles) else None
        if _is_plausible(best, first):
            return None
    if first.loops > max(rows / 2, 2):
        return None
    if len(profiles) > 2 and _may_start_with_time(first, _Pair(first.b, profiles[2])):
        return None
    if not first.overlap and (not is_ordinary or "fraction" in (first.a.kind, first.b.kind)):
        return None
    is_wide = len(profiles) > 3 or not is_ordinary
    if _has_twin(first, profiles) or (is_wide and _may_start_with_layer(profiles)):
        return None
    return first.indices


def _has_twin(pair: _Pair, profiles: list[_Profile]) -> bool:
    """Whether a third column mostly repeats just one of `pair`, as in node, layer, node, layer."""
    others = [p for p in profiles if p.index not in pair.indices]
    if len(others) < 2 or pair.is_simple:
        return False
    a, b = (
        any(2 * _Pair(column, other).loops > len(column.values) for other in others)
        for column in (pair.a, pair.b)
    )
    return a != b


def _may_start_with_layer(profiles: list[_Profile]) -> bool:
    """Whether the columns may be layer, node, node and weight.

    Such a list has its layers in order. Read as nodes, they give self-loops or repeated edges.
    """
    if len(profiles) < 3 or (np.diff(profiles[0].values) < 0).any():
        return False
    layer, a, b, *rest = profiles
    if any(other.kind == "whole" and other.is_weight_or_time for other in rest):
        return False  # node, node, weight and Unix time
    nodes = _Pair(a, b)
    if nodes.loops or not nodes.overlap or _Pair(layer, a).is_simple:
        return False
    return nodes.overlap >= 0.5 or 2 * len(layer.distinct) <= len(b.distinct)


def _may_start_with_time(first: _Pair, second: _Pair) -> bool:
    """Tell whether column 1 may be a time or a row number, with the nodes in columns 2 and 3."""
    lead = first.a
    if not lead.is_increasing:
        return False
    if second.loops or second.a.kind != second.b.kind or second.is_apart(max):
        return False
    if lead.is_row_number and len(lead.values) > 3:
        return bool(first.loops) or (not first.is_one_numbering and first.overlap < 0.5)
    if second.b.is_increasing and not first.is_apart(max):
        return False  # the time comes last
    return first.overlap < 0.1 and (lead.is_clock or not first.is_simple)


def _is_clearly_better(rival: _Pair, first: _Pair) -> bool:
    """Tell whether another pair of columns is clearly likelier to be nodes than the first two."""
    lead, rows = first.a, len(first.a.values)
    # Unrelated columns would have had a loop in all but one of 3,000 such tables.
    avoids_loops = not rival.loops and rival.loops_by_chance >= 8
    if avoids_loops and first.loops > first.loops_by_chance / 3:
        return True
    if first.overlap > rival.overlap / 4:
        return False
    if rival.loops:
        return lead.is_clock and rival.overlap >= 0.6 and rival.loops <= rows / 20
    if avoids_loops or rival.a.kind == "text" or first.a.kind == "text" != first.b.kind:
        return True
    if lead.is_row_number and rows > 3 and first.is_apart(max):
        return True
    return lead.is_clock and not first.is_one_numbering and (first.is_apart(min) or rows >= 20)


def _is_plausible(rival: _Pair, first: _Pair) -> bool:
    """Whether the columns `rival` look enough like nodes to cast doubt on the first two columns."""
    lead, rows = first.a, len(first.a.values)
    if rival.loops:
        far_better = first.overlap <= rival.overlap / 4 and rival.overlap >= 0.6
        return far_better and not (first.is_simple and first.is_one_numbering)
    if lead.is_row_number and rows >= 10 and rival.overlap >= first.overlap / 2:
        return True
    if lead.is_increasing and rival.overlap >= 0.9 * first.overlap and not first.is_simple:
        return True
    return first.overlap < rival.overlap / 2 and not (first.is_simple and first.is_one_numbering)


def _profiles(columns: dict[int, Column]) -> list[_Profile]:
    profiles, codes = [], dict[str, int]()
    for index, column in columns.items():
        if column.labels is None:
            profiles.append(_Profile(index, "whole", column.values))
            continue
        labels, values = used_labels(column.values, column.labels)
        try:
            numbers = np.array(labels, float)
        except ValueError:
            numbers = np.array([np.nan])
        if np.isfinite(numbers).all():
            kind = "fraction" if (numbers % 1).any() else "whole"
        else:
            kind = "text"
            numbers = label_codes(labels, codes)
        profiles.append(_Profile(index, kind, numbers[values]))
    return profiles
