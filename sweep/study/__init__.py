"""`Sweep`: declaring a study in Python, a file or a cube, running it, and replaying a run."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Import `Sweep` on demand, since pickles of release 0.1.0 look for it in this module."""
    if name != "Sweep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sweep.study.sweep import Sweep

    return Sweep
