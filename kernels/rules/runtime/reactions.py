"""Bring the lists and counts up to date with the people whom a rule has moved."""

import numpy as np

from kernels.lowlevel import step
from kernels.rules.runtime.contacts import enrol, strike_off
from kernels.rules.runtime.counters import keep_over_threshold, tell
from kernels.rules.runtime.lists import book_by_delay, book_by_odds, join_pool
from kernels.rules.runtime.tables import (
    COUNT,
    COUNT_ONCE,
    ENROL,
    HAZARD,
    MARK,
    OFFER,
    POOL,
    TELL,
    Counts,
    Network,
    Plan,
    State,
)

U64 = np.uint64
#: In place of a rule's number: the start of a run, when everyone is new.
DAY_ZERO = -1


@step
def react(
    network: Network,
    plan: Plan,
    state: State,
    counts: Counts,
    mover: int,
    first: int,
    last: int,
    day: int,
) -> None:
    """Pass today's moves of the rule `mover` to each of the reactions from `first` to `last`."""
    kind, chosen, found, sifted, size = state.kind, state.chosen, state.found, -1, 0
    for i in range(first, last):
        reaction = plan.reactions[i]
        action, sign, index = reaction.action, reaction.sign, reaction.rule

        # Who has crossed into its condition, or out of it?
        if mover == DAY_ZERO:
            truth = plan.truth[reaction.condition]
            total = _total(truth, state.census)
            if action == COUNT and not reaction.by_age:
                counts.now[reaction.slot] = total
                continue
            if total == 0 or (action == OFFER and plan.rules[index].shut):
                continue
            if sifted != reaction.condition:
                size, sifted = _members(truth, kind, chosen), reaction.condition
            people = chosen[:size]
        else:
            moves = slice(state.progress[mover].first, state.progress[mover].last)
            people = state.moved[moves]
            if not reaction.all:
                truth, target = plan.truth[reaction.condition], plan.target[mover]
                people = chosen[: _crossing(truth, target, sign, people, state.was[moves], chosen)]

        # Two actions lead on to another, with other people.
        if action == COUNT_ONCE:
            truth, seen = plan.truth[reaction.condition], state.flags[reaction.row]
            people, action = found[: _first_seen(truth, kind, seen, people, found)], COUNT
        elif action == TELL:
            told = tell(network, state, reaction, state.flags[plan.rules[index].listed], people)
            people, action = found[: _movable(plan.target[index], kind, found, told)], OFFER

        if action == OFFER:
            rule, progress = plan.rules[index], state.progress[index]
            if rule.gate >= 0:
                people = found[: keep_over_threshold(state, rule.gate, people)]
            if rule.method == POOL:
                pool, listed = state.pools[rule.row], state.flags[rule.listed]
                progress.size = join_pool(pool, progress.size, listed, people)
            elif rule.method == HAZARD:
                book_by_odds(plan, state, index, people, day + reaction.wait)
            else:
                book_by_delay(plan, state, index, people, day)
        elif action == COUNT and reaction.by_age:
            for j in range(len(people)):
                counts.now[U64(reaction.slot + network.group[people[j]])] += sign
        elif action == COUNT:
            counts.now[reaction.slot] += sign * len(people)
        elif action == ENROL:
            roster, ends = state.rosters[reaction.row], state.roster_end[reaction.row]
            if sign > 0:
                enrol(roster, ends, network.tier[reaction.layer], people)
            else:
                strike_off(roster, ends, network.tier[reaction.layer], people)
        elif action == MARK:
            changed = state.flags[reaction.row]
            for j in range(len(people)):
                changed[people[j]] = sign
        elif state.progress[index].futile < 0:  # the action is WAKE
            state.progress[index].futile = 0


@step
def _members(truth: np.ndarray, kind: np.ndarray, chosen: np.ndarray) -> int:
    """List everyone who meets a condition. Returns how many."""
    count = 0
    for person in range(len(kind)):
        chosen[U64(count)] = person
        count += truth[kind[person]]
    return count


@step
def _total(truth: np.ndarray, census: np.ndarray) -> int:
    total = 0
    for kind in range(len(census)):
        total += truth[kind] * census[kind]
    return total


@step
def _crossing(
    truth: np.ndarray,
    target: np.ndarray,
    sign: int,
    people: np.ndarray,
    was: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """List those whom their move took into a condition, or with a negative `sign` out of it."""
    count = 0
    for i in range(len(people)):
        chosen[U64(count)] = people[i]
        count += np.int64(truth[target[was[i]]]) - np.int64(truth[was[i]]) == sign
    return count


@step
def _first_seen(
    truth: np.ndarray, kind: np.ndarray, seen: np.ndarray, people: np.ndarray, found: np.ndarray
) -> int:
    """List those who meet a condition at dusk for the first time."""
    count = 0
    for i in range(len(people)):
        found[U64(count)] = person = people[i]
        met = truth[kind[person]]
        count += met > seen[person]
        seen[person] |= met
    return count


@step
def _movable(target: np.ndarray, kind: np.ndarray, found: np.ndarray, size: int) -> int:
    """Keep in `found` those whom a rule could move."""
    count = 0
    for i in range(size):
        found[U64(count)] = person = found[i]
        count += target[kind[person]] != kind[person]
    return count
