"""The process in which `isolation` has runs computed: `python -m sweep.worker.sandbox.process ...`.

It loads the model, and forks a child that does the work. When the child dies, it says so and
forks another, which is quick. Tasks and results go through files, and the pipes carry one short
line for each, so a kill at any moment garbles nothing.
"""

import builtins
import faulthandler
import os
import pickle
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sweep.worker.evaluation.current_run import PID, WAITING, open_tracker
from sweep.worker.transport.payload import Payload

_IDLE_SECONDS = 30


def kill_tree(pid: int) -> None:
    """The model may have started programs of its own."""
    import psutil

    with suppress(psutil.Error):
        for process in (*psutil.Process(pid).children(recursive=True), psutil.Process(pid)):
            with suppress(psutil.Error):
                process.kill()


def _track_waits(tracker: memoryview) -> None:
    """Imports and compilations happen once in a process, so they do not count as a run's time."""
    original, listeners = builtins.__import__, list[Any]()

    @contextmanager
    def waiting() -> Iterator[None]:
        tracker[WAITING] += 1
        try:
            yield
        finally:
            tracker[WAITING] -= 1

    def listen_to_numba() -> None:
        if not listeners and hasattr(sys.modules.get("numba"), "njit"):
            listeners.append(None)
            from sweep.compiled.numba_internals import around_compiling

            around_compiling(waiting)

    def timed(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in sys.modules:
            return original(name, *arguments, **keywords)
        with waiting():
            module = original(name, *arguments, **keywords)
            if name == "numba" or tracker[WAITING] == 1:
                listen_to_numba()
            return module

    listen_to_numba()
    builtins.__import__ = timed


def _work(payload: Payload, folder: Path, tracker: memoryview, requests: int, replies: int) -> None:
    tracker[PID], tracker[WAITING] = os.getpid(), 0
    _track_waits(tracker)
    with (folder / "stack").open("w") as stack:
        faulthandler.enable(stack)
        faulthandler.register(signal.SIGUSR2, stack, all_threads=False)
        while select.select([requests], [], [], _IDLE_SECONDS)[0] and os.read(requests, 4096):
            serial, runs, anew = pickle.loads((folder / "task").read_bytes())
            results = payload.compute(runs, tracker, singly=True, anew=anew)
            (folder / f"results-{serial}").write_bytes(pickle.dumps(results))
            sys.stdout.flush()
            os.write(replies, b"done %d\n" % serial)
    (folder / "over").touch()


def _main(folder: Path, tracker_file: str, requests: int, replies: int) -> None:
    import shutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    payload, worker = pickle.loads((folder / "payload").read_bytes()), os.getppid()
    payload.evaluator()
    tracker = open_tracker(tracker_file)
    try:
        while not (folder / "over").exists():
            if not (child := os.fork()):
                try:
                    _work(payload, folder, tracker, requests, replies)
                finally:
                    os._exit(0)
            pause = 0.001
            while not (ended := os.waitpid(child, os.WNOHANG))[0]:
                if os.getppid() != worker:
                    kill_tree(child)
                    return
                time.sleep(pause := min(2 * pause, 0.05))
            if not (folder / "over").exists():
                (folder / "stack").replace(folder / "last-stack")
                os.write(replies, b"died %d\n" % os.waitstatus_to_exitcode(ended[1]))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        Path(tracker_file).unlink(missing_ok=True)


if __name__ == "__main__":
    with suppress(OSError):  # the worker has gone
        _main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
