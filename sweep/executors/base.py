"""What a sweep needs of its workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from sweep.store.cube import Cube


class Crashed(Exception):
    """The process that ran a task has died."""


class Executor(ABC):
    """Processes that hold one job's payload, and run `task(payload, *arguments)`."""

    def open(self) -> None:
        """Connect to the workers, and check that they have the model."""

    def close(self, failed: bool) -> None:
        """Release the workers. If the sweep has `failed`, do not wait for them."""

    @abstractmethod
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        """Start a task. The executor cancels the future if the task should be submitted again."""

    def result(self, future: Future) -> Any:
        """The result of a finished future. Raises `Crashed` if its process died."""
        return future.result()

    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at this moment. Raises `RunError` if none ever will."""

    def capacity(self) -> int:
        """How many tasks may run at once when all workers have come, as far as is known."""
        return self.slots()

    def request(self, tasks: int) -> None:
        """Tell the executor how many tasks are left, so that it can start enough workers."""

    def check_workers(self, cube: Cube) -> None:
        """Raise `InputError` if some workers cannot see the cube. Each task checks that too."""

    def note(self) -> str:
        """What the user should know about the workers, such as why there are none."""
        return ""

    def current_runs(self) -> list[tuple[int, int]]:
        """The flat index of each run under way, and whether its set-up is still being built."""
        return []
