"""The workers of one task of a job array."""

import os
from contextlib import AbstractContextManager

from sweep.engine.hosting import HASH_SEED, THREAD_LIMITS
from sweep.engine.local import local_pool
from sweep.engine.payload import Payload
from sweep.engine.pool import Pool


def process_pool(payload: Payload, processes: int) -> AbstractContextManager[Pool]:
    """Each has one thread, although a site may set the limits to the task's cores."""
    settings = dict.fromkeys(THREAD_LIMITS, "1")
    settings["PYTHONHASHSEED"] = os.environ.get("PYTHONHASHSEED", HASH_SEED)
    return local_pool(payload, processes, settings)
