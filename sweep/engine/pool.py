"""What the dispatcher needs of a pool of workers."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from sweep.store.cube import Cube


class Crashed(Exception):
    """A task's process died under it."""


class Pool(Protocol):
    """Processes that run `task(payload, *arguments)`."""

    def slots(self) -> int:
        """How many tasks can run at this moment. Raises `RunError` if none ever will."""

    def capacity(self) -> int:
        """How many tasks may run at once when all workers have come, as far as is known."""

    def want(self, tasks: int) -> None:
        """Say how many tasks are left, for a pool that can grow and shrink."""

    def note(self) -> str:
        """What the user should know about the workers, such as why there are none."""

    def marks(self) -> list[tuple[int, int]]:
        """What `read_marks` gave on each machine when last asked. Asks again."""

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        """The pool may cancel the future, if the task should be submitted again."""

    def result(self, future: Future) -> Any:
        """The result of a finished future. Raises `Crashed` if its process died."""

    def check(self, cube: Cube | None) -> None:
        """Name each worker that lacks the model or cannot see the cube."""
