"""The language in which a model is written. Each call only records what it says."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, Literal

import numpy as np

from kernels.rules.language.conditions import EVERYONE, Condition, State
from kernels.rules.language.measures import Measures
from kernels.rules.language.probabilities import Follows, check_delay
from kernels.rules.language.recorder import Recorder, in_order
from kernels.rules.language.source_lines import Line, calling_line
from kernels.rules.language.statements import (
    MOST_DAYS,
    MOST_RULES,
    MOST_STATES,
    MOST_TRAITS,
    Rule,
    Start,
    Stop,
    Trait,
)
from kernels.threshold.inputs import INDEX_MODES, band_groups

Probability = float | Iterable[float] | Follows


class People(Measures):
    """The first argument of a model's function.

    On each day the rules apply in the order written, each to everyone at once. Neighbours and
    population shares count as they were at dawn, and a person's own condition as it is now.
    Each trait of a person changes at most once a day, so of two rules that compete for the same
    people, the earlier is favoured. A warning says where that can matter much, unless the earlier
    rule has `priority=True`, which says that the order is meant and changes no result.

    Examples:
        >>> import sweep
        >>> from kernels import rules
        >>> @rules.model
        ... def sir(people, r0: float = 2.0):
        ...     well, ill, immune = people.trait("health", "well ill immune")
        ...     people.start(ill, count=10)
        ...     people.contact(well, ill, by=ill, p=r0 * 0.2 / people.mean_degree())
        ...     people.chance(ill, immune, p=0.2)
        ...     people.stop(when_no=ill)
        ...     return {"cases": people.ever(ill), "curve": people.daily(ill)}
        >>> low, high = sweep.Sweep(sir, {"r0": [0, 5]}, {"n": 1000}).compute().cases.values.flat
        >>> round(float(low), 2), bool(high > 0.9)
        (0.01, True)
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._script = recorder, recorder.script
        #: The number of people.
        self.n = recorder.setting.n
        #: The condition that all meet.
        self.everyone = Condition(EVERYONE, recorder)

    def mean_degree(self, layer: str | None = None) -> float:
        """The mean number of neighbours in the network as it was drawn."""
        index = self._recorder.layer(calling_line("mean_degree"), layer)
        return self._recorder.setting.mean_degrees[index]

    def trait(self, name: str, states: str | Iterable[str]) -> tuple[State, ...]:
        """Give everyone a trait, in its first state. `states` are names, or one text of them."""
        line, traits = calling_line("trait"), self._script.traits
        states = states.replace(",", " ").split() if isinstance(states, str) else states
        names = in_order(line, "states", states)
        if not all(isinstance(each, str) and each for each in (name, *names)):
            raise line.error("the names of a trait and its states must be text.")
        if not 1 <= len(names) <= MOST_STATES:
            raise line.error(f"a trait has 1 to {MOST_STATES:,} states, not {len(names):,}.")
        if len(set(names)) < len(names):
            raise line.error(f"the state {max(names, key=names.count)!r} is named twice.")
        if any(trait.name == name for trait in traits):
            raise line.error(f"there is already a trait named {name!r}.")
        if len(traits) == MOST_TRAITS:
            raise line.error(f"a model has at most {MOST_TRAITS} traits.")
        traits.append(Trait(name, names))
        self._script.sizes += (len(names),)
        if math.prod(self._script.sizes) > 10**16:
            raise line.error("the numbers of states of the traits may multiply to at most 10^16.")
        return tuple(
            State(("state", len(traits) - 1, i), self._recorder) for i in range(len(names))
        )

    def age(self, low: float = 0, high: float | None = None) -> Condition:
        """The condition that low ≤ age < high. Both must be ages at which a group starts."""
        line, high = calling_line("age"), math.inf if high is None else high
        if high == math.inf and isinstance(low, Real) and low <= 0:
            return self.everyone  # on any graph, so that a minimum age of 0 needs no ages
        return Condition(self._recorder.age_range(line, low, high), self._recorder)

    def start(
        self,
        state: State,
        share: float | None = None,
        count: int | None = None,
        among: Condition | None = None,
        clustering: float | None = None,
        layer: str | None = None,
        at: Literal["random", "hub", "hub-neighbors"] = "random",
        ties: Literal["first", "random"] | None = None,
    ) -> None:
        """On day 0, move an exact number of people to `state` from its trait's first state.

        Args:
            share: Of everyone who meets `among`, rounded.
            clustering: Place them in clusters on `layer`: 0 is chance, and 1 means that no edge
                joins one of them to anyone else.
            at: "hub" takes those with the most neighbours on `layer`. "hub-neighbors" takes
                random neighbours of the one person who has the most, and fewer if too few qualify.
            ties: Who is the hub among people with equally many neighbours: the "first" in the
                network's order of nodes, or a "random" choice on each run. The default is the
                first, with a warning where that order decides much.
        """
        line, recorder = calling_line("start"), self._recorder
        if at not in INDEX_MODES:
            raise line.error(f"`at` must be one of {', '.join(INDEX_MODES)}, not {at!r}.")
        if ties not in (None, "first", "random"):
            raise line.error(f'`ties` must be "first" or "random", not {ties!r}.')
        if at != "random" and clustering:
            raise line.error(f"`clustering` cannot go with at = {at!r}.")
        start = Start(
            line,
            recorder.state(line, "state", state),
            EVERYONE if among is None else recorder.condition(line, "among", among),
            *recorder.amount(line, share, count),
            at,
            None if clustering is None else recorder.share(line, "clustering", clustering),
            recorder.layer(line, layer),
            ties,
        )
        self._add(self._script.starts, start, "starts")

    def start_from_survey(
        self, already: State, soon: State, someone: State, most: State, never: State
    ) -> None:
        """Deal five states of one trait in the shares of the region's survey, by age if it has any.

        It needs `@rules.model(survey=True)`, and `attitudes = "survey"`.
        """
        line, recorder = calling_line("start_from_survey"), self._recorder
        states = [
            recorder.state(line, "each answer", s) for s in (already, soon, someone, most, never)
        ]
        if len({state[1] for state in states}) > 1:
            raise line.error("the five answers must be states of one trait.")
        if (survey := recorder.setting.survey) is None:
            return recorder.refuse(
                line, 'it needs @rules.model(survey=True) and attitudes = "survey".'
            )
        first = Condition(("state", states[0][1], 0), recorder)
        groups = band_groups(survey, recorder.setting.mixing)[1:]
        bounds = [
            0,
            *(recorder.ages[g] if g < len(recorder.ages) else math.inf for g in groups),
            math.inf,
        ]
        for low, high, shares in zip(bounds, bounds[1:], survey["shares"], strict=False):
            left = shares.sum()
            for state, share in zip(states, shares, strict=True):
                if state != first.formula and share and low < high:
                    among, part = (self.age(low, high) & first).formula, min(share / left, 1.0)
                    start = Start(line, state, among, float(part), None, "random", None, 0)
                    self._add(self._script.starts, start, "starts")
                    left = max(left - share, 1e-300)

    def chance(
        self,
        who: Condition,
        to: State,
        p: Probability,
        most: int | None = None,
        first: Condition | Iterable[Condition] = (),
        *,
        priority: bool = False,
    ) -> None:
        """Move those who meet `who` to `to`, with probability `p` a day.

        Args:
            most: Caps the number a day, chosen at random.
            first: Who is served first under that cap: a condition, or several in order.
        """
        line, recorder = calling_line("chance"), self._recorder
        order = in_order(line, "first", first) if isinstance(first, Iterable) else (first,)
        if order and most is None:
            raise line.error("`first` says who is served first under a cap, so it needs `most`.")
        cap = None if most is None else recorder.whole(line, "most", most, 0)
        served = tuple(recorder.condition(line, "first", each) for each in order)
        self._rule(line, who, to, p, priority, most=cap, first=served)

    def contact(
        self,
        who: Condition,
        to: State,
        by: Condition,
        p: Probability,
        layer: str | None = None,
        *,
        priority: bool = False,
    ) -> None:
        """Move them with probability `p` for each neighbour who meets `by`."""
        line, recorder = calling_line("contact"), self._recorder
        if isinstance(p, Follows) and p.local:
            raise line.error("contact already counts neighbours: use by_neighbours in a chance.")
        sources = recorder.condition(line, "by", by)
        self._rule(
            line, who, to, p, priority, neighbours=sources, layer=recorder.layer(line, layer)
        )

    def threshold(
        self,
        who: Condition,
        to: State,
        of: Condition,
        share: float | None = None,
        count: int | None = None,
        p: Probability = 1,
        layer: str | None = None,
        *,
        priority: bool = False,
    ) -> None:
        """Move them with probability `p`, while that share or count of neighbours meet `of`.

        With no neighbours the share is 0.
        """
        line, recorder = calling_line("threshold"), self._recorder
        share, count = recorder.amount(line, share, count)
        seen, index = recorder.condition(line, "of", of), recorder.layer(line, layer)
        self._rule(
            line, who, to, p, priority, neighbours=seen, layer=index, share=share, needed=count
        )

    def after(self, who: Condition, to: State, days: Any, *, priority: bool = False) -> None:
        """Move those who have met `who` since day d on day d + `days`.

        `days` is a whole number, or a discrete scipy distribution that is drawn at each entry and
        taken as at least 1. If the trait has already changed that day, they move on the next.
        """
        line = calling_line("after")
        if isinstance(days, Real | np.bool_):
            days = self._recorder.whole(line, "days", days, 1)
        elif self._recorder.strict:
            check_delay(line, days)
        self._rule(line, who, to, 1, priority, days=days)

    def stop(
        self, when_no: Condition | None = None, days: int | None = None, *, early: bool = False
    ) -> None:
        """End a run at the first dawn when nobody meets `when_no`, or after so many days.

        If it is called several times, the first reason ends the run.

        Args:
            early: A run is meant to end even if people could still come to meet `when_no`.
                Without it, such an end gives a warning.
        """
        line, script = calling_line("stop"), self._script
        if when_no is None and days is None:
            raise line.error("give `when_no`, `days` or both.")
        script.stop = line
        if when_no is not None:
            condition = self._recorder.condition(line, "when_no", when_no)
            script.when_no.append(Stop(line, condition, bool(early)))
        if days is not None:
            last = self._recorder.whole(line, "days", days, 0, MOST_DAYS)
            script.days = last if script.days is None else min(last, script.days)

    def _rule(
        self, line: Line, who: Condition, to: State, p: Probability, priority: bool, **rest: Any
    ) -> None:
        recorder = self._recorder
        moved = recorder.condition(line, "who", who), recorder.state(line, "to", to)
        rule = Rule(line, *moved, recorder.probability(line, p), priority=bool(priority), **rest)
        self._add(self._script.rules, rule, "rules")

    def _add(self, said: list[Any], statement: Start | Rule, what: str) -> None:
        if len(said) == MOST_RULES:
            raise statement.line.error(f"a model has at most {MOST_RULES:,} {what}.")
        said.append(statement)
