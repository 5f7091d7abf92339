"""Talk to SLURM, whose controller may be busy, and whose commands read the user's environment."""

import logging
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from sweep.errors import InputError

T = TypeVar("T")

_DEFAULT_ARRAY_SIZE = 1001
_COMMAND_SECONDS = 120
_PATIENCE_SECONDS = 120
_BUSY = re.compile(
    r"timed out|unable to contact|temporarily|zero bytes|connection re|standby mode|"
    r"communication (connection|shutdown)? ?failure|unexpected (missing socket|message)|rate limit",
    re.IGNORECASE,
)
# These would hide jobs from us, or change what a submission is. `Request` reads those on memory.
_IGNORED_VARIABLES = re.compile(r"SQUEUE_|SCANCEL_|SINFO_|SBATCH_(ARRAY_INX|WAIT$|MEM_PER_)")


class Refused(InputError):
    """A SLURM command failed. If `busy` or `at_limit`, it may work later."""

    def __init__(self, reply: str) -> None:
        lines = (re.sub(r"^\w+: (error|fatal): ", "", line) for line in reply.splitlines())
        self.reply = "; ".join(dict.fromkeys(filter(None, lines)))
        super().__init__(f"SLURM refused: {self.reply}")

    @property
    def busy(self) -> bool:
        return bool(_BUSY.search(self.reply))

    @property
    def at_limit(self) -> bool:
        """Whether SLURM refused because too many jobs are already submitted."""
        if named := re.findall(r"\b(?:Assoc|QOS)(?:Max|Min|Grp)\w+", self.reply):
            return any("Submit" in name for name in named)
        return "job submit limit" in self.reply


@dataclass(frozen=True)
class Queued:
    """A job as `squeue` shows it."""

    state: str
    reason: str
    name: str


def ask(*command: str, script: str | None = None) -> str:
    """Run a SLURM command and return its output. Raises `Refused` if it fails or times out."""
    if not shutil.which(command[0]):
        raise InputError(f"`{command[0]}` is not on the PATH. Is this a SLURM login node?")
    settings = {
        key: value for key, value in os.environ.items() if not _IGNORED_VARIABLES.match(key)
    }
    try:
        done = subprocess.run(
            command,
            input=script or "",
            capture_output=True,
            text=True,
            errors="replace",
            env=settings,
            timeout=_COMMAND_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise Refused(f"{command[0]} timed out") from None
    if done.returncode:
        raise Refused(done.stderr.strip() or done.stdout.strip())
    return done.stdout


def pauses() -> Iterator[float]:
    """Yield the seconds to wait before each retry, rising from 1 to 60, without end."""
    yield from (1, 2, 4, 8, 15, 30)
    while True:
        yield 60


def retry_while_busy(attempt: Callable[[], T]) -> T:
    """Return `attempt()`, retrying with a logged warning for two minutes while SLURM is busy."""
    deadline, waits = time.monotonic() + _PATIENCE_SECONDS, pauses()
    while True:
        try:
            return attempt()
        except Refused as refusal:
            pause = next(waits)
            if not refusal.busy or time.monotonic() + pause > deadline:
                raise
            message = "SLURM is busy (%s). Trying again in %d s."
            logging.getLogger("sweep").warning(message, refusal.reply, pause)
            time.sleep(pause)


def submit(arguments: list[str], script: str) -> tuple[str, str]:
    """Submit a job. Returns its number, and its cluster if the site has several."""
    reply = ask("sbatch", "--parsable", *arguments, script=script)
    if not (found := re.search(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", reply, re.M)):
        raise Refused(f"sbatch gave no job number: {reply.strip()}")
    return found[1], found[2] or ""


def test_submit(arguments: list[str]) -> None:
    """Raise `Refused` if SLURM would never accept these sbatch options. Queues nothing."""
    try:
        ask("sbatch", "--test-only", *arguments, script="#!/bin/bash\ntrue\n")
    except Refused as refusal:
        if not (refusal.busy or refusal.at_limit):  # those are dealt with when submitting
            raise


def on_cluster(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def own_jobs(cluster: str = "") -> dict[str, Queued]:
    """This user's jobs by number, also those in hidden partitions and those that just ended."""
    query = ("--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%j")
    rows = (line.split("|", 3) for line in ask("squeue", *query, *on_cluster(cluster)).splitlines())
    return {row[0]: Queued(*row[1:]) for row in rows if len(row) == 4}


def cancel(jobs: list[str], cluster: str = "") -> None:
    if jobs:
        ask("scancel", "--quiet", *on_cluster(cluster), *jobs)


def largest_array() -> int:
    """The most tasks that one array may have here; SLURM's default if no SLURM answers."""
    try:
        config = ask("scontrol", "show", "config")
    except InputError:
        config = ""  # the script can still be printed, and submitting says what is wrong
    limits = re.findall(r"(?:^MaxArraySize\s*=\s*|\bmax_array_tasks=)(\d+)", config, re.MULTILINE)
    if (limit := min(map(int, limits), default=_DEFAULT_ARRAY_SIZE)) == 0:
        raise InputError("this SLURM site has job arrays turned off. Use `sweep run --slurm`.")
    return limit
