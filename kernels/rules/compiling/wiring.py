"""Who must hear of each rule's moves. It follows from a model's shape alone, not its numbers.

The loop never looks through everyone after day 0. Instead, each list and count follows a
condition, and the people whom a rule moves into or out of that condition are passed to it. Most
rules cannot affect most conditions, and those pairs are struck out here.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kernels.rules.compiling.kinds import KIND, Kinds, Move
from kernels.rules.language.conditions import Formula, joined, negated
from kernels.rules.runtime import tables
from kernels.rules.runtime.tables import REACTION, RULE

_IN, _BOTH = (1,), (1, -1)


class Shape(NamedTuple):
    """A rule without its numbers. Neighbours are given as a condition and a layer."""

    method: int
    who: Formula
    to: Formula
    sources: tuple[Formula, int] | None  # of a contact
    gate: tuple[Formula, int] | None  # of a threshold
    odds: tuple[Formula, int] | None  # of `by_neighbours`
    share: Formula | None  # of `by_share`

    @property
    def followed(self) -> Formula:
        """A clock runs for all who meet `who`; other rules follow only those they could move."""
        return (
            self.who if self.method == tables.CLOCK else joined("and", self.who, negated(self.to))
        )


class Tally(NamedTuple):
    what: str  # "now", "ever" or "entries"
    condition: Formula
    by_age: bool = False


class Watch(NamedTuple):
    """Something that follows a condition, and the fields of the reactions that it needs."""

    condition: Formula
    signs: tuple[int, ...]  # 1 for those who come to meet it, -1 for those who cease to
    at_dusk: bool
    fields: dict[str, int]


class Wiring:
    """The tables of rules and reactions, and the number of rows that each array of a run needs."""

    def __init__(
        self, kinds: Kinds, shapes: tuple[Shape, ...], tallies: tuple[Tally, ...], groups: int
    ) -> None:
        self._kinds, self._shapes, self._groups = kinds, shapes, groups
        targets = [kinds.target(Move(shape.who, shape.to)) for shape in shapes]
        self.target = np.array(targets, KIND).reshape(len(shapes), len(kinds))
        self._movers = [np.flatnonzero(row != np.arange(len(kinds))) for row in self.target]
        self.rules = np.zeros(len(shapes), RULE)
        for name in ("gate", "odds", "share", "changed"):
            self.rules[name] = -1
        self.slots: dict[Tally, slice] = {}
        self.rosters: dict[tuple[Formula, int], int] = {}
        self.width = self.flags = self.pools = self.calendars = self.counters = 0
        self._watches: list[Watch] = []
        self._marks: dict[int, int] = {}  # by trait, the flags of those whose trait has changed
        self._marking: set[int] = set()  # the rules that must set them
        self._conditions: dict[bytes, int] = {}

        for tally in tallies:
            self._slot(tally)
        for index, shape in enumerate(shapes):
            if len(self._movers[index]):
                self._wire(index, shape)
        reactions = list(self._day_zero_reactions())
        self.on_day_zero = len(reactions)
        for index, rule in enumerate(self.rules):
            for name, at_dusk in (("now", False), ("dusk", True)):
                rule[name] = len(reactions)
                reactions += self._reactions(index, at_dusk)
            rule["end"] = len(reactions)
        self.reactions = np.array(
            [tuple(each.get(name, 0) for name in REACTION.names or ()) for each in reactions],
            REACTION,
        )
        self.truth = np.frombuffer(bytearray().join(self._conditions), np.uint8).reshape(
            -1, len(kinds)
        )

    def _take(self, name: str, count: int = 1) -> int:
        """The next free row of that sort."""
        setattr(self, name, getattr(self, name) + count)
        return getattr(self, name) - count

    def _watch(
        self, condition: Formula, signs: tuple[int, ...], at_dusk: bool, **fields: int
    ) -> None:
        self._watches.append(Watch(condition, signs, at_dusk, fields))

    def _slot(self, tally: Tally) -> int:
        if tally not in self.slots:
            slot = self._take("width", self._groups if tally.by_age else 1)
            self.slots[tally] = slice(slot, self.width)
            fields = {"action": tables.COUNT, "slot": slot, "by_age": tally.by_age}
            if tally.what == "ever":
                fields |= {"action": tables.COUNT_ONCE, "row": self._take("flags")}
            elif tally.what == "entries":
                fields["later"] = tally.condition[2] == 0  # no start leads to a first state
            self._watch(tally.condition, _BOTH if tally.what == "now" else _IN, True, **fields)
        return self.slots[tally].start

    def _wire(self, index: int, shape: Shape) -> None:
        rule = self.rules[index]
        rule["method"], simple = shape.method, self._is_simple(index)
        if shape.sources:
            condition, layer = shape.sources
            if shape.sources not in self.rosters:
                row = self.rosters[shape.sources] = len(self.rosters)
                self._watch(condition, _BOTH, True, action=tables.ENROL, row=row, layer=layer)
            rule["row"], rule["layer"] = self.rosters[shape.sources], layer
            self._watch(condition, _IN, True, action=tables.WAKE, rule=index, later=True)
            self._watch(shape.followed, _IN, False, action=tables.WAKE, rule=index, later=True)
        else:
            rule["row"] = self._take("pools" if shape.method == tables.POOL else "calendars")
            rule["listed"] = self._take("flags")
            self._watch(shape.followed, _IN, simple, action=tables.OFFER, rule=index)
        for name in ("gate", "odds"):
            if seen := getattr(shape, name):
                rule[name] = row = self._take("counters")
                where = {"row": row, "layer": seen[1], "odds": name == "odds"}
                self._watch(seen[0], _BOTH, True, action=tables.TELL, rule=index, **where)
        if shape.gate:
            changes = (self._changes(other, shape.gate[0]) for other in range(len(self.rules)))
            rule["falls"] = any((each < 0).any() for each in changes)
        if shape.share:
            rule["share"] = self._slot(Tally("now", shape.share))

        # Only an earlier rule that leaves someone open to this one can make it their second change.
        trait, followed = shape.to[1], self._kinds.meeting(shape.followed)
        for earlier, rival in enumerate(() if simple else self._shapes[:index]):
            if rival.to[1] == trait and (self._kinds.meeting(rival.to) & followed).any():
                if trait not in self._marks:
                    self._marks[trait] = self._take("flags")
                rule["changed"] = self._marks[trait]
                self._marking.add(earlier)

    def _is_simple(self, index: int) -> bool:
        """Whether a pool is entered only by a change of its own trait, and left only by its rule.

        Then nobody can move on the day that they enter. So they join at dusk, and the rule need
        not ask whose trait has changed. Recovery is like that.
        """
        shape = self._shapes[index]
        return shape.method == tables.POOL and not any(
            self._kinds.meeting(shape.followed)[self._movers[other]].any()
            if rival.to[1] == shape.to[1]
            else self._changes(other, shape.followed).any()
            for other, rival in enumerate(self._shapes)
            if other != index
        )

    def _changes(self, index: int, condition: Formula) -> np.ndarray:
        """For each kind that a rule moves: 1 if into the condition, -1 if out of it, or 0."""
        met, movers = self._kinds.meeting(condition).view(np.int8), self._movers[index]
        return met[self.target[index, movers]] - met[movers]

    def _day_zero_reactions(self) -> Iterator[dict[str, Any]]:
        """On day 0, everyone who meets a condition has just come to meet it."""
        found = [
            watch.fields | {"sign": 1, "wait": 1, "condition": self._row(watch.condition)}
            for watch in self._watches
            if not watch.fields.get("later")
            and (self._kinds.meeting(watch.condition) & self._kinds.at_start).any()
        ]
        yield from sorted(found, key=lambda each: each["condition"])

    def _reactions(self, index: int, at_dusk: bool) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        if index in self._marking:
            row = self._marks[self._shapes[index].to[1]]
            found.append({"action": tables.MARK, "row": row, "sign": not at_dusk, "all": True})
        for condition, signs, when, fields in self._watches:
            changes = self._changes(index, condition) if when == at_dusk else np.empty(0)
            for sign in signs:
                if (crossing := changes == sign).any():
                    whole = crossing.all() or fields["action"] == tables.WAKE
                    wait = at_dusk or fields["rule"] <= index
                    how = {"condition": self._row(condition), "sign": sign, "all": whole}
                    found.append(fields | how | {"wait": wait})
        return found

    def _row(self, condition: Formula) -> int:
        content = self._kinds.meeting(condition).tobytes()
        return self._conditions.setdefault(content, len(self._conditions))


wiring_of = lru_cache(32)(Wiring)
