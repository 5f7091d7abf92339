"""Day 0: deal the attitudes, then place the index cases."""

import numpy as np

from kernels.devices.steps import step
from kernels.threshold.layout import Network
from kernels.threshold.state import (
    ALREADY,
    CAN_CATCH,
    HUB,
    HUB_NEIGHBORS,
    MOST,
    SOMEONE,
    SOON,
    SUSCEPTIBLE,
    VACCINATED,
    Rules,
    State,
)
from sweep import rng
from sweep.compiled import rng_batch

U8, U64 = np.uint8, np.uint64


@step
def deal_attitudes(rules: Rules, state: State) -> None:
    """Deal each band of ages its own quotas."""
    rng_batch.fill(state.lanes, state.attitude.view(U64))
    for band in range(len(rules.quotas)):
        members = state.attitude[rules.band_start[band] : rules.band_start[band + 1]]
        if len(members):
            deal(members, rules.quotas[band], state.random, state.tally)


@step
def deal(attitude: np.ndarray, quotas: np.ndarray, random: np.ndarray, scratch: np.ndarray) -> None:
    """Turn random bytes into attitudes, exactly `quotas[a]` of each, in uniformly random order.

    Each byte gives an attitude with about the right odds. Then nodes drawn at random move from
    attitudes with too many to those with too few. Neither step favours any node, so every
    arrangement of the quotas is equally likely; and the second takes only a few hundred draws.
    """
    n, largest = len(attitude), 0
    for a in range(5):
        largest = a if quotas[a] > quotas[largest] else largest
    surplus, cuts = scratch[:5], scratch[5:]
    spare = 256
    for a in range(5):
        cuts[a] = 256 * quotas[a] // n
        spare -= cuts[a]
    cuts[largest] += spare
    for a in range(1, 5):
        cuts[a] += cuts[a - 1]

    lower = 0
    for a in range(5):
        up_to = _count_below(attitude, cuts[a]) if a == 0 or cuts[a] > cuts[a - 1] else lower
        surplus[a], lower = up_to - lower - quotas[a], up_to
    _classify(attitude, cuts)
    for short in range(5):
        while surplus[short] < 0:
            node = U64(rng.below(random, n))
            if surplus[attitude[node]] > 0:
                surplus[attitude[node]] -= 1
                surplus[short] += 1
                attitude[node] = short


@step
def _count_below(values: np.ndarray, cut: int) -> int:
    if cut == 0 or cut == 256:
        return len(values) * cut // 256
    total, whole = 0, len(values) // 128 * 128
    for start in range(0, whole, 128):
        part = U8(0)  # counting in bytes fits more in a vector
        for i in range(128):
            part = U8(part + U8(values[U64(start + i)] < U8(cut)))
        total += int(np.int64(part))
    for i in range(whole, len(values)):
        total += values[i] < cut
    return total


@step
def _classify(values: np.ndarray, cuts: np.ndarray) -> None:
    """Replace each byte by the number of the first four cuts that it reaches."""
    a, b, c, d = U8(cuts[0] - 1), U8(cuts[1] - 1), U8(cuts[2] - 1), U8(cuts[3] - 1)
    zeros = U8((cuts[0] == 0) + (cuts[1] == 0) + (cuts[2] == 0) + (cuts[3] == 0))
    for i in range(len(values)):
        x = values[i]
        values[i] = zeros + U8(x > a) + U8(x > b) + U8(x > c) + U8(x > d)


@step
def set_out(network: Network, rules: Rules, state: State) -> tuple[int, int, int]:
    """Give each node the health and opinion of its attitude.

    Returns how many are vaccinated, how many are willing, and how many could yet be convinced.
    """
    attitude, health, missing = state.attitude, state.health, state.missing
    degree, needed, young, n = network.degree, rules.needed, rules.too_young, len(health)
    for node in range(n):
        health[node] = VACCINATED if attitude[node] == ALREADY else SUSCEPTIBLE
    for node in range(young):
        health[node] = CAN_CATCH
    for node in range(n):
        one = (attitude[node] == SOMEONE) & (degree[node] > 0)
        missing[node] = needed[node] * (attitude[node] == MOST) + one
    undecided = np.uint32(0)
    for node in range(n):
        undecided = np.uint32(undecided + np.uint32(missing[node] > 0))

    already = soon = 0
    for band in range(len(rules.quotas)):
        already += rules.quotas[band, ALREADY]
        soon += rules.quotas[band, SOON]
    vaccinated = _list(attitude, young, n, ALREADY, ALREADY, state.vaccinated) if already else 0
    last = MOST if rules.unconditional else SOON
    willing = _list(attitude, young, n, SOON, last, state.willing) if soon or last == MOST else 0
    return vaccinated, willing, int(np.int64(undecided))


@step
def _list(values: np.ndarray, start: int, stop: int, low: int, high: int, found: np.ndarray) -> int:
    """List the positions from `start` to `stop` whose value is from `low` to `high`."""
    count = 0
    for i in range(start, stop):
        found[U64(count)] = i
        count += bool(U8(values[U64(i)] - low) <= U8(high - low))
    return count


@step
def place_index_cases(network: Network, rules: Rules, state: State, susceptible: int) -> int:
    """Infect the index cases and list them in `reached`. There are fewer if too few qualify."""
    health, cases, degree = state.health, state.reached, network.degree
    if susceptible == 0:
        return 0
    if rules.placement == HUB:
        count, highest = 1, np.int64(-1)
        for node in network.renumbered:
            if np.int64(degree[node]) > highest and health[node] & CAN_CATCH:
                cases[0], highest = node, np.int64(degree[node])
    elif rules.placement == HUB_NEIGHBORS:
        count = 0
        for edge in range(network.indptr[network.hub], network.indptr[network.hub + 1]):
            cases[count] = network.indices[edge]
            count += health[cases[count]] & CAN_CATCH
        rng.shuffle(state.random, cases[:count])
        count = min(count, rules.index_cases)
    else:
        count = 0
        while count < min(susceptible, rules.index_cases):
            cases[count] = drawn = rng.below(state.random, len(health))
            count += health[drawn] & CAN_CATCH
            health[drawn] &= VACCINATED
    for i in range(count):
        health[cases[i]] = 0
    return count
