"""Every use of what Dask does not document. `RELIED_ON` lists it, for a test to check."""

from typing import Any

from distributed import Worker

RELIED_ON = (
    "distributed:Worker._instances",
    "distributed:Client._asynchronous",
    "distributed:Scheduler.adaptive_target",
    "distributed:Scheduler.identity",
)


def is_asynchronous(client: Any) -> bool:
    """The public `asynchronous` tells only whether this thread runs its event loop."""
    return client._asynchronous


def workers_in_this_process() -> list[Any]:
    """Outside a task, Dask does not say which worker this is."""
    return list(Worker._instances)


def worker_table(client: Any) -> dict[str, dict[str, Any]]:
    """Each worker's `name`, `status`, `nanny`, `memory_limit` and `metrics`, by address."""
    return client.sync(client.scheduler.identity, n_workers=-1)["workers"]


def workers_wanted(client: Any) -> int:
    """Dask's guess at how many workers its tasks could use."""
    return client.sync(client.scheduler.adaptive_target)
