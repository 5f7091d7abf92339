"""`Sweep`: declaring a study in Python, a file or a cube, running it, and replaying a run."""

from typing import Any


def __getattr__(name: str) -> Any:
    """`sweep.study.Sweep` is where release 0.1.0 had it, and its pickles look for it."""
    if name != "Sweep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sweep.study.sweep import Sweep

    return Sweep
