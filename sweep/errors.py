"""The errors that users see, and the one way to warn them."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from types import FrameType
from typing import NamedTuple

PACKAGES = frozenset({"sweep", "networks", "kernels", "analysis", "cluster"})
_ROOT = os.path.dirname(os.path.dirname(__file__))
_OUR_FOLDERS = tuple(os.path.join(_ROOT, package, "") for package in PACKAGES)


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


def require_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raise the `unknown` error for the first of `names` that is not among `known`."""
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


class SourceLine(NamedTuple):
    """The line of code that a warning is shown at."""

    file: str
    number: int
    module: str


def warn(
    message: str | Warning, category: type[Warning] = UserWarning, at: SourceLine | None = None
) -> None:
    """Warn at the user's own line, however deep in the library the cause was found.

    A warning that arises later or elsewhere, as in a lazy result, names its line with `at`.
    """
    # With a registry, Python shows a text once for each line, as it does for `warnings.warn`.
    registry = None if at else _callers_frame().f_globals.setdefault("__warningregistry__", {})
    file, number, module = at or callers_line()
    warnings.warn_explicit(message, category, file, number, module, registry)


def callers_line() -> SourceLine:
    """The innermost line of the user's code that is now running.

    Under the command line, on a worker or in a thread of ours there is none. Then it is the
    outermost line of this library.
    """
    frame = _callers_frame()
    return SourceLine(frame.f_code.co_filename, frame.f_lineno, _module_of(frame))


def _callers_frame() -> FrameType:
    frame: FrameType | None = sys._getframe()
    while frame:
        file, module = frame.f_code.co_filename, _module_of(frame)
        if is_our_file(file):
            ours = frame
            if module.startswith("sweep.cli"):
                break  # beyond it lies only the script that started the process
        elif not is_installed(file) and module.partition(".")[0] not in sys.stdlib_module_names:
            return frame
        frame = frame.f_back
    return ours


def _module_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "")


def is_our_file(file: str) -> bool:
    """Whether a file belongs to one of this library's packages."""
    return file.startswith(_OUR_FOLDERS)


def is_installed(file: str) -> bool:
    """Whether a file belongs to an installed package."""
    return "site-packages" in file or "dist-packages" in file
