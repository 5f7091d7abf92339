"""A model's parameters: the function's own, joined to those of its networks."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from kernels.rules.language.source_lines import Line
from kernels.rules.language.statements import MOST_LAYERS
from kernels.rules.population import choices
from sweep.errors import InputError
from sweep.interface.declare import SUPPLIED
from sweep.interface.params import REQUIRED, Parameter


def read_signature(
    function: Callable[..., Any], layers: Sequence[str], survey: bool, line: Line
) -> tuple[list[str], dict[str, inspect.Parameter]]:
    """The names that the function takes after `people`, and every parameter of the model.

    The function may name a parameter of the networks, to read it or to give it another default.
    """
    for name in layers:
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise line.error(f"the layer {name!r} needs a name of letters, digits and underscores.")
    if len(set(layers)) < len(layers) or len(layers) > MOST_LAYERS:
        raise line.error(f"a model has at most {MOST_LAYERS} layers, each with its own name.")
    try:
        arguments = list(inspect.signature(function, eval_str=True).parameters.values())
    except NameError as error:
        raise line.error(f"cannot read a type: {error}.") from None
    first = arguments[0] if arguments else None
    if not first or first.default is not REQUIRED or first.kind > first.POSITIONAL_OR_KEYWORD:
        raise line.error("the function's first argument must be `people`, with no default.")

    found = choices.parameters(layers, survey)
    for argument in arguments[1:]:
        name = argument.name
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise line.error(f"{argument} must be a named argument.")
        if name in (*SUPPLIED, choices.MIXING, choices.SHARES):
            raise line.error(
                f"the framework uses the name {name!r}, so a parameter cannot have it."
            )
        if name not in found:
            found[name] = argument.replace(kind=argument.KEYWORD_ONLY)
        elif argument.default is not REQUIRED:
            try:
                known = Parameter.from_signature(name, found[name].annotation, found[name].default)
                found[name] = found[name].replace(default=known.canonical(argument.default))
            except InputError as error:
                raise line.error(f"{name} is a parameter of the networks, and {error}") from None
    return [argument.name for argument in arguments[1:]], found


def example_value(parameter: Parameter) -> Any:
    """The default; or for a parameter with none, some value at which to learn the outputs."""
    if parameter.default is not REQUIRED:
        return parameter.default
    if parameter.choices:
        return parameter.choices[0]
    info = parameter.info
    limits = [x for x in (info.ge, info.gt, info.le, info.lt) if x is not None]
    near = [sum(limits) / 2, *(x + step for x in limits for step in (1, -1, 0))]
    for value in (1, 0.5, *near, "", None):
        try:
            return parameter.canonical(value)
        except (InputError, TypeError):
            continue
    raise InputError(f"{parameter.name} needs a default, at which to learn the model's outputs.")
