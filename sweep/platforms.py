"""All that differs between Linux, macOS and Windows: locks, durable writes, signals, processes.

Nothing else imports a module or names a signal that some platform lacks.
"""

import errno
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

T = TypeVar("T")

#: The environment variables that cap the threads of OpenMP and of each BLAS, Apple's included.
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
#: The signal of a closed terminal, and the one that asks a sandbox for its stack. None on Windows.
HANGUP_SIGNAL = getattr(signal, "SIGHUP", None)
STACK_SIGNAL = getattr(signal, "SIGUSR2", None)
#: The exit code of a process that was killed from outside, as when memory runs out.
KILLED = -getattr(signal, "SIGKILL", signal.SIGTERM)

_LINUX_ENOTSUPP = 524  # the kernel's own code, which Cray's DVS lets through
_UNSUPPORTED = (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, _LINUX_ENOTSUPP)
_PR_SET_PDEATHSIG = 1


@contextmanager
def file_lock(path: Path, shared: bool = False, timeout: float = math.inf) -> Iterator[None]:
    """Hold a lock between processes, which a kill releases.

    The block runs without the lock if the file system has no locks, or after `timeout` seconds.
    """
    with path.open("a+b") as file, ExitStack() as held:
        with suppress(ImportError):  # this Python has no means of locking
            _lock(file, shared, timeout, held)
        yield


def _lock(file: IO[bytes], shared: bool, timeout: float, held: ExitStack) -> None:
    import portalocker

    flags = portalocker.LOCK_SH if shared else portalocker.LOCK_EX
    if timeout < math.inf:
        flags |= portalocker.LOCK_NB
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        try:
            portalocker.lock(file, flags)
        except portalocker.AlreadyLocked:  # Windows says so after 10 s, even when asked to wait
            time.sleep(0.02)
        except portalocker.LockException:
            return
        else:
            # Closing the file is not enough: Windows releases its locks only some time later.
            held.enter_context(suppress(portalocker.LockException))
            held.callback(portalocker.unlock, file)
            return


def sync_file(descriptor: int) -> None:
    """Make what was written durable. On macOS, `fsync` leaves it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # not every file system can do that
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a folder's entries durable, where that can be done. Windows cannot open a folder."""
    with suppress(PermissionError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(descriptor)


def when_not_in_use(action: Callable[..., T], *arguments: Any) -> T:
    """Return `action(*arguments)`. On Windows, retry for 5 s while another process has the file."""
    deadline = time.monotonic() + (5 if sys.platform == "win32" else 0)
    while True:
        try:
            return action(*arguments)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.01)


def list_folder(folder: Path) -> list[str]:
    """A folder's names, without the `._` twins in which macOS keeps attributes on exFAT and SMB."""
    return [name for name in os.listdir(folder) if not name.startswith("._")]


def machine_facts() -> str:
    """On Linux, text that tells this boot and this container from any other. Elsewhere, empty."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return boot + os.readlink("/proc/self/ns/pid")
    return ""


def inherited_limits() -> list[Any]:
    """The resource limits, priority, user, umask and CPUs that a child process would inherit."""
    limits: list[Any] = []
    with suppress(ImportError, AttributeError):  # Windows has none of these
        import resource

        names = [name for name in dir(resource) if name.startswith("RLIMIT_")]
        limits += [resource.getrlimit(getattr(resource, name)) for name in names]
        limits += [os.nice(0), os.geteuid(), os.getegid()]
    with suppress(OSError):  # Linux alone lets the umask be read without changing it
        lines = Path("/proc/self/status").read_text(errors="replace").splitlines()
        limits += [line for line in lines if line.startswith(("Umask", "Cpus_allowed:"))]
    return limits


def block_interrupts(blocked: bool) -> None:
    """Block or unblock Ctrl-C for this thread and the processes that it starts, if possible."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, [signal.SIGINT])


def exit_with_parent(parent: int) -> None:
    """Make this process end when its parent does.

    Linux does so at once, when the thread that started this process ends. Elsewhere a thread
    watches the parent, and must wait if compiled code holds the GIL.
    """
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, -KILLED)
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=_watch_parent, args=[parent], daemon=True).start()


def _watch_parent(parent: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def describe_exit(code: int) -> str:
    """A process's exit code in words, such as "signal SIGSEGV" or "exit code 3"."""
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"exit code {code}"
