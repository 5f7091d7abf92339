"""What the store needs of a place that holds files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sweep.store.backends.lease import Lease

T = TypeVar("T")
#: The subfolder of a cube that holds our own files, which xarray ignores.
PRIVATE = "_sweep"
LEASE = f"{PRIVATE}/lease"
LEASE_SECONDS = 20.0


class Folder(ABC):
    """A place that holds files by relative path, its "keys". Every write is atomic."""

    url: str

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """A file's content; None if it is missing."""

    @abstractmethod
    def write(self, key: str, content: bytes, exclusive: bool = False) -> None:
        """Write durably. If `exclusive`, raise `FileExistsError` where the key exists."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove a file or a whole subfolder, if it is there."""

    @abstractmethod
    def names(self, key: str = "") -> list[str]:
        """The names of the files and folders directly in a subfolder."""

    def copy(self, source: str, target: str) -> None:
        content = self.read(source)
        if content is None:
            raise FileNotFoundError(f"{self.url}/{source}")
        self.write(target, content)

    def map(self, read: Callable[[str], T], names: Iterable[str]) -> list[T]:
        """Call `read` for each name. A bucket does so in parallel, since each call waits."""
        return [read(name) for name in names]

    def free_bytes(self) -> int | None:
        return None

    @contextmanager
    def writing(self, block: int) -> Iterator[None]:
        """Lock one block against other writers and against an extension, if there are locks."""
        yield

    @contextmanager
    def exclusive(self) -> Iterator[Lease]:
        """Lock the whole store, in order to create or extend its cube."""
        with Lease(self, LEASE, LEASE_SECONDS) as lease:
            yield lease
