"""A lock made of one file, for storage whose own locks are absent or hold on one node only."""

import hashlib
import itertools
import logging
import os
import platform
import threading
import time
import uuid
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from sweep.errors import RunError
from sweep.platforms import machine_facts

if TYPE_CHECKING:
    from sweep.store.backends.base import Folder

_POLL_SECONDS = 0.1
_held: set[bytes] = set()


@cache
def _machine() -> str:
    """A hash of the host, its boot and its container, within which process ids are comparable."""
    return hashlib.sha256((platform.node() + machine_facts()).encode()).hexdigest()[:16]


def signed_name() -> str:
    """A unique name that tells which process made it."""
    return f"{_machine()}-{os.getpid()}-{uuid.uuid4().hex}"


def maker_is_dead(name: str) -> bool:
    """Whether the process that made a `signed_name` has ended. False for another machine's."""
    import psutil

    machine, _, rest = name.partition("-")
    if machine != _machine() or not (pid := rest.partition("-")[0]).isdigit():
        return False
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


class Lease:
    """A lock whose holder keeps rewriting its file. If the file stops changing, the lock expires.

    No two clocks are compared, and time during which the storage does not answer is not counted.
    """

    def __init__(self, folder: "Folder", key: str, seconds: float) -> None:
        self._folder, self._key, self._seconds = folder, key, seconds
        self._name = signed_name().encode()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "Lease":
        _held.add(self._name)
        try:
            self._acquire()
        except BaseException:
            _held.discard(self._name)
            raise
        self._renewer.start()
        return self

    def __exit__(self, *raised: object) -> None:
        self._released.set()
        try:
            self._renewer.join()
            with suppress(OSError):  # it expires by itself
                if self._is_ours():
                    self._folder.delete(self._key)
        finally:
            _held.discard(self._name)

    def confirm(self) -> None:
        """Raise if the lease has been taken over. Call this before a step that cannot be undone."""
        if not self._is_ours():
            raise RunError(
                f"another process took over {self._folder.url} while this one was held up. "
                "Run again to resume."
            )

    def _is_ours(self) -> bool:
        return (self._folder.read(self._key) or b"").startswith(self._name)

    def _create(self, key: str) -> bool:
        try:
            self._folder.write(key, self._name, True)
        except FileExistsError:
            return self._folder.read(key) == self._name  # the reply to a first try may be lost
        return True

    def _acquire(self) -> None:
        seen, unchanged_seconds = None, 0.0
        for poll in itertools.count(1):
            if self._create(self._key):
                return
            content = self._folder.read(self._key)
            unchanged_seconds = unchanged_seconds + _POLL_SECONDS if content == seen else 0.0
            seen, expiries = content, int(unchanged_seconds / self._seconds)
            if content is None and expiries:
                raise OSError("the storage refuses a conditional write of a file that is not there")
            if content is not None and (expiries or self._is_abandoned(content)):
                digest = hashlib.sha256(content).hexdigest()[:16]
                if self._take_over(content, f"{self._key}-{digest}-{expiries}"):
                    return
            if poll == 30:
                logging.getLogger("sweep").warning(
                    "Waiting for another process that is changing %s. If it was killed, this "
                    "takes %d seconds.",
                    self._folder.url,
                    self._seconds,
                )
            time.sleep(_POLL_SECONDS)

    def _take_over(self, content: bytes, claim: str) -> bool:
        """Take the lock if its file still holds the expired `content`. Returns whether it did.

        Of all processes that wait, only the one that creates the file `claim` may try.
        """
        if not self._create(claim):
            if self._is_abandoned(self._folder.read(claim) or b""):
                self._folder.delete(claim)
            return False
        unchanged = self._folder.read(self._key) == content
        if unchanged:
            self._folder.write(self._key, self._name)
        self._folder.delete(claim)
        return unchanged

    @staticmethod
    def _is_abandoned(content: bytes) -> bool:
        name = content.partition(b" ")[0]
        if name.startswith(f"{_machine()}-{os.getpid()}-".encode()):
            return name not in _held
        return maker_is_dead(name.decode(errors="replace"))

    def _renew(self) -> None:
        while not self._released.wait(self._seconds / 10):
            with suppress(OSError):
                if self._is_ours():
                    self._folder.write(self._key, b"%s %s" % (self._name, uuid.uuid4().bytes))
