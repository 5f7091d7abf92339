"""The process from which local workers are forked, and a worker's life. `warm` starts it.

The template imports libraries, and never runs a model or imports a user's module. Each sweep gets
new copies of it, so a worker starts in milliseconds and yet holds nothing from an earlier sweep.
It has one thread and no other work, so it can end the workers whatever they are doing.
"""

import ctypes
import gc
import importlib
import os
import pickle
import signal
import socket
import sys
import time
import traceback
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.reduction import recv_handle
from typing import Any

import cloudpickle
import numpy as np

from sweep.errors import RunError
from sweep.imports import is_user_module
from sweep.worker.sandbox.process import kill_tree
from sweep.worker.transport import pickling

#: Packages that are safe to fork once imported: they then hold no thread pool, connection or
#: random stream of their own.
_SHAREABLE = {"sweep", "networks", "kernels", "numpy", "scipy", "numba", "pandas", "networkx"}
_PR_SET_PDEATHSIG = 1


class _Template:
    """Its orders are `load` with module names, `fork`, `rest` with seconds, and `wake`."""

    def __init__(self, orders: Connection, client: int) -> None:
        self._orders, self._client = orders, client
        self._lines: dict[int, socket.socket] = {}  # the worker's end, by its process id
        self._stamps: dict[str, Any] = {}
        self._until = float("inf")
        self._bell = os.pipe()  # rung by a signal, such as that of a worker's end

    def serve(self) -> Connection | None:
        """Returns in each worker, with its line to the client; here, only when all is over."""
        os.set_blocking(self._bell[1], False)
        signal.set_wakeup_fd(self._bell[1], warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        try:
            # A fork of the client may hold its end of the line open, so look at the parent too.
            while os.getppid() == self._client and time.monotonic() < self._until:
                ready = wait([self._orders, self._bell[0]], 0.5)
                if self._bell[0] in ready:
                    os.read(self._bell[0], 4096)
                    self._reap()
                if self._orders in ready and (line := self._obey(*self._orders.recv())):
                    return line
        except (EOFError, ConnectionError, SystemExit):
            pass
        finally:
            for pid in self._lines:
                kill_tree(pid)
            for pid in self._lines:
                os.waitpid(pid, 0)
        return None

    def _obey(self, order: str, detail: Any) -> Connection | None:
        if order == "fork":
            return self._fork(socket.socket(fileno=recv_handle(self._orders)))
        if order == "load":
            self._load(detail)
        elif order == "rest":
            self._until = time.monotonic() + detail
        elif order == "wake":
            self._until = float("inf")
            self._orders.send(all(_stamp(file) == old for file, old in self._stamps.items()))
        return None

    def _load(self, names: list[str]) -> None:
        pickling.cap_numba_threads()
        with warnings.catch_warnings(action="ignore"):
            for name in names:
                with suppress(Exception):  # a worker that needs it will say what is wrong
                    importlib.import_module(name)
            if "numba" in sys.modules:
                from sweep.compiled.numba_internals import warm_up

                warm_up()
        for module in list(sys.modules.values()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(file, str) and file not in self._stamps:
                self._stamps[file] = _stamp(file)
        gc.freeze()  # or each worker's collector would copy every page

    def _fork(self, line: socket.socket) -> Connection | None:
        template = os.getpid()
        if pid := os.fork():
            self._lines[pid] = line
            return None
        others, self._lines = self._lines, {}
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._orders.close()
        for each in others.values():
            each.close()
        for end in self._bell:
            os.close(end)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != template:
            os._exit(1)
        line.set_inheritable(False)
        return Connection(line.detach())

    def _reap(self) -> None:
        """Tell the client of a worker's end, also if the model's own children hold its line."""
        for pid in [pid for pid in self._lines if os.waitpid(pid, os.WNOHANG)[0]]:
            with self._lines.pop(pid) as line, suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        found = os.stat(file)
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _work(line: Connection) -> None:
    """Take a payload and then tasks. At the end, name the libraries that were worth having."""
    inherited = set(sys.modules)
    importlib.invalidate_caches()
    if "numpy.random" in sys.modules:
        np.random.seed()  # or all workers would draw alike; `random` and numba see to their own
    sys.argv, payload = pickle.loads(line.recv_bytes())
    built_in = False
    with suppress(Exception):  # the first task says it again
        built_in = payload.evaluator().job.model.builtin
    while request := line.recv_bytes():
        line.send_bytes(_answer(payload, request))
    added = (name for name in list(sys.modules) if name not in inherited)
    line.send([n for n in added if n.partition(".")[0] in _SHAREABLE and not is_user_module(n)])
    if built_in:
        os._exit(0)  # an orderly exit is slow, and only a user's model may have files to close


def _answer(payload: Any, request: bytes) -> bytes:
    try:
        task, arguments = pickle.loads(request)
        return cloudpickle.dumps((task(payload, *arguments), None))
    except Exception as error:
        story = traceback.format_exc()
        try:
            pickle.loads(answer := cloudpickle.dumps((story, error)))
        except Exception:
            answer = cloudpickle.dumps((story, RunError(f"a worker failed:\n{story}")))
        return answer
    finally:
        with suppress(Exception):
            sys.stdout.flush()


def main() -> None:
    # Ctrl-C reaches the whole process group, and is for the client to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    handle, client = map(int, sys.argv[1:3])
    if not (line := _Template(Connection(handle), client).serve()):
        os._exit(0)
    with suppress(EOFError, ConnectionError):  # the client has gone
        _work(line)
