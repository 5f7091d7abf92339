"""Every use of what Dask does not document, each with a fallback. `RELIED_ON` lists them."""

from typing import Any

from distributed import Worker

RELIED_ON = (
    "distributed:Worker._instances",
    "distributed:Client._asynchronous",
    "distributed:Scheduler.adaptive_target",
    "distributed:Scheduler.identity",
)


def is_asynchronous(client: Any) -> bool:
    """Whether a client was made with `asynchronous=True`, whichever thread asks."""
    # Taken for asynchronous, a blocking client only costs a second connection.
    return getattr(client, "_asynchronous", True)


def workers_in_this_process() -> list[Any]:
    """The Dask workers that live in this process; empty if Dask no longer lists them."""
    return list(getattr(Worker, "_instances", ()))


def worker_table(client: Any) -> dict[str, dict[str, Any]]:
    """Each worker's `name`, `status`, `nanny`, `memory_limit` and `metrics`, by address."""
    try:
        return client.sync(client.scheduler.identity, n_workers=-1)["workers"]
    except (AttributeError, TypeError, ValueError):
        # The client shares this table with its own polling, which may cut it to five workers.
        return client.scheduler_info(n_workers=-1)["workers"]


def workers_wanted(client: Any) -> int:
    """Dask's guess at how many workers its tasks could use."""
    try:
        return client.sync(client.scheduler.adaptive_target)
    except (AttributeError, TypeError, ValueError):
        return sum(future.status == "pending" for future in list(client.futures.values()))
