"""A store on a local or shared disk. Each file is written under a scratch name, then renamed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from sweep.errors import InputError
from sweep.platforms import file_lock, list_folder, sync_file, sync_folder, when_not_in_use
from sweep.store.backends.base import LEASE, PRIVATE, Folder
from sweep.store.backends.lease import Lease, maker_is_dead, signed_name

_OLD_SCRATCH_SECONDS = 86_400


class LocalFolder(Folder):
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.url = str(self.path)

    def read(self, key: str) -> bytes | None:
        try:
            return when_not_in_use((self.path / key).read_bytes)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, content: bytes, exclusive: bool = False) -> None:
        with self._placing(key, exclusive) as partial, partial.open("wb") as file:
            file.write(content)
            file.flush()
            sync_file(file.fileno())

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
            if exclusive:
                _place_new(partial, target)
            else:
                when_not_in_use(os.replace, partial, target)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(target.parent)

    def delete(self, key: str) -> None:
        path = self.path / key
        with suppress(FileNotFoundError):
            when_not_in_use(shutil.rmtree if path.is_dir() else os.unlink, path)
            sync_folder(path.parent)

    def names(self, key: str = "") -> list[str]:
        try:
            return list_folder(self.path / key)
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
        with self._lock("layout", shared=True), self._lock(str(block % 16)):
            yield

    @contextmanager
    def exclusive(self) -> Iterator[Lease]:
        # A lock that succeeds may hold on this node alone, as under Lustre's `localflock`.
        with self._lock("layout"), super().exclusive() as lease:
            self._clear_scratch()
            yield lease

    def _clear_scratch(self) -> None:
        """Remove the scratch files of killed processes, but not another machine's recent ones."""
        now = (self.path / LEASE).stat().st_mtime  # by the file server's clock
        for file in (self.path / PRIVATE / "partial").iterdir():
            with suppress(FileNotFoundError):
                if maker_is_dead(file.name) or now - file.stat().st_mtime > _OLD_SCRATCH_SECONDS:
                    file.unlink()

    def _lock(self, name: str, shared: bool = False) -> AbstractContextManager[None]:
        _make_folder(self.path / PRIVATE / "locks")
        return file_lock(self.path / PRIVATE / "locks" / name, shared)


def _place_new(source: Path, target: Path) -> None:
    """Move a file to `target`. Raises `FileExistsError` if that exists."""
    try:
        os.link(source, target)
    except OSError:  # each file system without hard links says so in its own way
        target.touch(exist_ok=False)
        when_not_in_use(os.replace, source, target)


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_folder(path.parent)
