"""Apply one rule for one day: pick people, hold back those who must wait, and move the rest."""

from typing import Any

import numpy as np

from kernels.lowlevel import step
from kernels.rules.runtime.contacts import any_in_reach, expose
from kernels.rules.runtime.counters import keep_over_threshold
from kernels.rules.runtime.draws import failures, scale_of
from kernels.rules.runtime.lists import book, book_by_odds, collect, draw_from_pool, join_pool
from kernels.rules.runtime.tables import CONTACT, HAZARD, IDLE, POOL, Counts, Network, Plan, State
from sweep import rng

U64 = np.uint64


@step
def apply_rule(
    network: Network, plan: Plan, state: State, counts: Counts, index: int, day: int
) -> bool:
    """Apply one rule to everyone at once, and log its moves. Returns whether there were any."""
    rule, stream, progress = plan.rules[index], state.streams[index], state.progress[index]
    target, kind, found, held = plan.target[index], state.kind, state.found, state.chosen
    progress.first = progress.last = state.progress[index - 1].last if index else 0
    progress.room = state.progress[index - 1].room if rule.rest else rule.most

    # Pick those whose coin or day has come up. Some no longer qualify, and some are there twice.
    if rule.method == POOL or rule.method == CONTACT:
        today = rule.first + (counts.now[rule.share] if rule.share >= 0 else day - 1)
        p = plan.numbers[today if today < rule.last else rule.last - 1]
        if p == 0 or (progress.size == 0 if rule.method == POOL else progress.futile < 0):
            return False
        if rule.method == CONTACT:
            count = expose(network, state, rule, stream, scale_of(p))
        else:
            pool, listed = state.pools[rule.row], state.flags[rule.listed]
            if rule.most < 0:
                count = draw_from_pool(stream, scale_of(p), pool, progress.size, listed, found)
            else:
                count = _ration(state, rule, stream, progress, target, scale_of(p))
            progress.size -= count
    elif rule.method == IDLE:
        return False
    else:
        count = collect(state.calendars[rule.row], day, found)

    if rule.falls:
        count = keep_over_threshold(state, rule.gate, found[:count])
    free = count
    if rule.changed >= 0:
        free = _hold_back(state.flags[rule.changed], found, count, held)
    if rule.most >= 0 and rule.method == HAZARD:
        free = _cap(stream, progress.room, target, kind, found, free, held[count - free :])
    progress.last = _move(target, kind, found[:free], state.moved, state.was, progress.first)
    moves = progress.last - progress.first
    progress.room -= moves

    # Those who had to wait are back tomorrow.
    held = held[: count - free]
    if rule.method == POOL:
        pool, listed = state.pools[rule.row], state.flags[rule.listed]
        progress.size = join_pool(pool, progress.size, listed, held)
    elif rule.method == HAZARD:
        book_by_odds(plan, state, index, held, day + 1)
    elif rule.method == CONTACT:
        # An epidemic that has run its course need not go on tossing coins. The search for that
        # case costs no more than the futile contacts that have led to it.
        progress.futile = 0 if moves else progress.futile + count
        if progress.futile > len(network.indices):
            progress.futile = 0 if any_in_reach(network, state, rule, target) else -1
    else:
        for i in range(len(held)):
            book(state.calendars[rule.row], held[i], day + 1, plan.horizon)
    return moves > 0


@step
def _ration(
    state: State, rule: Any, stream: Any, progress: Any, target: np.ndarray, scale: float
) -> int:
    """Take winners out of the pool until the cap is reached. Returns how many.

    Any people are as likely as any others to be the winners, so it is exact to draw one at random
    each time that the gaps say there is another.
    """
    pool, kind = state.pools[rule.row], state.kind
    count, room, trial = 0, progress.room, failures(stream, scale)
    while room > 0 and trial < progress.size:
        place = U64(rng.below(stream.random[:], progress.size - count))
        state.found[U64(count)] = person = pool[place]
        count += 1
        pool[place] = pool[U64(progress.size - count)]
        state.flags[rule.listed, person] = 0
        if rule.changed < 0 or state.flags[rule.changed, person] == 0:
            room -= target[kind[person]] != kind[person]
        trial += 1 + failures(stream, scale)
    return count


@step
def _hold_back(changed: np.ndarray, found: np.ndarray, count: int, held: np.ndarray) -> int:
    """Take out of `found` those whose trait has changed today. Returns how many are left."""
    left = 0
    for i in range(count):
        found[U64(left)] = held[U64(i - left)] = person = found[i]
        left += changed[person] == 0
    return left


@step
def _cap(
    stream: Any,
    room: int,
    target: np.ndarray,
    kind: np.ndarray,
    found: np.ndarray,
    count: int,
    held: np.ndarray,
) -> int:
    """Serve `found` in random order, and hold those who come too late. Returns how many stay."""
    served = 0
    for i in range(count):
        other = U64(i + rng.below(stream.random[:], count - i))
        person, found[other] = found[other], found[i]
        found[U64(served)] = held[U64(i - served)] = person
        served += room > 0
        room -= target[kind[person]] != kind[person]
    return served


@step
def _move(
    target: np.ndarray, kind: np.ndarray, people: np.ndarray, moved: Any, was: Any, end: int
) -> int:
    """Move those of the people who meet the rule's condition, and log them from `end` on."""
    for i in range(len(people)):
        person = people[i]
        old = kind[person]
        kind[person] = new = target[old]
        moved[U64(end)], was[U64(end)] = person, old
        end += new != old
    return end
