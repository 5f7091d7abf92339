"""Fill a model's wiring with the numbers of one cell."""

from collections.abc import Iterator, Sequence

import numpy as np

from kernels.edges import neighbours_needed
from kernels.rules.compiling.kinds import Kinds
from kernels.rules.compiling.wiring import Shape, Tally, Wiring, wiring_of
from kernels.rules.language.conditions import EVERYONE, joined, negated
from kernels.rules.language.probabilities import delay_table
from kernels.rules.language.statements import Curve, Rule, Script
from kernels.rules.population.layers import World
from kernels.rules.runtime import tables
from kernels.rules.runtime.tables import Plan


def make_plan(
    script: Script, world: World, kinds: Kinds, tallies: Sequence[Tally]
) -> tuple[Wiring, Plan, np.ndarray]:
    """The wiring, the loop's tables, and the counters as they are before anyone is counted."""
    setting, horizon = world.setting, script.horizon
    stops = [Tally("now", stop.condition) for stop in script.when_no]
    shapes = [list(_shapes(rule)) for rule in script.rules]
    flat = tuple(shape for each in shapes for shape in each)
    wiring = wiring_of(kinds, flat, (*tallies, *stops), len(setting.group_sizes))
    records, counters = wiring.rules.copy(), np.empty((wiring.counters, setting.n), np.int32)
    numbers, size, index = [np.empty(0)], 0, 0
    for rule, parts in zip(script.rules, shapes, strict=True):
        numbers.append(_numbers(rule, horizon))
        first, size = size, size + len(numbers[-1])
        for part, record in enumerate(records[index : index + len(parts)]):
            record["first"], record["last"], record["rest"] = first, size, part > 0
            record["most"] = -1 if rule.most is None else min(rule.most, setting.n)
            record["days"] = min(rule.days, horizon + 1) if isinstance(rule.days, int) else 1
            if record["gate"] >= 0:
                counters[record["gate"]] = needed = _needed(rule, world)
                record["shut"] = np.min(needed) > 0
            if record["odds"] >= 0 and isinstance(rule.p, Curve) and rule.p.layer is not None:
                # The place of a count of 0, for each one's degree; see `neighbour_table`.
                degrees = setting.degrees[rule.p.layer]
                places = np.zeros(degrees[-1] + 1, np.int32)
                places[degrees] = np.cumsum(degrees + 1) - 1
                counters[record["odds"]] = places.take(world.degree[rule.p.layer])
        index += len(parts)
    slots = np.array([wiring.slots[tally].start for tally in stops], np.int64)
    fixed = wiring.reactions, wiring.truth, wiring.target
    plan = Plan(records, *fixed, np.concatenate(numbers), slots, wiring.on_day_zero, horizon)
    return wiring, plan, counters


def _shapes(rule: Rule) -> Iterator[Shape]:
    """A rule with an order of service is one rule for each class, and they share its cap."""
    verb, seen, odds, share = rule.line.verb, (rule.neighbours, rule.layer), None, None
    method = {"contact": tables.CONTACT, "after": tables.CLOCK}.get(verb, tables.POOL)
    if isinstance(rule.p, Curve) and rule.p.layer is None:
        share = rule.p.condition
    elif isinstance(rule.p, Curve) and rule.p.layer is not None:
        method, odds = tables.HAZARD, (rule.p.condition, rule.p.layer)
    sources, gate = seen if verb == "contact" else None, seen if verb == "threshold" else None
    left = rule.who
    for served in (*rule.first, EVERYONE):
        yield Shape(method, joined("and", left, served), rule.to, sources, gate, odds, share)
        left = joined("and", left, negated(served))


def _numbers(rule: Rule, horizon: int) -> np.ndarray:
    if rule.line.verb == "after":
        return np.empty(0) if isinstance(rule.days, int) else delay_table(rule.days, horizon)
    if not isinstance(rule.p, Curve):
        return rule.p
    if rule.p.layer is None:
        return rule.p.table
    with np.errstate(all="ignore"):
        return np.abs(1 / np.log1p(-rule.p.table))  # as `scale_of` gives it


def _needed(rule: Rule, world: World) -> np.ndarray | int:
    """How many neighbours meet a threshold. Nobody with none meets a share above 0."""
    if not rule.share:
        return min(rule.needed or 0, world.setting.n)
    highest = world.setting.degrees[rule.layer][-1]
    by_degree = np.maximum(neighbours_needed(rule.share, np.arange(highest + 1)), 1)
    return by_degree.astype(np.int32).take(world.degree[rule.layer])
