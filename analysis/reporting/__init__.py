"""Reports: a study's `[[figures]]`, drawn from its cube into one HTML file."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from analysis.reporting.figure_format import check_figures
from sweep.garbage import collector_paused

__all__ = ["check_figures", "starting_up"]


@contextmanager
def starting_up() -> Iterator[None]:
    """Speed up the imports of a process that exists to write one report.

    The garbage collector pauses for the block and for importing the plotting libraries. All that
    is loaded by then stays to the end, so it is exempted from later collections.
    """
    with collector_paused():
        yield
        import_module("analysis.reporting.draw_figure")
        gc.freeze()
