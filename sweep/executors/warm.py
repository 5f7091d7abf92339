"""Start the process that local workers are forked from, and keep it for the next sweep."""

import atexit
import math
import os
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import send_handle
from typing import Any

from sweep.errors import InputError

_KEEP_SECONDS = 600.0
_ANSWER_SECONDS = 20
# It leaves no name in `__main__`, which is for those of the user's script.
_START = (
    "__import__('sys').path[:] = __import__('sys').argv[3:];"
    "__import__('sweep.executors.template').executors.template.main()"
)
_LIMITS = sorted({getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")})
_kept: dict[int, "Template"] = {}  # by the process that owns it, which a fork of it is not


@dataclass(frozen=True)
class ProcessEnvironment:
    """What a new process would get from this one. A template serves only while they hold."""

    folder: str | None
    path: tuple[str, ...]
    variables: dict[str, str]
    inherited: tuple[Any, ...]

    @classmethod
    def here(cls, settings: Mapping[str, str]) -> "ProcessEnvironment":
        folder = None
        with suppress(OSError):  # it has been deleted
            folder = os.getcwd()
        inherited = (
            *(_identity("."), _identity(1), _identity(2)),
            *map(resource.getrlimit, _LIMITS),
            getattr(os, "sched_getaffinity", int)(0),
            os.nice(0),
            os.geteuid(),
            os.getegid(),
            _umask(),
        )
        return cls(folder, tuple(map(str, sys.path)), {**os.environ, **settings}, inherited)


def _identity(file: str | int) -> tuple[int, int] | None:
    try:
        found = os.stat(file)
    except OSError:
        return None
    return found.st_dev, found.st_ino


def _umask() -> str:
    """`os.umask` cannot read it without changing it under the other threads."""
    with suppress(OSError), open("/proc/self/status", errors="replace") as status:
        return next((line for line in status if line.startswith("Umask")), "")
    return ""


class Template:
    """The client's handle on a `template` process. It serves one sweep at a time."""

    def __init__(self, environment: ProcessEnvironment) -> None:
        self.environment = environment
        self._orders, theirs = Pipe()
        flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
        command = [sys.executable, *flags, "-c", _START, str(theirs.fileno()), str(os.getpid())]
        # It inherits the mask, and so prints no traceback for a Ctrl-C while it starts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [*command, *environment.path],
                stdin=subprocess.DEVNULL,
                cwd=environment.folder,
                env=environment.variables,
                pass_fds=[theirs.fileno()],
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def load(self, modules: list[str]) -> None:
        """Have it import modules, for all later workers to share."""
        with suppress(OSError):
            self._orders.send(("load", modules))

    def fork(self) -> Connection:
        """The line to a new worker. If none comes of it, the line is dead."""
        ours, theirs = Pipe()
        with theirs, suppress(OSError):
            self._orders.send(("fork", None))
            send_handle(self._orders, theirs.fileno(), self.process.pid)
            os.set_blocking(self._orders.fileno(), True)  # `socket.setdefaulttimeout` undoes it
        return ours

    def wake(self) -> bool:
        """Whether it is still there, and no file that it has imported has changed."""
        with suppress(OSError, EOFError):
            self._orders.send(("wake", None))
            return self._orders.poll(_ANSWER_SECONDS) and self._orders.recv()
        return False

    def keep(self, seconds: float) -> None:
        """Leave it for the next sweep, unless one is kept already. It ends by itself if idle."""
        with suppress(OSError):
            self._orders.send(("rest", seconds))
        if _kept.setdefault(os.getpid(), self) is not self:
            self.close()

    def close(self) -> None:
        """End it, with its workers and whatever they have started."""
        self.process.terminate()
        try:
            self.process.wait(_ANSWER_SECONDS / 4)
        except subprocess.TimeoutExpired:
            self.process.kill()
            threading.Thread(target=self.process.wait, daemon=True).start()
        self._orders.close()


def take(environment: ProcessEnvironment) -> Template:
    """The template that was kept, if a new one would be no different; or else a new one."""
    if kept := _kept.pop(os.getpid(), None):
        fit = False
        try:
            if fit := kept.environment == environment and kept.wake():
                return kept
        finally:
            if not fit:
                kept.close()
    return Template(environment)


def seconds_to_keep() -> float:
    given = os.environ.get("SWEEP_KEEP_WARM") or _KEEP_SECONDS
    with suppress(ValueError):
        if 0 <= float(given) < math.inf:
            return float(given)
    raise InputError(f"SWEEP_KEEP_WARM must be a number of seconds, 0 or more, not {given!r}.")


@atexit.register
def close_workers() -> None:
    """End the idle process that is kept after a local sweep, so that the next starts at once.

    It also ends by itself: with your program, or after `SWEEP_KEEP_WARM` seconds without work
    (600 by default). Sweeps that are running are left alone, and later ones start a new process.

    Examples:
        >>> import sweep
        >>> sweep.close_workers()
    """
    if kept := _kept.pop(os.getpid(), None):
        kept.close()
