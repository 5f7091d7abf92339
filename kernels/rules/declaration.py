"""`@rules.model`: an ordinary `sweep.Model`, made from a function that states rules."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, overload

from kernels.rules.description.pages import as_html, as_text
from kernels.rules.description.sentences import number, output_of
from kernels.rules.language.recorder import Recorder
from kernels.rules.language.source_lines import Line
from kernels.rules.population import choices
from kernels.rules.population.choices import MIXING, SHARES
from kernels.rules.recipe import Recipe
from kernels.rules.signature import example_value, read_signature
from sweep import InputError, Model, Output
from sweep.errors import unknown
from sweep.fingerprint import file_hash
from sweep.interface.declare import model_help

Function = Callable[..., Any]

#: Raise it if a change to this package makes a seed give other numbers. It then joins the version
#: of every rules model, so that no cube mixes the two.
ENGINE = 1


class _Hook:
    """A method of a recipe, with the signature from which the framework learns what it needs.

    It stands for the modeller's function, so that the check on changed source covers their code
    and none of this package's.
    """

    def __init__(
        self, method: Any, names: Iterable[str], parameters: Mapping[str, inspect.Parameter]
    ) -> None:
        functools.update_wrapper(self, method.__self__.function, updated=())
        self.__module__ = self.__module__ or "__main__"  # `exec` may leave it unnamed
        self._method, keyword = method, inspect.Parameter.KEYWORD_ONLY
        found = [parameters.get(name) or inspect.Parameter(name, keyword) for name in names]
        self.__signature__ = inspect.Signature(found)
        self._defaults = {p.name: p.default for p in found if p.default is not p.empty}

    def __call__(self, **values: Any) -> Any:
        return self._method(self._defaults | values)


class _Help:
    """A model's `__doc__`, written when it is read, since its outputs are learnt on first use."""

    def __init__(self, of_class: str | None) -> None:
        self._of_class = of_class

    def __get__(self, model: "RulesModel | None", owner: type) -> str | None:
        if model is None:
            return self._of_class
        outputs = {}
        with contextlib.suppress(InputError):  # a model with a mistake still has parameters
            outputs = model.outputs
        return model_help(model.__wrapped__.__doc__, model.parameters, outputs)


class RulesModel(Model):
    """A model written as rules. `rules.model` makes one, and lists the arguments.

    Print it to read its rules in plain words.

    Examples:
        >>> from kernels import rules
        >>> @rules.model
        ... def rumour(people, p: float = 0.1):
        ...     unaware, aware = people.trait("news", "unaware aware")
        ...     people.chance(unaware, aware, p=p)
        ...     people.stop(days=10)
        ...     return {"reach": people.final(aware)}
        >>> print(rumour.describe(p=0.3))
        rumour ... Those who are unaware become aware with probability 0.3...
    """

    __doc__ = _Help(__doc__)
    takes_raw_seed = False

    def __init__(
        self, function: Function, layers: Sequence[str] = (), survey: bool = False, **options: Any
    ) -> None:
        if not inspect.isfunction(plain := inspect.unwrap(function)):
            raise InputError(
                f"@rules.model needs a function, not {function!r:.80}. "
                "Give its options by name, as in @rules.model(layers=[...])."
            )
        line = Line("", plain.__code__.co_filename, plain.__code__.co_firstlineno)
        layers = (layers,) if isinstance(layers, str) else tuple(layers)
        own, parameters = read_signature(function, layers, survey, line)
        self._recipe = recipe = Recipe(function, own, layers, line)

        def hook(method: Any, *names: str) -> _Hook:
            return _Hook(method, names, parameters)

        graphs = ["graph", *(f"{name}_graph" for name in layers)]
        tables, asked = ["region", "contacts", "ages"], ["attitudes", "survey"] * survey
        drawn = [name for name in choices.parameters(layers, False) if name not in tables]
        shares = [SHARES] * survey
        cell = [*dict.fromkeys([*own, *drawn]), MIXING, *shares]
        options |= {
            "setup": hook(recipe.build, "seed", MIXING, *drawn),
            "inputs": {MIXING: hook(recipe.mixing, *graphs, *tables)},
            "check": hook(recipe.check, *cell),
            "unused": hook(recipe.unused, *drawn, *["attitudes"] * survey),
            "coords": {"day": hook(recipe.days, *cell), "age": hook(recipe.age_labels, MIXING)},
            "aliases": {"region": hook(recipe.spell_region, "region", "contacts", *asked)},
        }
        if survey:
            options["inputs"][SHARES] = hook(recipe.shares, "region", *asked)
            options["covariates"] = {
                "region": hook(recipe.overall_shares, "region", MIXING, SHARES)
            }
        if ENGINE > 1:
            options["version"] = f"{options.get('version', 1)}, rules {ENGINE}"
        rest = dict.fromkeys([*own, *tables, *asked, *shares])
        run = hook(recipe.run, "seeds", "setup", "outputs", *rest)
        super().__init__(run, outputs={"pending": "float64"}, **options)
        del self.__doc__  # which would hide `_Help`
        self._options = options
        self._outputs: dict[str, Output] = {}
        self.file_hash = file_hash(plain) if self.track_source else ""

    @property
    def outputs(self) -> dict[str, Output]:
        """Learnt on first use and not at once, as the function may call helpers that follow it."""
        if not self._outputs:
            script = self._record(self._values({})).script
            found = {name: output_of(m, script) for name, m in script.measures.items()}
            self._outputs = Model(self.function.function, outputs=found, **self._options).outputs
            self._recipe.declared = {name: output.dims for name, output in found.items()}
        return self._outputs

    @outputs.setter
    def outputs(self, outputs: dict[str, Output]) -> None:
        self._outputs = outputs

    def describe(self, **values: Any) -> str:
        """The rules in plain words, at these values of the parameters or else at the defaults."""
        return as_text(*self._described(values))

    def __str__(self) -> str:
        return self.describe()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.describe())

    def _repr_html_(self) -> str:
        return as_html(*self._described({}))

    def _described(self, given: Mapping[str, Any]) -> tuple[list[str], Recorder]:
        values = self._values(given)
        for name, hook in self.inputs.items():
            with contextlib.suppress(InputError):  # the rules can be read without the data
                values[name] = hook(values)
        recorder = self._record(values)
        values |= recorder.setting.actual
        shown = [f"{name} = {number(values[name])}" for name in self._recipe.own]
        shown.append(f"a mean degree of {recorder.setting.mean_degrees[0]:.4g}")
        title = self.name + f": {self.description}" * bool(self.description)
        return [title, f"With {', '.join(shown)}."], recorder

    def _values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in given.keys() - self.parameters.keys():
            raise unknown(f"parameter of {self.name}:", name, self.parameters)
        return {
            name: parameter.canonical(given[name]) if name in given else example_value(parameter)
            for name, parameter in self.parameters.items()
        }

    def _record(self, values: Mapping[str, Any]) -> Recorder:
        return self._recipe.record(self._recipe.expected(values), values, strict=False)


@overload
def model(function: Function, /) -> RulesModel: ...
@overload
def model(
    *,
    layers: Sequence[str] = ...,
    survey: bool = ...,
    name: str | None = ...,
    version: int | str = ...,
    track_source: bool = ...,
) -> Callable[[Function], RulesModel]: ...
def model(
    function: Function | None = None,
    /,
    *,
    layers: Sequence[str] = (),
    survey: bool = False,
    name: str | None = None,
    version: int | str = 1,
    track_source: bool = True,
) -> Any:
    """Declare a function of `people` and its parameters as a model, with or without options.

    The function states traits, starts, rules and when to stop, and returns its outputs by name.
    It runs once for a cell and network, never for a person or a day.

    Args:
        layers: The names of further networks on the same people.
        survey: Add the parameters `attitudes` and `survey`, for `people.start_from_survey`.
        name: Defaults to the function's name.
        version: Raise it when a seed starts to give other numbers.
        track_source: Whether a cube refuses the model once its source code has changed.

    Returns:
        A `RulesModel`; or, given only options, a decorator that makes one.

    Examples:
        >>> import sweep
        >>> from kernels import rules
        >>> @rules.model
        ... def flu(people, days: int = 3):
        ...     well, ill, immune = people.trait("health", "well ill immune")
        ...     people.start(ill, count=10)
        ...     people.after(ill, immune, days=days)
        ...     people.stop(when_no=ill)
        ...     return {"length": people.duration()}
        >>> sweep.Sweep(flu, {"days": [2, 5]}, {"n": 100}).compute().length.values.ravel().tolist()
        [2.0, 5.0]
    """
    options: dict[str, Any] = {"name": name, "version": version, "track_source": track_source}

    def declare(function: Function) -> RulesModel:
        return RulesModel(function, layers, bool(survey), **options)

    return declare if function is None else declare(function)
