"""What can be refused or doubted in a cell before any work, once its whole script is known."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kernels.rules.checks.competition import check_competition
from kernels.rules.compiling.kinds import Kinds, Move, kinds_of
from kernels.rules.language.condition_words import condition_words
from kernels.rules.language.conditions import can_be_met
from kernels.rules.language.recorder import Recorder
from kernels.rules.language.source_lines import RuleError
from kernels.rules.language.statements import Start, Trait
from sweep.errors import warn

_NOBODY = "its share rounds to nobody. Use `count`, or more people."
_FIRST_STATE = (
    "everyone begins as {0}, the trait's first state, so more will be {0} than it asks for. "
    "Start the others in another state, or name that state first in the trait."
)


def check_script(recorder: Recorder) -> None:
    script, setting = recorder.script, recorder.setting
    for rule in script.rules:
        if not can_be_met(rule.movable, script.sizes, recorder.ages):
            idle = f"everyone it names is already {recorder.words(rule.to)}, so it moves nobody."
            warn(f"{rule.line}: {idle}")
    kinds, first = kinds_of(script, setting)
    people = tuple(np.bincount(first, setting.group_sizes).tolist())
    for start, doubt in _follow_starts(tuple(script.starts), tuple(script.traits), kinds, people):
        warn(f"{start.line}: {doubt}")
    check_competition(script, setting, kinds)
    for line, condition, _ in script.when_no:
        if not (kinds.meeting(condition) & kinds.at_start).any():
            warn(
                f"{line}: no start makes anyone {recorder.words(condition)}, so every run "
                "ends on day 0. Add a start, or name every state that keeps a run going, as in "
                "when_no=exposed | infectious."
            )


@lru_cache(1024)
def _follow_starts(
    starts: tuple[Start, ...], traits: tuple[Trait, ...], kinds: Kinds, people: tuple[float, ...]
) -> tuple[tuple[Start, str], ...]:
    """Follow the expected numbers of each kind through the starts, both rounded and not.

    `people` are the numbers of the first kinds. Shares that fit until they are rounded are not
    refused: the last of them takes those left. Returns the starts that will not do what they say,
    each with the reason. Most cells of a grid have the starts of an earlier one.
    """
    rounded = np.zeros(len(kinds))
    rounded[: len(people)] = people
    exact, fractions, doubts = rounded.copy(), [], []
    for start in starts:
        among, pool = kinds.meeting(start.among), kinds.meeting(start.pool)
        wanted, available = wanted_by(start, rounded @ among), rounded @ pool
        fraction = wanted if start.share is None else start.share * (exact @ among)
        fits = start.share is not None and fraction <= exact @ pool + 1e-6
        if wanted > available + 1e-6 and not fits and start.at != "hub-neighbors":
            raise too_few(traits, start, wanted, round(available, 1))
        if start.share and not wanted and rounded @ among >= 1 and start.line.verb == "start":
            doubts.append((start, _NOBODY))
        fractions.append(fraction)
        target = kinds.target(Move(start.pool, start.to))
        for numbers, number in ((rounded, wanted), (exact, fraction)):
            moving = numbers * pool * min(number / max(numbers @ pool, 1e-300), 1)
            numbers += np.bincount(target, moving, len(kinds)) - moving
    for start, fraction in zip(starts, fractions, strict=True):
        # It does no harm if the trait's other starts leave just the number that it asks for.
        if start.to[2] == 0 and exact @ kinds.meeting(start.pool) > fraction + 1:
            doubts.append((start, _FIRST_STATE.format(condition_words(start.to, traits))))
    return tuple(doubts)


def wanted_by(start: Start, among: float) -> int:
    """How many a start asks for, if so many people meet its `among`."""
    return (start.size or 0) if start.share is None else round(start.share * float(among))


def too_few(traits: Sequence[Trait], start: Start, wanted: int, available: float) -> RuleError:
    words = condition_words(start.pool, traits)
    return start.line.error(
        f"it asks for {wanted:,} people, but only {available:,.12g} are {words} by then."
    )
