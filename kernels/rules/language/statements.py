"""What a model's function said for one cell, and the limits on how much it can say."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kernels.rules.language.conditions import EVERYONE, Formula, joined, negated
from kernels.rules.language.source_lines import Line, NotANumber
from sweep.interface.data import Data

MOST_TRAITS = 32
MOST_STATES = 1000
MOST_RULES = 1000
MOST_LAYERS = 16
#: Combinations of states, and of the ranges of age that the rules tell apart, that can occur.
MOST_KINDS = 65_536
#: Without `stop(days=)`, a run that lasts longer than this fails.
DAY_LIMIT = 100_000
MOST_DAYS = 10_000_000
#: The last day of the curves of a model that does not say how long it can last.
CURVE_DAYS = 365


class Setting(NamedTuple):
    """What the function can know of its people: as expected before a sweep, or as drawn in it."""

    n: int
    layers: tuple[str, ...]  # the first network comes first, as ""
    mean_degrees: tuple[float, ...]
    degrees: tuple[np.ndarray, ...]  # by layer, the degrees that occur
    group_sizes: np.ndarray
    mixing: Data | None
    survey: Data | None = None
    drawn: bool = False
    #: The `mean_degree` parameters of networks that take their degrees from data, and their layers.
    ignored_degrees: tuple[tuple[str, int], ...] = ()

    @property
    def actual(self) -> dict[str, float]:
        """What the networks have in place of parameters that they may ignore."""
        degrees = {name: self.mean_degrees[layer] for name, layer in self.ignored_degrees}
        return {"n": self.n, **degrees}


class Trait(NamedTuple):
    name: str
    states: tuple[str, ...]


class Start(NamedTuple):
    line: Line
    to: Formula
    among: Formula
    share: float | None
    size: int | None  # its `count`
    at: str
    clustering: float | None
    layer: int
    ties: str | None = None

    @property
    def pool(self) -> Formula:
        """Those whom it can move."""
        return joined("and", self.among, ("state", self.to[1], 0))


class Curve(NamedTuple):
    """A probability that follows a share of everyone, or with a layer a count of neighbours."""

    condition: Formula
    table: np.ndarray  # see `share_table` and `neighbour_table`
    layer: int | None


class Rule(NamedTuple):
    line: Line  # its verb is the kind of rule
    who: Formula
    to: Formula
    p: np.ndarray | Curve  # by day
    neighbours: Formula = EVERYONE  # `by` or `of`
    layer: int = 0
    share: float | None = None
    needed: int | None = None  # a threshold's `count`
    most: int | None = None
    first: tuple[Formula, ...] = ()
    days: Any = None
    priority: bool = False

    @property
    def movable(self) -> Formula:
        return joined("and", self.who, negated(self.to))


class Stop(NamedTuple):
    """A run ends when nobody meets the condition."""

    line: Line
    condition: Formula
    early: bool


@dataclass(frozen=True)
class Measure(NotANumber):
    """An output of a model. Return it from the model's function, under its name."""

    ADVICE = (
        "a measure has no value until the run is over. Measure one condition, such as a | b or ~a, "
        "or return several measures and do the arithmetic on the cube."
    )

    line: Line  # its verb is the kind of measure
    condition: Formula = EVERYONE
    among: Formula | None = None
    by_age: bool = False
    days: int | None = None
    label: str = ""

    @property
    def dims(self) -> tuple[str, ...]:
        return ("day",) * (self.line.verb in ("daily", "entries")) + ("age",) * self.by_age


@dataclass
class Script:
    traits: list[Trait] = field(default_factory=list)
    sizes: tuple[int, ...] = ()  # the number of states of each
    starts: list[Start] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    stop: Line | None = None
    when_no: list[Stop] = field(default_factory=list)
    days: int | None = None
    measures: dict[str, Measure] = field(default_factory=dict)
    age_cuts: set[float] = field(default_factory=set)

    @property
    def horizon(self) -> int:
        """The last day that a run can reach."""
        return DAY_LIMIT if self.days is None else self.days

    @property
    def asked_days(self) -> int | None:
        """The last day of the curves, if one of them gives it."""
        return max((m.days for m in self.measures.values() if m.days is not None), default=None)

    @property
    def curve_days(self) -> int:
        return next(days for days in (self.asked_days, self.days, CURVE_DAYS) if days is not None)
