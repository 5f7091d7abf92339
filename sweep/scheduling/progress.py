"""Show a sweep's progress: a bar on a terminal or in a notebook, plain lines anywhere else."""

import html
import re
import sys
import time
from contextlib import suppress
from typing import Any

from sweep.formatting import format_duration
from sweep.streams import say

_STALL_SECONDS = 15


class Progress:
    """Counts the runs of a sweep, and shows nothing. Subclasses show them every `interval`."""

    interval = 0.0
    _last_kind = ("", False)

    def __init__(self) -> None:
        self.total = self.finished = self.failed = self.computed = 0
        self.note = "starting"
        self._started = time.monotonic()
        self._shown = -1e9
        self._advanced, self._longest_gap = self._started, 0.0

    def reset(self, total: int, finished: int, failed: int) -> None:
        self.total, self.finished, self.failed = total, finished, failed
        self._advanced = time.monotonic()
        if not self.computed:
            self._started = self._advanced

    @property
    def pending(self) -> int:
        return self.total - self.finished

    def advance(self, done: int = 0, failed: int = 0, note: str = "") -> None:
        self.finished += done + failed
        self.computed += done + failed
        self.failed += failed
        now = time.monotonic()
        if done or failed:
            gap = now - max(self._advanced, self._started)
            self._longest_gap = max(0.9 * self._longest_gap, gap)
            self._advanced = now
        elif not self.computed and note.startswith("waiting for workers"):
            self._started = now  # time in a queue says nothing of the rate
        self.note = note
        if now - self._shown >= (min(self.interval, 1) if self._has_news else self.interval):
            self._shown, self._last_kind = now, self._kind
            self.show()

    @property
    def _kind(self) -> tuple[str, bool]:
        """The note without its numbers, and whether the sweep has stalled."""
        return re.sub(r"[\d:,.]+", "", self.note), bool(self._stall)

    @property
    def _has_news(self) -> bool:
        return self._kind != self._last_kind and any(self._kind)

    @property
    def _stall(self) -> float:
        """The seconds since a run last finished, if that is unusually long; else 0."""
        gap = time.monotonic() - self._advanced
        stalled = self.finished < self.total and gap > max(_STALL_SECONDS, 3 * self._longest_gap)
        return gap if stalled else 0.0

    def __str__(self) -> str:
        parts = [f"{self.finished:,}/{self.total:,} runs"] if self.total else []
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if self._stall:
            parts.append(f"nothing has finished for {format_duration(self._stall)}")
        elif self.computed:
            elapsed = time.monotonic() - self._started
            rate, left = self.computed / elapsed, self.pending
            parts.append(f"{rate:,.0f} runs/s" if rate >= 10 else f"{rate:.2g} runs/s")
            parts.append(
                f"{format_duration(left / rate)} left"
                if left > 0
                else f"took {format_duration(elapsed)}"
            )
        return ", ".join([*parts, self.note] if self.note else parts)

    def _repr_html_(self) -> str:
        bar = f'<progress value="{self.finished}" max="{max(self.total, 1)}"></progress>'
        return f"{bar} {html.escape(str(self))}"

    def show(self) -> None:
        pass

    def close(self, note: str = "") -> None:
        self.note = note
        self.show()


class Lines(Progress):
    interval = 10.0
    _last = ""

    def show(self) -> None:
        if (line := str(self)) != self._last:
            self._last = line
            say(line, sys.stderr)


class Bar(Progress):
    interval = 0.2

    def __init__(self) -> None:
        import rich.console
        import rich.progress as rp

        super().__init__()
        columns = (rp.BarColumn(20), rp.TextColumn("{task.description}", markup=False))
        console = rich.console.Console(stderr=True)
        self._bar = rp.Progress(*columns, console=console, auto_refresh=False)
        self._task = self._bar.add_task("", total=None)

    def show(self) -> None:
        self._bar.update(
            self._task, total=self.total or None, completed=self.finished, description=str(self)
        )
        with suppress(OSError, ValueError):  # the terminal has gone
            self._bar.start()
            self._bar.refresh()

    def close(self, note: str = "") -> None:
        super().close(note)
        with suppress(OSError, ValueError):
            self._bar.stop()


class Cell(Progress):
    """Progress in a notebook. It updates one output in place, which needs no widget extension."""

    interval = 0.5

    def __init__(self) -> None:
        from IPython.display import display

        super().__init__()
        self._output: Any = display(self, display_id=True)

    def __repr__(self) -> str:
        return str(self)

    def show(self) -> None:
        self._output.update(self)


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def make_progress(shown: bool) -> Progress:
    if not shown:
        return Progress()
    if in_notebook():
        return Cell()
    with suppress(AttributeError, ValueError):  # the stream is None, or closed
        if sys.stderr.isatty():
            return Bar()
    return Lines()
