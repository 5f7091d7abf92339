"""What the compiled loop works on: the tables of a cell, and the arrays of a run."""

from typing import NamedTuple

import numpy as np

from sweep.compiled.rng_batch import BATCH, LANES

# How a rule finds those whom it moves. A rule that could move nobody is idle.
IDLE, POOL, CONTACT, HAZARD, CLOCK = range(5)
# What is done with those who cross into or out of a condition.
OFFER, MARK, COUNT, COUNT_ONCE, ENROL, TELL, WAKE = range(7)

#: A calendar has this many pages. Day d is on page d modulo that.
PAGES = 1024


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in names], align=True)


#: Rows that a rule does not have are -1.
RULE = _record(
    "method",
    "row",  # of its pool, roster or calendar
    "layer",
    "listed",  # the row of flags of those who are on its list
    "changed",  # the row of flags of those whose trait has changed today
    "gate",  # the row of counters of the neighbours that its threshold still needs
    "odds",  # the row of counters that hold each person's place among its `numbers`
    "share",  # the slot of the count that is today's place among its `numbers`
    "falls",  # someone can cease to meet its threshold
    "now",  # the first of its reactions at once
    "dusk",  # the first of those at dusk
    "end",
    # The rest depend on the cell.
    "first",  # of its `numbers`
    "last",
    "days",  # the shortest delay
    "most",  # -1 for no cap
    "rest",  # it has only what the rule before it left of the cap
    "shut",  # nobody meets its threshold until a neighbour counts
)

REACTION = _record(
    "action",
    "condition",  # a row of `truth`
    "sign",  # 1 for those who come to meet it, -1 for those who cease to
    "all",  # everyone whom the rule moves does so
    "rule",  # the one that is to hear of them
    "wait",  # 1 if its turn today has passed
    "row",
    "layer",
    "slot",
    "by_age",
    "odds",  # the counter is for the odds of `by_neighbours`, and not for a threshold
)

#: A rule's own random numbers, so that a change to one rule leaves the draws of the others alone.
STREAM = np.dtype(
    [
        ("lanes", np.uint64, 4 * LANES),
        ("words", np.uint64, BATCH),
        ("draws", np.float64, 2 * BATCH),  # exponential variates, then scratch
        ("random", np.uint64, 4),  # the generator for single draws
        ("used", np.int64),
    ],
    align=True,
)

PROGRESS = _record(
    "size",  # of the rule's pool
    "first",  # of today's moves in the log
    "last",
    "room",  # what is left of its cap
    "futile",  # contacts since the last that moved someone; -1 while none could
)


class Network(NamedTuple):
    """All the layers, one row each. Their edges lie in one array."""

    indptr: np.ndarray
    indices: np.ndarray  # with a spare block at the end, for `next_neighbours`
    tier: np.ndarray  # see `degree_tiers`
    tier_start: np.ndarray  # how many people are in lower tiers
    group: np.ndarray  # each person's age group


class Plan(NamedTuple):
    rules: np.ndarray
    reactions: np.ndarray
    truth: np.ndarray  # by condition and kind
    target: np.ndarray  # by rule and kind: the kind that it makes
    numbers: np.ndarray  # the rules' tables of probabilities and delays
    stops: np.ndarray  # the slots of the counts that end a run when they are 0
    on_day_zero: int  # how many of the reactions are for day 0
    horizon: int


class State(NamedTuple):
    """Allocated once for a batch of runs. Memory that no run reaches is never touched."""

    kind: np.ndarray
    census: np.ndarray  # how many there are of each kind on day 0
    streams: np.ndarray
    progress: np.ndarray
    flags: np.ndarray
    counters: np.ndarray  # each falls by 1 for every neighbour who meets its condition
    carries: np.ndarray  # what each has beyond its byte
    pools: np.ndarray  # all whom a rule could move, and some whom it no longer can
    rosters: np.ndarray  # the sources of contacts, tier by tier; then each one's place
    roster_end: np.ndarray
    calendars: np.ndarray  # next, previous and day due, of each person and then of each page
    moved: np.ndarray  # the log of the day: who moved
    was: np.ndarray  # and from which kind
    # Scratch.
    chosen: np.ndarray
    found: np.ndarray
    reached: np.ndarray
    spans: np.ndarray


class Counts(NamedTuple):
    """Numbers of people in one run, by slot."""

    now: np.ndarray
    peak: np.ndarray
    daily: np.ndarray  # by day, for the first slots
