"""The processes that compute for a sweep: on this machine, or on a Dask cluster."""

import sys
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from sweep.errors import InputError, warn
from sweep.executors.base import Executor
from sweep.executors.local import LocalExecutor
from sweep.interface.params import whole_number
from sweep.worker.transport.payload import Payload

_mentioned_clients: WeakSet[Any] = WeakSet()


def choose_executor(payload: Payload, workers: int | None, client: Any) -> Executor:
    """An unopened executor: on the Dask `client` if given, else of `workers` local processes."""
    if workers is not None and client is not None:
        raise InputError("give either `workers` or `client`, not both.")
    if client is None:
        if workers is None:
            _mention_unused_client()
        return LocalExecutor(payload, None if workers is None else whole_number("workers", workers))
    from sweep.executors.dask import DaskExecutor  # distributed is slow to import

    return DaskExecutor(payload, client)


def _mention_unused_client() -> None:
    """Warn, once for each client, that a default Dask client exists but is not being used."""
    with suppress(KeyError, ValueError):  # `distributed` is not imported, or has no client
        client = sys.modules["distributed"].default_client()
        if client not in _mentioned_clients:
            _mentioned_clients.add(client)
            warn(
                "this sweep runs on this machine's cores, and not on your Dask client. To use "
                "that, pass `client=client`. To stay here without this warning, pass `workers`."
            )


def is_asynchronous(client: Any) -> bool:
    """Whether a Dask client or cluster runs in this thread's event loop."""
    return getattr(getattr(client, "cluster", client), "asynchronous", False)
