"""The compiled loop of `threshold`: set up day 0, then run days until nobody is infected.

A day costs time in proportion to its events, not to the population. Two habits keep the loops
fast. Indices are unsigned, which spares numba's test for negative ones. And a list grows by
writing every candidate and counting only those that belong, because a branch on a random outcome
costs more than the write.
"""

from typing import NamedTuple

import numpy as np

from kernels.edges import edge_span, new_span_queue, next_neighbours
from kernels.lowlevel import BLOCK, by_reference, nonallocating_kernel, prefetch, step
from sweep import rng
from sweep.compiled import rng_batch
from sweep.compiled.rng_batch import LANES, Coin, new_lanes, successes

U8, U32, U64 = np.uint8, np.uint32, np.uint64
# The attitudes, and the ways to place the index cases, in the order of those in `inputs`.
ALREADY, SOON, SOMEONE, MOST, NEVER = range(5)
HUB, HUB_NEIGHBORS, RANDOM = range(3)

# Health is a set of flags, so that each change is arithmetic and needs no branch.
# Someone who is or was infected has none.
CAN_CATCH, CAN_VACCINATE, VACCINATED = 1, 2, 4
SUSCEPTIBLE = CAN_CATCH | CAN_VACCINATE


class Network(NamedTuple):
    """A graph with its nodes sorted by age group, so that a range of ages is a range of nodes."""

    indptr: np.ndarray
    indices: np.ndarray  # with `BLOCK` spare entries at the end, for `copy_block`
    degree: np.ndarray  # in the narrowest unsigned type that holds it
    tier: np.ndarray  # see `degree_tiers`
    tier_start: np.ndarray  # how many nodes are in lower tiers
    group_start: np.ndarray  # the first node of each age group, then n
    renumbered: np.ndarray  # the new number of each node of the original graph
    hub: int  # the node of highest degree


class Rules(NamedTuple):
    """The model's parameters, as the loop reads them. The three rates hold their random draws."""

    alpha: Coin
    beta: Coin
    mu: Coin
    band_start: np.ndarray  # the first node of each band of ages, then n
    quotas: np.ndarray  # how many in each band have each attitude
    needed: np.ndarray  # how many vaccinated neighbours convince each node, if it is `MOST`
    unconditional: bool  # the threshold is 0, which everyone meets on the first day
    too_young: int  # the nodes below this cannot be vaccinated
    placement: int  # of the index cases
    index_cases: int


class State(NamedTuple):
    """The arrays that a run works in. They are allocated once, and reset for each seed."""

    random: np.ndarray  # the generator for single draws
    lanes: np.ndarray  # the generator for batches
    attitude: np.ndarray
    health: np.ndarray
    missing: np.ndarray  # vaccinated neighbours still needed; 0 if none could convince the node
    willing: np.ndarray  # supporters of the vaccine who are waiting for it
    vaccinated: np.ndarray  # nodes whose neighbours have yet to hear of it
    infected: np.ndarray  # the `edge_span` of each infected node, in one list for each tier
    infected_end: np.ndarray  # where each of those lists ends
    # Scratch.
    picked: np.ndarray  # trials that succeed
    reached: np.ndarray  # edges, then the nodes at their far ends
    spans: np.ndarray  # edges waiting to be followed
    tally: np.ndarray  # counts of attitudes while they are assigned


class Counts(NamedTuple):
    """The results as numbers of people, one row per run. `daily` and `by_age` may be empty."""

    final: np.ndarray  # recovered, vaccinated, active, peak, duration
    daily: np.ndarray  # by day: infected, recovered, vaccinated, active
    by_age: np.ndarray  # by group: recovered, vaccinated


def allocate(network: Network) -> State:
    """Allocate a run's arrays for the worst case. Memory that is never touched costs nothing."""
    n, edges = len(network.degree), len(network.indices)
    sizes = np.diff(network.tier_start)
    return State(
        random=np.empty(4, np.uint64),
        lanes=new_lanes(),
        attitude=np.empty(n + -n % (8 * LANES), np.uint8),  # whole rows of random bytes
        health=np.empty(n, np.uint8),
        missing=np.empty(n, network.degree.dtype),
        willing=np.empty(n + 1, np.uint32),
        vaccinated=np.empty(n + 1, np.uint32),
        infected=np.empty(n, np.uint64),
        infected_end=np.empty(len(sizes), np.int64),
        picked=np.empty(max(n, *(sizes << np.arange(len(sizes)))), np.uint32),
        reached=np.empty(max(n, edges) + BLOCK, np.uint32),
        spans=new_span_queue(n, edges),
        tally=np.empty(10, np.int64),
    )


@nonallocating_kernel
def simulate(
    seeds: np.ndarray, network: Network, rules: Rules, state: State, counts: Counts
) -> None:
    """Run the model once for each seed, and fill `counts`."""
    network, rules, state = by_reference(network), by_reference(rules), by_reference(state)
    for row in range(len(seeds)):
        rng.reseed(state.random, seeds[row])
        rng_batch.seed_lanes(state.lanes, state.random)
        for coin in (rules.alpha, rules.beta, rules.mu):
            rng_batch.reset(coin)
        _run(network, rules, state, counts.final[row], counts.daily[row])
        _count_by_age(network, state.health, counts.by_age[row])


@step
def _run(
    network: Network, rules: Rules, state: State, final: np.ndarray, daily: np.ndarray
) -> None:
    assign_attitudes(rules, state)
    newly_vaccinated, willing, undecided = initialise_nodes(network, rules, state)
    vaccinated = newly_vaccinated
    active = _total(rules.quotas, ALREADY) + _total(rules.quotas, SOON)
    susceptible = len(state.health) - vaccinated
    infected = peak = place_index_cases(network, rules, state, susceptible)
    for tier in range(len(state.infected_end)):
        state.infected_end[tier] = network.tier_start[tier]
    add_infected(network, state, infected)
    day = recovered = 0

    while infected:
        if day < len(daily):
            daily[day, 0], daily[day, 1] = infected, recovered
            daily[day, 2], daily[day, 3] = vaccinated, active
        day += 1
        if day == 1 and rules.unconditional:  # they are already among the willing
            active += _total(rules.quotas, MOST)
        if undecided:
            convinced = convince(network, state, newly_vaccinated, willing) - willing
            willing += convinced
            active += convinced
            undecided -= convinced

        newly_vaccinated, willing = vaccinate(state, rules.alpha, willing)
        vaccinated += newly_vaccinated

        cases = transmit(network, state, rules.beta)
        recoveries = recover(network, state, rules.mu)
        add_infected(network, state, cases)
        infected += cases - recoveries
        recovered += recoveries
        peak = max(peak, infected)

    for later in range(day, len(daily)):
        daily[later, 0], daily[later, 1] = 0, recovered
        daily[later, 2], daily[later, 3] = vaccinated, active
    final[0], final[1], final[2], final[3], final[4] = recovered, vaccinated, active, peak, day


@step
def _count_by_age(network: Network, health: np.ndarray, by_age: np.ndarray) -> None:
    for group in range(len(by_age)):
        recovered = vaccinated = 0
        for node in range(network.group_start[group], network.group_start[group + 1]):
            recovered += health[U64(node)] == 0
            vaccinated += health[U64(node)] == VACCINATED
        by_age[group, 0], by_age[group, 1] = recovered, vaccinated


@step
def convince(network: Network, state: State, vaccinated: int, willing: int) -> int:
    """Let the newly vaccinated influence their neighbours. Returns how many are now willing.

    Each node counts down the vaccinated neighbours that it still needs, and is convinced at 0.
    A count that is already 0 wraps around, and cannot reach 0 again: its type holds any degree.
    """
    indptr, indices, nodes = network.indptr, network.indices, state.vaccinated
    missing, queue, reached, spans = state.missing, state.willing, state.reached, state.spans
    for i in range(vaccinated):
        spans[i] = edge_span(indptr, nodes[i])
    done, waiting = 0, vaccinated
    while done < waiting:
        count, done, waiting = next_neighbours(indices, spans, done, waiting, reached)
        for i in range(count):
            neighbour = reached[i]
            before = missing[neighbour]
            missing[neighbour] = before - 1
            queue[U64(willing)] = neighbour
            willing += before == 1
    return willing


@step
def vaccinate(state: State, alpha: Coin, willing: int) -> tuple[int, int]:
    """Vaccinate each willing node with probability α. Returns the numbers vaccinated and left.

    A node that was infected while waiting stays in the list until it is drawn, and is dropped
    then. This is exact, because each node is drawn independently of the others.
    """
    health, queue, nodes, picked = state.health, state.willing, state.vaccinated, state.picked
    drawn = successes(state.lanes, alpha, willing, picked)
    vaccinated = 0
    for i in range(drawn - 1, -1, -1):  # backwards, so that no picked entry is moved
        place = picked[U64(i)]
        node = queue[place]
        willing -= 1
        queue[place] = queue[U64(willing)]
        able = (health[node] & CAN_VACCINATE) >> 1
        health[node] += able  # SUSCEPTIBLE + 1 is VACCINATED
        nodes[U64(vaccinated)] = node
        vaccinated += able
    return vaccinated, willing


@step
def transmit(network: Network, state: State, beta: Coin) -> int:
    """Infect along each edge with probability β. Returns the count of cases, put in `reached`.

    An infected node whose degree rounds up to 2^t gets 2^t trials. Those beyond its degree are
    ignored, which leaves exactly one trial for each of its edges.
    """
    indices, infected, health = network.indices, state.infected, state.health
    picked, reached = state.picked, state.reached
    exposed = 0
    for tier in range(len(state.infected_end)):
        first = network.tier_start[tier]
        trials = (state.infected_end[tier] - first) << tier
        for i in range(successes(state.lanes, beta, trials, picked)):
            source = infected[U64(first + (picked[i] >> tier))]
            slot = U64(picked[i] & ((1 << tier) - 1))
            reached[U64(exposed)] = edge = U32(source + slot)
            prefetch(indices, edge)
            exposed += slot < source >> U64(32)  # the high half is the degree
    for i in range(exposed):
        reached[i] = indices[reached[i]]
    cases = 0
    for i in range(exposed):
        node = reached[i]
        before = health[node]
        health[node] = before & VACCINATED
        reached[U64(cases)] = node
        cases += before & CAN_CATCH
    return cases


@step
def recover(network: Network, state: State, mu: Coin) -> int:
    """Let each infected node recover with probability μ. Returns how many do."""
    infected, ends, picked = state.infected, state.infected_end, state.picked
    recovered = 0
    for tier in range(len(ends)):
        first, end = network.tier_start[tier], ends[tier]
        count = successes(state.lanes, mu, end - first, picked)
        for i in range(count):
            infected[U64(first + picked[U64(count - 1 - i)])] = infected[U64(end - 1 - i)]
        ends[tier] = end - count
        recovered += count
    return recovered


@step
def add_infected(network: Network, state: State, cases: int) -> None:
    """Add the new cases, which are listed in `reached`, to those who transmit from tomorrow."""
    indptr, tiers = network.indptr, network.tier
    infected, ends, reached = state.infected, state.infected_end, state.reached
    for i in range(cases):
        node = reached[i]
        tier = tiers[node]
        end = ends[tier]
        infected[U64(end)] = edge_span(indptr, node)
        ends[tier] = end + 1


@step
def assign_attitudes(rules: Rules, state: State) -> None:
    """Give each node a random attitude, so that each age band has its `rules.quotas` of each."""
    rng_batch.fill(state.lanes, state.attitude.view(U64))
    for band in range(len(rules.quotas)):
        members = state.attitude[rules.band_start[band] : rules.band_start[band + 1]]
        if len(members):
            _assign(members, rules.quotas[band], state.random, state.tally)


@step
def _assign(
    attitude: np.ndarray, quotas: np.ndarray, random: np.ndarray, tally: np.ndarray
) -> None:
    """Turn random bytes into attitudes, exactly `quotas[a]` of each, in uniformly random order.

    Each byte gives an attitude with about the right odds. Then nodes drawn at random move from
    attitudes with too many to those with too few. Neither step favours any node, so every
    arrangement of the quotas is equally likely; and the second takes only a few hundred draws.
    """
    n, largest = len(attitude), 0
    for a in range(5):
        largest = a if quotas[a] > quotas[largest] else largest
    surplus, cuts = tally[:5], tally[5:]  # bytes below `cuts[a]` give an attitude up to a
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
        surplus[a] = up_to - lower - quotas[a]
        lower = up_to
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
    """Replace each byte by its bin, from 0 to 4: how many of `cuts[:4]` are at or below it."""
    a, b, c, d = U8(cuts[0] - 1), U8(cuts[1] - 1), U8(cuts[2] - 1), U8(cuts[3] - 1)
    # A cut of 0 wraps around to 255 above, so it is counted here instead.
    zeros = U8((cuts[0] == 0) + (cuts[1] == 0) + (cuts[2] == 0) + (cuts[3] == 0))
    for i in range(len(values)):
        x = values[i]
        values[i] = zeros + U8(x > a) + U8(x > b) + U8(x > c) + U8(x > d)


@step
def initialise_nodes(network: Network, rules: Rules, state: State) -> tuple[int, int, int]:
    """Set each node's initial health, and how many vaccinated neighbours would convince it.

    Returns how many are vaccinated, how many are willing, and how many could yet be convinced.
    """
    attitude, health, missing = state.attitude, state.health, state.missing
    degree, needed, young, n = network.degree, rules.needed, rules.too_young, len(health)
    for node in range(n):
        health[node] = VACCINATED if attitude[node] == ALREADY else SUSCEPTIBLE
    for node in range(young):
        health[node] = CAN_CATCH
    for node in range(n):
        needs_one = (attitude[node] == SOMEONE) & (degree[node] > 0)
        missing[node] = needed[node] * (attitude[node] == MOST) + needs_one
    undecided = U32(0)
    for node in range(n):
        undecided = U32(undecided + U32(missing[node] > 0))

    vaccinated = willing = 0
    if _total(rules.quotas, ALREADY):
        vaccinated = _select(attitude, young, n, ALREADY, ALREADY, state.vaccinated)
    if rules.unconditional or _total(rules.quotas, SOON):
        last = MOST if rules.unconditional else SOON
        willing = _select(attitude, young, n, SOON, last, state.willing)
    return vaccinated, willing, int(np.int64(undecided))


@step
def _total(quotas: np.ndarray, attitude: int) -> int:
    total = 0
    for band in range(len(quotas)):
        total += quotas[band, attitude]
    return total


@step
def _select(values: np.ndarray, start: int, stop: int, low: int, high: int, out: np.ndarray) -> int:
    """Write to `out`, and count, the positions in `start:stop` with a value in [low, high]."""
    count = 0
    for i in range(start, stop):
        out[U64(count)] = i
        count += bool(U8(values[U64(i)] - low) <= U8(high - low))
    return count


@step
def place_index_cases(network: Network, rules: Rules, state: State, susceptible: int) -> int:
    """Infect the first cases and list them in `reached`. Returns how many could be placed."""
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
