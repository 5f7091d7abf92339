"""The outputs that a model can ask for."""

from dataclasses import replace
from typing import Literal

from kernels.rules.language.conditions import Condition, State
from kernels.rules.language.recorder import Recorder
from kernels.rules.language.source_lines import calling_line
from kernels.rules.language.statements import MOST_DAYS, Measure

By = Literal["age"] | None


class Measures:
    """The part of `People` that makes outputs.

    Shares are of everyone, judged at the start and at the end of each day. With `by="age"` there
    is one for each age group, as a share of that group. `label` names the output in plots.
    """

    _recorder: Recorder

    def final(
        self,
        condition: Condition,
        by: By = None,
        *,
        among: Condition | None = None,
        label: str = "",
    ) -> Measure:
        """The share who meet the condition at the end; or of those who then meet `among`."""
        measure = self._measure("final", condition, by, label)
        if among is None:
            return measure
        return replace(measure, among=self._recorder.condition(measure.line, "among", among))

    def ever(self, condition: Condition, by: By = None, *, label: str = "") -> Measure:
        """The share who met the condition on any day."""
        return self._measure("ever", condition, by, label)

    def peak(self, condition: Condition, by: By = None, *, label: str = "") -> Measure:
        """The highest share who met the condition on one day."""
        return self._measure("peak", condition, by, label)

    def duration(self, *, label: str = "") -> Measure:
        """The number of days that the run lasted."""
        return Measure(calling_line("duration"), label=str(label))

    def daily(
        self, condition: Condition, by: By = None, *, days: int | None = None, label: str = ""
    ) -> Measure:
        """The share who meet the condition on each day. After the end it holds its last value.

        Curves run from day 0 to `days`; by default to the `days` of `stop`, or else to day 365.
        """
        return self._measure("daily", condition, by, label, days)

    def entries(
        self, state: State, by: By = None, *, days: int | None = None, label: str = ""
    ) -> Measure:
        """The share who entered the state on each day. Day 0 has those whom a start put there."""
        self._recorder.state(calling_line("entries"), "state", state)
        return self._measure("entries", state, by, label, days)

    def _measure(
        self, verb: str, condition: Condition, by: By, label: str, days: int | None = None
    ) -> Measure:
        line, recorder = calling_line(verb), self._recorder
        formula = recorder.condition(line, "condition", condition)
        if by not in (None, "age"):
            raise line.error(f'`by` can only be "age", not {by!r}.')
        if by:
            recorder.need_groups(line)
        last = None if days is None else recorder.whole(line, "days", days, 0, MOST_DAYS)
        return Measure(line, formula, None, by == "age", last, str(label))
