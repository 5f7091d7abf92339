"""A model's rules in plain words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.rules.language.condition_words import condition_words
from kernels.rules.language.conditions import EVERYONE, Formula
from kernels.rules.language.recorder import Recorder
from kernels.rules.language.statements import Curve, Measure, Rule, Script, Start
from sweep import Output

_MEASURES = {
    "final": "{} at the end",
    "ever": "ever {}",
    "peak": "most {} at once",
    "daily": "{}",
    "entries": "newly {}",
    "duration": "duration",
}


def number(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def output_of(measure: Measure, script: Script) -> Output:
    """How the cube stores and labels a measure."""
    verb = measure.line.verb
    text = _MEASURES[verb].format(condition_words(measure.condition, script.traits))
    if measure.among is not None:
        text += f", among those {condition_words(measure.among, script.traits)}"
    text = measure.label or _sentence(text) + ", by age" * measure.by_age
    if verb == "duration":
        return Output("int32", text, "days")
    units = "share of the age group" if measure.by_age else "share of people"
    # A shorter curve has reached the end of its run, unless the model cut it short with `days`.
    pads: dict[str, Any] = {"daily": "last", "entries": 0} if script.asked_days is None else {}
    units = "share" if measure.among else units
    return Output("float64", text, units, measure.dims, pad=pads.get(verb))


class Sentences:
    """The sentences of one script."""

    def __init__(self, recorder: Recorder) -> None:
        self.script, self.layers, self.words = (
            recorder.script,
            recorder.setting.layers,
            recorder.words,
        )

    def sections(self) -> Iterator[tuple[str, list[str]]]:
        script = self.script
        yield "At the start", [self._start(start) for start in script.starts]
        yield "Each day, in this order", [self._rule(rule) for rule in script.rules]
        ends = [f"when nobody is {self.words(stop.condition)}" for stop in script.when_no]
        ends += [f"after {_delay(script.days)}"] if script.days is not None else []
        yield "The end", [f"A run ends {', or '.join(ends)}."] * bool(ends)
        yield "Outputs", [self._output(name, m) for name, m in script.measures.items()]

    def _output(self, name: str, measure: Measure) -> str:
        output = output_of(replace(measure, label=""), self.script)
        return f"{name}: {output.long_name} ({output.units}{', by day' * ('day' in measure.dims)})"

    def _those(self, who: Formula) -> str:
        return "all people" if who == EVERYONE else f"those who are {self.words(who)}"

    def _on(self, layer: int) -> str:
        return f" on {self.layers[layer]}" if layer else ""

    def _start(self, start: Start) -> str:
        if start.share is None:
            who = f"{start.size:,} of {self._those(start.pool)}"
        else:
            who = f"{100 * start.share:.4g}% of {self._those(start.among)}"
        where = {
            "random": f", in clusters of {number(start.clustering)}" if start.clustering else "",
            "hub": ", those with the most neighbours",
            "hub-neighbors": ", neighbours of the person who has the most",
        }[start.at]
        where += self._on(start.layer) * bool(where)
        where += ", with ties broken at random" * (start.ties == "random" and start.at != "random")
        return f"{who} become {self.words(start.to)}{where}."

    def _rule(self, rule: Rule) -> str:
        verb, p = rule.line.verb, self._probability(rule.p)
        seen = f"{self._on(rule.layer)} who is {self.words(rule.neighbours)}"
        if verb == "after":
            how = f"after {_delay(rule.days)}"
        elif verb == "contact":
            how = f"{p}, for each neighbour{seen}"
        elif verb == "threshold":
            least = rule.needed if rule.share is None else f"{100 * rule.share:.4g}%"
            how = f"when at least {least} of their neighbours{seen.replace(' who is ', ' are ', 1)}"
            how += "" if p == "with probability 1" else f", {p}"
        else:
            how = p + ("" if rule.most is None else f", but at most {rule.most:,} a day")
            if rule.first:
                how += f", first those who are {', then '.join(map(self.words, rule.first))}"
        return _sentence(f"{self._those(rule.who)} become {self.words(rule.to)} {how}.")

    def _probability(self, p: np.ndarray | Curve) -> str:
        if isinstance(p, Curve):
            what = (
                "the share of people"
                if p.layer is None
                else f"the number of their neighbours{self._on(p.layer)}"
            )
            return f"with a probability that follows {what} who are {self.words(p.condition)}"
        if len(p) == 1:
            return f"with probability {p[0]:.4g}"
        return (
            f"with a probability that follows the day (from {p.min():.4g} to {p.max():.4g}; "
            f"{p[-1]:.4g} from day {len(p):,} on)"
        )


def _delay(days: Any) -> str:
    if isinstance(days, int):
        return f"{days:,} day{'s' * (days != 1)}"
    if not hasattr(days, "args"):
        return "a random number of days"
    given = [*map(number, days.args), *(f"{k}={number(v)}" for k, v in days.kwds.items())]
    return f"a number of days drawn from {days.dist.name}({', '.join(given)})"
