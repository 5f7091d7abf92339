"""One task of a job array: `python -m cluster.task STORE TICKET CORES INDEX`."""

import hashlib
import os
import pickle
import platform
import sys

from cluster.arrays import Ticket
from sweep import streams
from sweep.errors import InputError, RunError
from sweep.executors.local import LocalExecutor
from sweep.platforms import THREAD_LIMITS
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.progress import Lines
from sweep.scheduling.rounds import Scheduler
from sweep.store.backends import open_folder
from sweep.store.cube import require_cube, translate_io_errors
from sweep.worker.transport.payload import WorkerMismatch
from sweep.worker.transport.pickling import HASH_SEED


def run_task(store: str, digest: str, cores: int, index: int) -> bool:
    """Compute and store the blocks of array task `index`. Returns True if no run failed.

    `digest` names the array's `Ticket` in the store.
    """
    folder = open_folder(store)
    content = folder.read(Ticket.key(digest))
    if content is None:
        raise WorkerMismatch(f"cannot see the store {folder.url}")
    # The ticket is a pickle, so only the very bytes that the script names are trusted.
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{Ticket.key(digest)} is damaged. Submit the study again.")
    try:
        ticket: Ticket = pickle.loads(content)
    except (ImportError, AttributeError):
        raise InputError(
            "another release of vaxsweep made this array. Submit the study again."
        ) from None
    job, cube = ticket.payload.evaluator().job, require_cube(folder)
    if cube.stamp != ticket.stamp:
        raise RunError(f"{folder.url} has been extended since this array was made.")
    # Each worker has one thread, although a site may set the limits to the task's cores.
    settings = dict.fromkeys(THREAD_LIMITS, "1")
    settings["PYTHONHASHSEED"] = os.environ.get("PYTHONHASHSEED", HASH_SEED)
    executor, progress = LocalExecutor(ticket.payload, cores, settings), Lines()
    share, rank = divmod(index, ticket.tasks_per_share)
    units = ticket.shares[share]
    scheduler = Scheduler(job, cube, ticket.retry_failed, units, rank, ticket.tasks_per_share)
    dispatcher = Dispatcher(job, executor, progress, check_seeds=index == 0)  # once for the array
    with translate_io_errors(folder), dispatcher:
        scheduler.compute(dispatcher)
    progress.close()
    return not progress.failed


def main() -> int:
    store, digest, cores, index = sys.argv[1:]
    streams.ignore_write_errors("stderr")
    os.environ["SWEEP_KEEP_WARM"] = "0"  # no second sweep follows in this process
    try:
        return 0 if run_task(store, digest, int(cores), int(index)) else 1
    except WorkerMismatch as problem:
        print(f"Error: node {platform.node()} {problem}.", file=sys.stderr)
        return 2
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
