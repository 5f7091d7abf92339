"""Importing and rendering make many objects and little garbage, so looking for it is waste."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def without_collecting() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def starting_up() -> Iterator[None]:
    """For a process that exists to write one report. Ends by importing the plotting libraries.

    All that is loaded by then stays to the end, so no later collection need search it.
    """
    with without_collecting():
        yield
        import_module("analysis.reporting.draw_figure")
        gc.freeze()
