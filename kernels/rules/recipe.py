"""A modeller's function, and all that the framework asks of it for a cell."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from kernels.rules.checks.script import check_script
from kernels.rules.language.people import People
from kernels.rules.language.recorder import Recorder
from kernels.rules.language.source_lines import Line, RuleError, failing_line
from kernels.rules.language.statements import Measure, Script, Setting
from kernels.rules.population import choices
from kernels.rules.population.choices import MIXING, SHARES
from kernels.rules.population.expectations import LayerError, expected
from kernels.threshold import inputs
from sweep import Data, InputError

Values = Mapping[str, Any]


class Recipe:
    """Each public method takes the values of a cell by name, and serves as a hook of the model."""

    def __init__(
        self, function: Callable[..., Any], own: Sequence[str], layers: Sequence[str], line: Line
    ) -> None:
        self.function, self.own, self.layers, self.line = function, own, layers, line
        #: The dimensions of each output, once the model has declared them.
        self.declared: dict[str, tuple[str, ...]] = {}

    def record(self, setting: Setting, values: Values, strict: bool = True) -> Recorder:
        """Call the function, and keep what it says."""
        recorder = Recorder(setting._replace(survey=values.get(SHARES)), strict)
        values = {**values, **setting.actual}
        try:
            returned = self.function(People(recorder), **{name: values[name] for name in self.own})
        except RuleError:
            raise
        except Exception as error:
            line = failing_line(error, self.line.file) or self.line
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise line.error(f"{kind}{error}") from error
        if not isinstance(returned, Mapping) or not returned:
            raise self.line.error(
                "the function must return its outputs by name, as in "
                f'{{"prevalence": people.ever(infected)}}, not {returned!r:.80}.'
            )
        for name, measure in returned.items():
            if not isinstance(name, str) or not isinstance(measure, Measure):
                raise self.line.error(
                    f"the output {name!r} must be a measure, such as people.final(...), "
                    f"not {measure!r:.80}."
                )
        recorder.script.measures = dict(returned)
        if strict:
            self._check_whole(recorder.script)
        return recorder

    def _check_whole(self, script: Script) -> None:
        if script.stop is None:
            raise self.line.error("say when a run ends, with people.stop(when_no=..., days=...).")
        found = {name: measure.dims for name, measure in script.measures.items()}
        if self.declared and found != self.declared:
            name = min(set(found.items()) ^ set(self.declared.items()))[0]
            raise self.line.error(
                f"the output {name!r} is not as it is at the defaults. "
                "A model must return the same outputs at all values of its parameters."
            )

    def expected(self, values: Values) -> Setting:
        try:
            chosen = choices.choices_of(self.layers, values)
            return expected(chosen, values["n"], values.get(MIXING))
        except LayerError as error:
            raise self.line.error(error) from None

    def check(self, values: Values) -> None:
        try:
            check_script(self.record(self.expected(values), values))
        except RuleError as error:
            given = [f"{n} = {values[n]}" for n in self.own if isinstance(values[n], int | float)]
            if given and len(given) <= 12:
                error.args = (f"{error} (At {', '.join(given)}.)",)
            raise

    def build(self, values: Values) -> Any:
        from kernels.rules.population.layers import build_world

        chosen = choices.choices_of(self.layers, values)
        return build_world(values["seed"], chosen, values["n"], values[MIXING])

    def run(self, values: Values) -> dict[str, np.ndarray]:
        from kernels.rules.cell import run_cell

        world = values["setup"]
        script = self.record(world.setting, values).script
        return run_cell(values["seeds"], world, script, values["outputs"])

    def days(self, values: Values) -> np.ndarray:
        """The days of a cell's curves. Wrong values are left to `check`, which costs more."""
        script = self.record(self.expected(values), values, strict=False).script
        return np.arange(script.curve_days + 1)

    def age_labels(self, values: Values) -> np.ndarray:
        return inputs.age_labels(values[MIXING])

    def mixing(self, values: Values) -> Data | None:
        graphs = [values["graph"], *(values[f"{name}_graph"] for name in self.layers)]
        return choices.mixing_of(graphs, values)

    def shares(self, values: Values) -> Data | None:
        return inputs.region_shares(values["attitudes"], values["region"], values["survey"])

    def overall_shares(self, values: Values) -> dict[str, float]:
        return inputs.overall_shares(values["region"], values[SHARES], values[MIXING])

    def spell_region(self, values: Values) -> str | list[str]:
        survey = values["survey"] if "attitudes" in values else None
        return inputs.spell_region(values["region"], survey, values["contacts"])

    def unused(self, values: Values) -> dict[str, str]:
        chosen = choices.choices_of(self.layers, values)
        found = choices.unused(chosen, values.get("attitudes") == "survey")
        # The function can give any a use, but for those that reach it as the networks have them.
        read = [name for name in self.own if name != "n" and not name.endswith("mean_degree")]
        return {name: reason for name, reason in found.items() if name not in read}
