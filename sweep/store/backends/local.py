"""A store on a local or shared disk. Each file is written under a scratch name, then renamed."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep.errors import InputError
from sweep.store.backends.base import LEASE, PRIVATE, Folder
from sweep.store.backends.lease import Lease, maker_is_dead, signed_name

_OLD_SCRATCH_SECONDS = 86_400
_ENOTSUPP = 524  # the Linux kernel's own code, which Cray's DVS lets through
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, _ENOTSUPP)


class LocalFolder(Folder):
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.url = str(self.path)

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, content: bytes, exclusive: bool = False) -> None:
        with self._placing(key, exclusive) as partial, partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def copy(self, source: str, target: str) -> None:
        try:
            with self._placing(target, False) as partial:
                os.link(self.path / source, partial)
        except OSError:  # the file system has no hard links
            super().copy(source, target)

    @contextmanager
    def _placing(self, key: str, exclusive: bool) -> Iterator[Path]:
        """Yield a scratch path for the caller to write, and then rename that file to `key`."""
        target, partial = self.path / key, self.path / PRIVATE / "partial" / signed_name()
        _make_folder(partial.parent)
        _make_folder(target.parent)
        try:
            yield partial
            (_place_new if exclusive else os.replace)(partial, target)
        finally:
            partial.unlink(missing_ok=True)
        _sync(target.parent)

    def delete(self, key: str) -> None:
        path = self.path / key
        with suppress(FileNotFoundError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
            _sync(path.parent)

    def names(self, key: str = "") -> list[str]:
        try:
            return os.listdir(self.path / key)
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            if key:
                return []
            raise InputError(f"{self.url} is not a cube: a cube is a folder.") from None

    def free_bytes(self) -> int:
        existing = next(path for path in (self.path, *self.path.parents) if path.exists())
        return shutil.disk_usage(existing).free

    @contextmanager
    def writing(self, block: int) -> Iterator[None]:
        with self._flock("layout", shared=True), self._flock(str(block % 16)):
            yield

    @contextmanager
    def exclusive(self) -> Iterator[Lease]:
        # A lock that succeeds may hold on this node alone, as under Lustre's `localflock`.
        with self._flock("layout"), super().exclusive() as lease:
            self._clear_scratch()
            yield lease

    def _clear_scratch(self) -> None:
        """Remove the scratch files of killed processes, but not another machine's recent ones."""
        now = (self.path / LEASE).stat().st_mtime  # by the file server's clock
        for file in (self.path / PRIVATE / "partial").iterdir():
            with suppress(FileNotFoundError):
                if maker_is_dead(file.name) or now - file.stat().st_mtime > _OLD_SCRATCH_SECONDS:
                    file.unlink()

    @contextmanager
    def _flock(self, name: str, shared: bool = False) -> Iterator[None]:
        """Hold a file lock, which a kill releases. Does nothing if the file system has no locks."""
        import fcntl

        _make_folder(self.path / PRIVATE / "locks")
        with (self.path / PRIVATE / "locks" / name).open("a+b") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    raise
            yield


def _place_new(source: Path, target: Path) -> None:
    """Move a file to `target`. Raises `FileExistsError` if that exists."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EPERM, *_UNSUPPORTED):
            raise
        target.touch(exist_ok=False)  # the file system has no hard links
        os.replace(source, target)


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _sync(path.parent)


def _sync(folder: Path) -> None:
    """Make a folder's entries durable, where the file system can."""
    with suppress(PermissionError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(handle)
