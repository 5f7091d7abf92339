"""The compiled run: one kernel for every model, which reads the model from tables."""

import numpy as np

from kernels.lowlevel import by_reference, nonallocating_kernel, step
from kernels.rules.runtime.applying import apply_rule
from kernels.rules.runtime.draws import begin
from kernels.rules.runtime.reactions import DAY_ZERO, react
from kernels.rules.runtime.tables import Counts, Network, Plan, State


@nonallocating_kernel
def simulate(seed: np.uint64, parts: tuple[Network, Plan, State, Counts]) -> int:
    """Run from the kinds that the starts have left in the state. Returns the last day."""
    network, plan = by_reference(parts[0]), by_reference(parts[1])
    state, counts = by_reference(parts[2]), by_reference(parts[3])
    rules = plan.rules
    for index in range(len(rules)):
        begin(state.streams[index], seed, index)
    day = 0
    react(network, plan, state, counts, DAY_ZERO, 0, plan.on_day_zero, day)
    while _record(counts, day, plan.stops) and day < plan.horizon:
        day += 1
        # A person's own condition counts as it is now, so later rules hear of a move at once.
        for index in range(len(rules)):
            if apply_rule(network, plan, state, counts, index, day):
                react(network, plan, state, counts, index, rules[index].now, rules[index].dusk, day)
        # Neighbours and shares change only at dusk, so all day they count as they were at dawn.
        for index in range(len(rules)):
            if state.progress[index].last > state.progress[index].first:
                react(network, plan, state, counts, index, rules[index].dusk, rules[index].end, day)
    return day


@step
def _record(counts: Counts, day: int, stops: np.ndarray) -> bool:
    """Note the counts at the end of a day. Returns whether the run goes on."""
    now, peak, daily = counts.now, counts.peak, counts.daily
    for slot in range(len(now)):
        if now[slot] > peak[slot]:
            peak[slot] = now[slot]
        if day < len(daily) and slot < daily.shape[1]:
            daily[day, slot] = now[slot]
    for i in range(len(stops)):  # noqa: SIM110 (numba has no generators)
        if now[stops[i]] == 0:
            return False
    return True
