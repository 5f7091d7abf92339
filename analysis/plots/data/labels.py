"""The text of labels and titles: formatting, wrapping, and escaping it against markup."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr

CHARACTER_WIDTH = 7.0  # pixels, on average
_JOINER = "\u2060"  # invisible


def value_text(value: Any) -> str:
    """Format a number, date or label for a reader, with about four significant digits."""
    if isinstance(value, float | np.floating):
        return f"{value:.4g}" if abs(float(value)) < 1e4 else f"{value:.10g}"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    return str(value)


def value_texts(values: np.ndarray) -> list[str]:
    """Like `value_text`, with all digits if different values would otherwise read the same."""
    texts = [value_text(value) for value in values]
    return texts if len(set(texts)) == len(texts) else [str(value) for value in values.tolist()]


def axis_label(variable: xr.DataArray, pixels: int, *, named: bool) -> str:
    """The fullest label of `variable` that fits in two lines, each `pixels` wide.

    With `named`, the variable's name follows its long name if one line holds both.
    """
    name = str(variable.name or "value")
    long_name = str(variable.attrs.get("long_name") or name).rstrip(".")
    units = variable.attrs.get("units")
    words = [word.removesuffix("s") for word in re.findall(r"\w\w+", long_name.lower())]
    obvious = not units or units == "1" or str(units).removesuffix("s") in words
    suffix = "" if obvious else f" ({units})"
    if named and not suffix and name.replace("_", " ") not in long_name.replace("_", " ").lower():
        both = long_name if long_name == name else f"{long_name} ({name})"
        if "\n" not in wrap(both, pixels):
            return both
    if suffix and "\n" in wrap(long_name + suffix, pixels):
        apart = f"{long_name}\n{suffix.strip()}"
        if wrap(apart, pixels) == apart:
            return apart
    first_clause = re.split(r"[.;:,] | \(", long_name)[0]
    for label in (long_name + suffix, first_clause + suffix):
        if wrap(label, pixels).count("\n") < 2:
            return label
    return name + (f" ({units})" if units and units != "1" else "")


def wrap(text: str, pixels: int) -> str:
    width = max(int(pixels / CHARACTER_WIDTH), 12)
    wrapper = textwrap.TextWrapper(width, break_on_hyphens=False, break_long_words=False)
    return "\n".join(map(wrapper.fill, text.split("\n")))


def escape_math(text: str) -> str:
    """Keep Bokeh from typesetting $$…$$, \\(…\\) or \\[…\\], for which it would fetch MathJax."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[(\[])", _JOINER, text)


def escape_title(text: str) -> str:
    """Escape `text` for a title, against Bokeh's maths markup and HoloViews' {} formatting."""
    return escape_math(text).replace("{", "{{").replace("}", "}}")


def unescape_math(text: str) -> str:
    return text.replace(_JOINER, "")


def unescape_title(text: str) -> str:
    return unescape_math(text).replace("{{", "{").replace("}}", "}")
