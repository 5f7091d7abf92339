"""One task of a job array: `python -m cluster.task STORE TICKET CORES INDEX`."""

import hashlib
import pickle
import platform
import sys

from cluster.arrays import Ticket
from cluster.processes import process_pool
from sweep.engine.dispatch import Dispatcher
from sweep.engine.payload import UnfitWorker
from sweep.engine.progress import Lines
from sweep.engine.rounds import Rounds
from sweep.errors import InputError, RunError
from sweep.store.cube import explained, require_cube
from sweep.store.locations import open_folder


def run_task(store: str, digest: str, cores: int, index: int) -> bool:
    """Compute this task's share. Returns whether no run of it has failed."""
    folder = open_folder(store)
    content = folder.read(Ticket.key(digest))
    if content is None:
        raise UnfitWorker(f"cannot see the store {folder.url}")
    # The ticket is a pickle, so only the very bytes that the script names are trusted.
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{Ticket.key(digest)} is damaged. Submit the study again.")
    ticket: Ticket = pickle.loads(content)
    if not hasattr(ticket.payload, "manners"):
        raise InputError("an earlier release of vaxsweep made this array. Submit the study again.")
    job, cube = ticket.payload.evaluator().job, require_cube(folder)
    if cube.stamp != ticket.stamp:
        raise RunError(f"{folder.url} has been extended since this array was made.")
    progress = Lines()
    with (
        explained(folder),
        Dispatcher(job, lambda: process_pool(ticket.payload, cores), progress) as pool,
    ):
        share, seat = divmod(index, ticket.seats)
        units = ticket.shares[share]
        Rounds(job, cube, units, ticket.retry_failed, (seat, ticket.seats)).compute(pool)
    progress.close()
    return not progress.failed


def main() -> int:
    store, digest, cores, index = sys.argv[1:]
    try:
        return 0 if run_task(store, digest, int(cores), int(index)) else 1
    except UnfitWorker as problem:
        print(f"Error: node {platform.node()} {problem}.", file=sys.stderr)
        return 2
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
