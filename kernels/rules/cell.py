"""One cell of a sweep: from its script to the loop's tables, and from its counts to outputs."""

from collections.abc import Collection

import numpy as np

from kernels.edges import LOOKAHEAD, new_span_queue
from kernels.lowlevel import BLOCK
from kernels.rules.checks.early_stops import EarlyStops
from kernels.rules.compiling.kinds import KIND, kinds_of
from kernels.rules.compiling.plan import make_plan
from kernels.rules.compiling.wiring import Tally, Wiring
from kernels.rules.day_zero.starts import DayZero
from kernels.rules.language.conditions import joined
from kernels.rules.language.statements import CURVE_DAYS, DAY_LIMIT, Measure, Script
from kernels.rules.population.layers import World
from kernels.rules.runtime import tables
from kernels.rules.runtime.counters import split
from kernels.rules.runtime.loop import simulate
from kernels.rules.runtime.tables import PAGES, Counts, State
from sweep.errors import warn


def run_cell(
    seeds: np.ndarray, world: World, script: Script, outputs: Collection[str]
) -> dict[str, np.ndarray]:
    """One row per seed of each of the outputs."""
    measures = {name: measure for name, measure in script.measures.items() if name in outputs}
    curves = [t for m in measures.values() if "day" in m.dims for t in _tallies(m)]
    tallies = [*curves, *(tally for measure in measures.values() for tally in _tallies(measure))]
    kinds, first = kinds_of(script, world.setting)
    wiring, plan, counters = make_plan(script, world, kinds, tallies)
    state = _allocate(world, script, wiring)
    day_zero = DayZero(script, world, kinds, first, state)
    early_stops = EarlyStops(script, world.setting, kinds)

    runs, days = len(seeds), script.curve_days + 1 if curves else 0
    now, peak = np.zeros((2, runs, wiring.width), np.int64)
    daily = np.empty((runs, days, max((wiring.slots[t].stop for t in curves), default=0)), np.int64)
    duration = np.empty(runs, np.int64)
    low, carries = split(counters)
    rings = np.arange(state.calendars.shape[2] if wiring.calendars else 0, dtype=np.uint32)
    ends = world.network.tier_start[[layer for _, layer in wiring.rosters], :-1]
    for run, seed in enumerate(np.asarray(seeds, np.uint64)):
        day_zero.apply(seed)
        state.progress.view(np.int64).fill(0)
        state.flags.fill(0)
        state.counters[:], state.carries[:], state.roster_end[:] = low, carries, ends
        if wiring.calendars:
            state.calendars[:, :2] = rings
        counts = Counts(now[run], peak[run], daily[run])
        duration[run] = last = simulate(seed, (world.network, plan, state, counts))
        if last == DAY_LIMIT and script.stop and script.days is None and now[run, plan.stops].all():
            raise script.stop.error(
                f"a run had not ended after {DAY_LIMIT:,} days, and may go on for ever. "
                "Say how long it can last, with `days`."
            )
        early_stops.check(state.kind, last)
        if days:
            daily[run, last + 1 :] = now[run, : daily.shape[2]]
    if days and script.asked_days is None and script.days is None and duration.max() > CURVE_DAYS:
        warn(
            f"{script.stop}: some runs outlast their curves, which end on day {CURVE_DAYS}. "
            "Give `days` to stop(), daily() or entries()."
        )
    counts = Counts(now, peak, daily)
    return {
        name: _value(measure, wiring, counts, world) if _tallies(measure) else duration
        for name, measure in measures.items()
    }


def _tallies(measure: Measure) -> list[Tally]:
    """The count that a measure reports, and then the one that it is a share of, if any."""
    verb = measure.line.verb
    if verb == "duration":
        return []
    conditions = [measure.condition]
    if measure.among is not None:
        conditions = [joined("and", measure.condition, measure.among), measure.among]
    what = verb if verb in ("ever", "entries") else "now"
    return [Tally(what, condition, measure.by_age) for condition in conditions]


def _value(measure: Measure, wiring: Wiring, counts: Counts, world: World) -> np.ndarray:
    verb, slots = measure.line.verb, [wiring.slots[tally] for tally in _tallies(measure)]
    table = counts.daily if "day" in measure.dims else counts.peak if verb == "peak" else counts.now
    people = table[..., slots[0]]
    if verb == "entries":
        people = np.diff(people, axis=1, prepend=0)
    whole = world.setting.group_sizes if measure.by_age else world.setting.n
    with np.errstate(invalid="ignore"):  # a share of nobody is NaN
        share = people / (table[..., slots[1]] if slots[1:] else whole)
    return share if measure.by_age else share[..., 0]


def _allocate(world: World, script: Script, wiring: Wiring) -> State:
    """Room for the worst case, and one more: a list is written before it is known to grow."""
    n, network = world.setting.n, world.network
    edges = int((network.indptr[:, -1] - network.indptr[:, 0]).max())
    sizes = np.diff(network.tier_start)
    trials = int((sizes << np.arange(sizes.shape[1])).max())
    moves = n * len({rule.to[1] for rule in script.rules}) + 1  # each trait changes once at most
    return State(
        kind=np.empty(n, KIND),
        census=np.empty(wiring.target.shape[1], np.int64),
        streams=np.empty(len(wiring.rules), tables.STREAM),
        progress=np.empty(len(wiring.rules), tables.PROGRESS),
        flags=np.empty((wiring.flags, n), np.uint8),
        counters=np.empty((wiring.counters, n), np.uint8),
        carries=np.empty((wiring.counters, n), np.int32),
        pools=np.empty((wiring.pools, n + 1), np.uint32),
        rosters=np.empty((len(wiring.rosters), 2, n), np.uint32),
        roster_end=np.empty((len(wiring.rosters), sizes.shape[1]), np.int64),
        calendars=np.empty((wiring.calendars, 3, n + PAGES), np.uint32),
        moved=np.empty(moves, np.uint32),
        was=np.empty(moves, KIND),
        chosen=np.empty(max(n, edges) + 1, np.uint32),
        found=np.empty(max(n, edges) + 1, np.uint32),
        reached=np.empty(max(trials, LOOKAHEAD * BLOCK + BLOCK), np.uint32),
        spans=new_span_queue(n, edges),
    )
