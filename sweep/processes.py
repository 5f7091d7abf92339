"""The one way to start a Python process: for local workers, the sandbox and reports.

Each is a fresh interpreter, started by loky, and never a fork. So it has none of its parent's
threads, locks or open files. Unlike `multiprocessing`, loky does not run the user's script again.
"""

import io
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from functools import cache
from types import ModuleType
from typing import Any

import cloudpickle

from sweep import platforms, streams
from sweep.errors import InputError, RunError

#: For each interpreter flag that a child must share, the variable that sets it.
_FLAGS = {
    "optimize": "PYTHONOPTIMIZE",
    "dont_write_bytecode": "PYTHONDONTWRITEBYTECODE",
    "no_user_site": "PYTHONNOUSERSITE",
    "utf8_mode": "PYTHONUTF8",
}
#: Keeps a starting Python from importing a user's `random.py` or `signal.py` for the real one.
_SAFE_PATH = "PYTHONSAFEPATH"


class ProcessDied(Exception):
    """A process ended before it answered. `code` is its exit code, or minus a signal's number."""

    def __init__(self, code: int) -> None:
        super().__init__(platforms.describe_exit(code))
        self.code = code


class ChildProcess:
    """A process that calls the functions that it is sent, one at a time.

    It ignores Ctrl-C, which is for its parent to act on, and it ends with its parent.

    Args:
        variables: Environment variables to set, besides this process's own.
        idle_seconds: It ends by itself if it gets no call for so long.
    """

    def __init__(
        self, variables: Mapping[str, str] | None = None, idle_seconds: float | None = None
    ) -> None:
        from loky.backend import get_context

        flags = {name: getattr(sys.flags, flag) for flag, name in _FLAGS.items()}
        environment = {name: str(value) for name, value in flags.items() if value}
        environment |= {_SAFE_PATH: "1", **(variables or {})}
        try:
            streams.fill_closed_descriptors()
            self._connection, theirs = multiprocessing.Pipe()
            with theirs:
                safe_path = os.environ.get(_SAFE_PATH)
                arguments = theirs, os.getpid(), sys.path, safe_path, idle_seconds
                self._process = get_context("loky").Process(
                    target=_serve, args=arguments, env=environment, daemon=True
                )
                _starter(os.getpid()).put((self._process, started := Future[None]()))
                started.result()
        except OSError as error:
            cause = "the working folder has been deleted" if _lacks_folder() else error
            raise RunError(f"cannot start a Python process: {cause}.") from None
        self.pid: int = self._process.pid

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(*arguments)` from the child. Raises its error, or `ProcessDied`."""
        self.send(function, *arguments)
        return self.receive()

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call in the child without waiting. `receive` must follow, to get its result."""
        request = cloudpickle.dumps((function, arguments))
        with suppress(OSError):  # `receive` finds the process dead
            self._connection.send_bytes(request)

    def wait(self, seconds: float) -> bool:
        """Wait until `receive` would not block. False if that takes more than `seconds`."""
        try:
            # A process that it has forked may hold the connection open after it has died.
            return self._connection.poll(seconds) or not self._process.is_alive()
        except OSError:
            return True

    def receive(self) -> Any:
        """Wait for the call sent last, and return or raise as it did, or raise `ProcessDied`."""
        while not self.wait(0.25):
            pass
        answer = None
        with suppress(OSError, EOFError):
            answer = self._connection.recv_bytes() if self._connection.poll() else None
        if answer is None:
            self._join(1)
            self.kill()
            raise ProcessDied(self._process.exitcode or 0)
        value, error = pickle.loads(answer)
        if error is not None:
            raise error
        return value

    def close(self, seconds: float) -> None:
        """Ask the child to exit, which flushes its files, and kill it after `seconds`."""
        with suppress(OSError):
            self._connection.send_bytes(b"")
        self._join(seconds)
        self.kill()

    def kill(self) -> None:
        """Kill the child and the programs that it has started. Any thread may call this."""
        if self._process.is_alive():
            import psutil

            with suppress(psutil.Error):
                root = psutil.Process(self.pid)
                for process in (*root.children(recursive=True), root):
                    with suppress(psutil.Error):
                        process.kill()
            self._join(5)

    def _join(self, seconds: float) -> None:
        """Wait up to `seconds` for the child to end. Unlike `Process.join`, any thread may."""
        deadline = time.monotonic() + seconds
        while self._process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.002)


def _lacks_folder() -> bool:
    with suppress(FileNotFoundError):
        return not os.getcwd()
    return True


@cache
def _starter(owner: int) -> queue.SimpleQueue:
    """The queue of a thread that starts all children of the process `owner`, and never ends.

    On Linux a child is killed when the thread that started it ends; see `exit_with_parent`.
    """
    requests: queue.SimpleQueue = queue.SimpleQueue()

    def start_each() -> None:
        while True:
            process, started = requests.get()
            try:
                _start(process)
                started.set_result(None)
            except Exception as error:
                started.set_exception(error)

    threading.Thread(target=start_each, name="sweep-starter", daemon=True).start()
    return requests


@cache
def _start_resource_trackers(owner: int) -> None:
    """Start the two helper processes that loky needs, once in the process `owner`.

    Left to loky, they would import from the working folder, and let Ctrl-C through again.
    """
    from multiprocessing import resource_tracker as standard_tracker

    from loky.backend import resource_tracker as loky_tracker

    os.putenv(_SAFE_PATH, "1")
    try:
        loky_tracker.ensure_running()
        if os.name == "posix":
            standard_tracker.ensure_running()
    finally:
        _restore_safe_path(os.environ.get(_SAFE_PATH))


def _restore_safe_path(value: str | None) -> None:
    os.environ[_SAFE_PATH] = value or ""
    if value is None:
        del os.environ[_SAFE_PATH]


def _start(process: Any) -> None:
    multiprocessing.current_process().daemon = False  # else a Dask worker may have no children
    _start_resource_trackers(os.getpid())
    platforms.block_interrupts(True)  # until the child ignores them
    with ExitStack() as redirected:
        # loky flushes these two, and fails if it cannot.
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            try:
                stream.flush()
            except (AttributeError, OSError, ValueError):
                redirected.enter_context(redirect(io.StringIO()))
        process.start()


def _serve(
    connection: Any, parent: int, path: list[str], safe_path: str | None, idle_seconds: float | None
) -> None:
    """A child's main function: answer calls until it is closed, idle for too long or orphaned."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    platforms.block_interrupts(False)
    platforms.exit_with_parent(parent)
    streams.ignore_write_errors("stdout")
    streams.ignore_write_errors("stderr")
    sys.path[:] = path
    _restore_safe_path(safe_path)  # for the programs that a model starts
    # `__main__` is for the names of the user's script. loky's own module must stay alive.
    sys.modules["__loky_main__"] = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while connection.poll(idle_seconds) and (request := connection.recv_bytes()):
            connection.send_bytes(_answer(request))


def _answer(request: bytes) -> bytes:
    """Make the pickled call in `request`, and return the pickled pair (value, error)."""
    try:
        function, arguments = pickle.loads(request)
        return cloudpickle.dumps((function(*arguments), None))
    except Exception as error:
        details = traceback.format_exc()
        if not isinstance(error, InputError | RunError | OSError):
            error.add_note(f"In another process:\n{details}")
        try:
            answer = cloudpickle.dumps((None, error))
            pickle.loads(answer)
        except Exception:
            answer = cloudpickle.dumps((None, RunError(f"a process failed:\n{details}")))
        return answer
    finally:
        with suppress(Exception):
            sys.stdout.flush()
