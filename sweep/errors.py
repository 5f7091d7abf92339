"""The errors users see, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave is wrong. The command line exits with status 2.

    Examples:
        >>> import sweep
        >>> try:
        ...     sweep.Sweep("threshold", {"thetta": [0.1, 0.2]})
        ... except sweep.InputError as error:
        ...     print(error)
        unknown parameter ... Did you mean 'theta'?
    """


class RunError(RuntimeError):
    """A sweep stopped early; what it stored is kept. The command line exits with status 1.

    Examples:
        >>> import sweep
        >>> @sweep.model(outputs={"y": "float64"})
        ... def broken(x: int = 0):
        ...     return {"y": x / 0}
        >>> try:
        ...     sweep.Sweep(broken, {"x": range(100)}).run("broken.zarr", chunks=5, progress=False)
        ... except sweep.RunError as error:
        ...     print("ZeroDivisionError" in str(error))
        True
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    names = {option.lower(): option for option in known}
    message = f"unknown {kind} {name!r}."
    if near := get_close_matches(str(name).lower(), names, n=1, cutoff=0.55):
        return InputError(f"{message} Did you mean {names[near[0]]!r}?")
    if not names:
        return InputError(f"{message} There are none to choose from.")
    shown = ", ".join(list(names.values())[:25]) + (", ..." if len(names) > 25 else "")
    return InputError(f"{message} Choose from: {shown}.")
