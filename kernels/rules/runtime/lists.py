"""The lists from which rules pick people: pools and calendars.

Two habits keep the loops here and in the other steps fast. Indices are unsigned, which spares
numba's test for negative ones. And a list grows by writing every candidate and counting only
those that belong, because a branch on a coin toss costs more than the write.
"""

from typing import Any

import numpy as np

from kernels.lowlevel import step
from kernels.rules.runtime.draws import failures, successes
from kernels.rules.runtime.tables import PAGES, Plan, State
from sweep import rng

U32, U64 = np.uint32, np.uint64
NEXT, PREVIOUS, DUE = range(3)


@step
def join_pool(pool: np.ndarray, size: int, listed: np.ndarray, people: np.ndarray) -> int:
    """Add those who are not in it yet, and return its new size.

    Nobody is taken out for ceasing to qualify. They stay until their turn comes, and lose it,
    which leaves the chances of the others as they are.
    """
    for i in range(len(people)):
        person = people[i]
        pool[U64(size)] = person
        size += listed[person] == 0
        listed[person] = 1
    return size


@step
def draw_from_pool(
    stream: Any, scale: float, pool: np.ndarray, size: int, listed: np.ndarray, found: np.ndarray
) -> int:
    """Toss a coin for everyone in the pool, and take out the winners. Returns how many."""
    if scale == 0:  # a sure thing
        for i in range(size):
            found[i] = pool[i]
            listed[pool[i]] = 0
        return size
    count = successes(stream, scale, size, found)
    for i in range(count):
        turn = U64(count - 1 - i)  # backwards, so that no winner is moved
        place = found[turn]
        found[turn] = person = pool[place]
        pool[place] = pool[U64(size - 1 - i)]
        listed[person] = 0
    return count


@step
def book(calendar: np.ndarray, person: np.uint32, day: int, horizon: int) -> None:
    """Replace a person's appointment, if they have one. Each page is a ring of linked people."""
    before, after = calendar[PREVIOUS, person], calendar[NEXT, person]
    calendar[NEXT, before], calendar[PREVIOUS, after] = after, before
    before = after = person
    if day <= horizon:
        before = U32(calendar.shape[1] - PAGES + (day & (PAGES - 1)))
        after = calendar[NEXT, before]
        calendar[DUE, person] = day
    calendar[PREVIOUS, person], calendar[NEXT, person] = before, after
    calendar[NEXT, before] = calendar[PREVIOUS, after] = person


@step
def collect(calendar: np.ndarray, day: int, found: np.ndarray) -> int:
    """Take out those who are due today. Returns how many."""
    page = U32(calendar.shape[1] - PAGES + (day & (PAGES - 1)))
    count, person = 0, calendar[NEXT, page]
    while person != page:
        following = calendar[NEXT, person]
        if calendar[DUE, person] == day:
            book(calendar, person, 1, 0)
            found[U64(count)] = person
            count += 1
        person = following
    return count


@step
def book_by_odds(plan: Plan, state: State, index: int, people: np.ndarray, day: int) -> None:
    """Book the day, from `day` on, of each one's next success under a rule.

    Tosses have no memory, so it is exact to draw that day again whenever the odds change.
    """
    rule, stream = plan.rules[index], state.streams[index]
    low, carries = state.counters[rule.odds], state.carries[rule.odds]
    for i in range(len(people)):
        person = people[i]
        scale = plan.numbers[U64(rule.first + carries[person] + low[person])]
        book(state.calendars[rule.row], person, day + failures(stream, scale), plan.horizon)


@step
def book_by_delay(plan: Plan, state: State, index: int, people: np.ndarray, today: int) -> None:
    """Book each one for the day after a delay, drawn by a search of its distribution."""
    rule, random = plan.rules[index], state.streams[index].random[:]
    for i in range(len(people)):
        luck, further, size = rng.uniform(random), 0, rule.last - rule.first
        while size:
            half = size >> 1
            further += (size - half) * (plan.numbers[U64(rule.first + further + half)] <= luck)
            size = half
        book(state.calendars[rule.row], people[i], today + rule.days + further, plan.horizon)
