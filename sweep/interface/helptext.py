"""What `help(model)` shows."""

import inspect
import reprlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from sweep.interface.params import REQUIRED, Parameter

if TYPE_CHECKING:
    from sweep.interface.declare import Output

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60


def model_help(
    doc: str | None, parameters: Iterable[Parameter], outputs: Mapping[str, "Output"]
) -> str:
    """The function's own docstring, then its parameters and outputs."""
    sections = {
        "Parameters": [_parameter(each) for each in parameters],
        "Outputs": [_output(name, each) for name, each in outputs.items()],
    }
    parts = ["\n    ".join([f"{title}:", *lines]) for title, lines in sections.items() if lines]
    return "\n\n".join([inspect.cleandoc(doc), *parts] if doc else parts)


def _parameter(parameter: Parameter) -> str:
    name, info, default = parameter.name, parameter.info, _BRIEF.repr(parameter.default)
    if " at 0x" in default:  # an address would differ from one process to the next
        default = f"<{type(parameter.default).__name__}>"
    head = f"{name} (required)" if parameter.default is REQUIRED else f"{name} = {default}"
    allowed = " or ".join([*map(repr, parameter.choices), *["a file"] * bool(info.load)])
    return _line(head, info.description, info.units, allowed, parameter.range)


def _output(name: str, output: "Output") -> str:
    head = f"{name}[{', '.join(output.dims)}]" if output.dims else name
    text = "" if output.long_name == name else output.long_name
    return _line(head, text, output.units, "" if output.default else "on request")


def _line(head: str, text: str, *notes: str) -> str:
    aside = "; ".join(filter(None, notes))
    rest = f"{text} ({aside})" if text and aside else text or aside
    return f"{head}: {rest}" if rest else head
