"""Makes a Linux Python look like that of the platform in `SIMULATED`, as far as vaxsweep can tell.

Put this folder on `PYTHONPATH`, and every process of a sweep loads it. vaxsweep's own modules then
get altered `sys`, `os` and `signal`; libraries go on as on Linux, where they really run. Each
branch that is taken leaves a file in `SIMULATED_LOG`.
"""

import builtins
import errno
import fcntl
import itertools
import os
import signal
import sys
from pathlib import Path

PLATFORM, LOG = os.environ["SIMULATED"], Path(os.environ["SIMULATED_LOG"])
PACKAGES = ("sweep", "networks", "kernels", "analysis", "cluster")


class Altered:
    """A module that lacks some attributes, and has other values for some."""

    def __init__(self, module, *missing, **replaced):
        vars(self).update(replaced, _module=module, _missing=missing)

    def __getattr__(self, name):
        if name in self._missing:
            raise AttributeError(name)
        return getattr(self._module, name)

    def __setattr__(self, name, value):
        setattr(self._module, name, value)


def no_links(source, target):
    (LOG / "link").touch()
    raise OSError(45 if PLATFORM == "darwin" else errno.EINVAL, "not supported")


def full_sync(descriptor, command):
    assert command == 51
    (LOG / "full sync").touch()


def open_no_folder(path, *arguments):
    if os.path.isdir(path):
        (LOG / "folder").touch()
        raise PermissionError(errno.EACCES, "Permission denied")
    return os.open(path, *arguments)


def sometimes_in_use(source, target, calls=itertools.count()):  # noqa: B008
    if next(calls) % 3 == 0:
        (LOG / "in use").touch()
        raise PermissionError(errno.EACCES, "used by another process")
    return os.replace(source, target)


def with_twins(folder):
    names = os.listdir(folder)
    return [*names, *(f"._{name}" for name in names)]


MODULES = {"sys": Altered(sys, platform=PLATFORM)}
if PLATFORM == "darwin":
    MODULES["os"] = Altered(os, "sched_getaffinity", link=no_links, listdir=with_twins)
    MODULES["fcntl"] = Altered(fcntl, F_FULLFSYNC=51, fcntl=full_sync)
else:
    posix = ("sched_getaffinity", "getuid", "geteuid", "nice", "waitpid", "kill", "killpg")
    MODULES["os"] = Altered(
        os, *posix, link=no_links, open=open_no_folder, replace=sometimes_in_use
    )
    MODULES["signal"] = Altered(
        signal, "SIGHUP", "SIGKILL", "SIGUSR2", "SIGCHLD", "pthread_sigmask"
    )
    MODULES |= dict.fromkeys(["fcntl", "resource", "pwd", "termios"])


def simulated_import(name, globals=None, *arguments, real=__import__, **keywords):
    if name in MODULES and (globals or {}).get("__name__", "").partition(".")[0] in PACKAGES:
        if MODULES[name] is None:
            raise ModuleNotFoundError(name)
        return MODULES[name]
    return real(name, globals, *arguments, **keywords)


builtins.__import__ = simulated_import
del os.fork
