"""The one way to pause Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Turn the garbage collector off within the block, to speed up importing, compiling or drawing.

    Collections would take a tenth to a sixth of its time, and find almost nothing.
    """
    if not gc.isenabled():  # the user's choice, or another thread's pause
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
