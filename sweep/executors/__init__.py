"""The processes that compute for a sweep: on this machine, or on a Dask cluster."""

from typing import Any

from sweep.errors import InputError
from sweep.executors.base import Executor
from sweep.executors.local import LocalExecutor
from sweep.interface.params import whole_number
from sweep.worker.transport.payload import Payload


def choose_executor(payload: Payload, workers: int | None, client: Any) -> Executor:
    """The executor for the arguments `workers` and `client` of a sweep. It is not yet open."""
    if workers is not None and client is not None:
        raise InputError("give either `workers` or `client`, not both.")
    if client is None:
        return LocalExecutor(payload, None if workers is None else whole_number("workers", workers))
    from sweep.executors.dask import DaskExecutor  # distributed is slow to import

    return DaskExecutor(payload, client)


def is_asynchronous(client: Any) -> bool:
    """Whether a Dask client or cluster runs in this thread's event loop."""
    return getattr(getattr(client, "cluster", client), "asynchronous", False)
