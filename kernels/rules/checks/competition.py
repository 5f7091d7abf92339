"""Warn where the order of two rules decides much, since the first takes people from the second."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from kernels.rules.compiling.kinds import Kinds, Move
from kernels.rules.language.condition_words import condition_words
from kernels.rules.language.conditions import Formula, leaves
from kernels.rules.language.probabilities import delay_table
from kernels.rules.language.statements import Curve, Rule, Script, Setting
from sweep.errors import warn

#: A rule that can lose this share of its moves to earlier rules gives a warning.
LARGE_LOSS = 0.1
#: The same between two contagions, where each day's loss also costs the next day's sources.
LARGE_LOSS_OF_CONTAGION = 0.01
#: The share of a person's neighbours who are taken to be the sources of a contact.
SOURCES = 0.1
#: The share of all people who are taken to be open to a contact, when a capped rule takes some.
SUSCEPTIBLE = 0.5


def check_competition(script: Script, setting: Setting, kinds: Kinds) -> None:
    """Warn of each rule that can lose many of its moves to earlier ones without `priority`."""
    moves = tuple(Move(rule.who, rule.to) for rule in script.rules)
    for index, rivals in _rivals(kinds, moves).items():
        later, losses = script.rules[index], []
        kept = np.ones(len(kinds))
        for rival in rivals:
            earlier = script.rules[rival]
            if not earlier.priority:
                loss = _loss(earlier, later, script, setting)
                if _are_rival_contagions(earlier, later) and loss >= LARGE_LOSS_OF_CONTAGION:
                    loss = 1.0
                kept[_contested(kinds, moves[rival], moves[index])] *= 1 - loss
                losses.append((loss, -rival))
        if 1 - kept.min() > LARGE_LOSS - 1e-9:
            favoured = script.rules[-max(losses)[1]]
            first, second = (condition_words(rule.to, script.traits) for rule in (favoured, later))
            warn(
                f"{later.line}: this rule gets only those whom an earlier one leaves "
                f"({favoured.line}), so their order favours {first} over {second}. Swap them to "
                "see by how much. If the order is meant, give the earlier rule priority=True."
            )


@lru_cache(32)
def _rivals(kinds: Kinds, moves: tuple[Move, ...]) -> dict[int, list[int]]:
    """For each rule that has any, the earlier rules that compete with it for some people."""
    found: dict[int, list[int]] = {}
    for earlier, later in _pairs(moves):
        if _contested(kinds, moves[earlier], moves[later]).any():
            found.setdefault(later, []).append(earlier)
    return found


def _pairs(moves: tuple[Move, ...]) -> Iterator[tuple[int, int]]:
    """The pairs of rules that lead to different states, and can each stop the other."""
    depends = [
        {move.to[1], *(leaf[1] for leaf in leaves(move.who) if leaf[0] == "state")}
        for move in moves
    ]
    for later, second in enumerate(moves):
        for earlier, first in enumerate(moves[:later]):
            mutual = first.to[1] in depends[later] and second.to[1] in depends[earlier]
            if mutual and first.to != second.to:
                yield earlier, later


def _contested(kinds: Kinds, first: Move, second: Move) -> np.ndarray:
    """The kinds that either rule can move, but not both on one day."""
    by_first, by_second = kinds.moved_by(first), kinds.moved_by(second)
    both = by_first & by_second
    if first.to[1] == second.to[1]:
        return both
    return both & ~by_second[kinds.target(first)] & ~by_first[kinds.target(second)]


def _loss(earlier: Rule, later: Rule, script: Script, setting: Setting) -> float:
    """An estimate of the share of the later rule's moves that the earlier one can take."""
    if earlier.most == 0 or later.most == 0:
        return 0.0
    if later.line.verb == "after":  # it is expected to move only those who are still there
        timed = earlier.line.verb == "after"
        return _same_day(earlier, later, script.horizon) if timed else 0.0
    first, second = _by_day(earlier, script, setting), _by_day(later, script, setting)
    if later.line.verb == "chance" and not isinstance(later.p, Curve) and (second == 1).all():
        return 0.0  # it says "all the others"
    days = np.arange(min(max(len(first), len(second)), script.horizon))
    active = second.take(days, mode="clip") > 0
    loss = float(first.take(days, mode="clip")[active].max(initial=0))
    if earlier.most is not None and later.line.verb == "contact":
        return min(loss, earlier.most / (SUSCEPTIBLE * setting.n))
    return loss


def _by_day(rule: Rule, script: Script, setting: Setting) -> np.ndarray:
    """The rule's chance of moving a person on day 1, day 2 and so on. The last value holds."""
    if rule.line.verb == "after":
        return np.array([1 / _still_waiting(rule, script.horizon).sum()])
    p = rule.p.table.max(keepdims=True) if isinstance(rule.p, Curve) else rule.p
    if rule.line.verb == "contact":
        return 1 - (1 - p) ** max(1, SOURCES * setting.mean_degrees[rule.layer])
    return p


def _still_waiting(rule: Rule, horizon: int) -> np.ndarray:
    """The chance that the delay of an `after` is at least 1, 2, ... days, up to past the end."""
    if isinstance(rule.days, int):
        return np.ones(min(rule.days, horizon + 1))
    return np.append(1, 1 - delay_table(rule.days, horizon))


def _same_day(earlier: Rule, later: Rule, horizon: int) -> float:
    """Of two clocks that start together: if the later's is not beaten, the chance of a tie."""
    waiting = [_still_waiting(rule, horizon) for rule in (earlier, later)]
    days = min(*map(len, waiting), horizon)
    first, second = (-np.diff(each, append=0)[:days] for each in waiting)
    unbeaten = second @ waiting[0][:days]
    return float(second @ first / unbeaten) if unbeaten > 0 else 0.0


def _are_rival_contagions(first: Rule, second: Rule) -> bool:
    sources = _spread_by(first), _spread_by(second)
    return None not in sources and sources[0] != sources[1]


def _spread_by(rule: Rule) -> Formula | None:
    """The condition of the other people who drive a rule, if any do."""
    if rule.line.verb in ("contact", "threshold"):
        return rule.neighbours
    return rule.p.condition if isinstance(rule.p, Curve) else None
