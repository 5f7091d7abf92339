"""Choose the chunks: blocks that take seconds, fit in memory, and keep the files few."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sweep.design.job import Job
from sweep.errors import InputError, require_known
from sweep.formatting import format_bytes
from sweep.interface.params import whole_number
from sweep.store.backends import Folder
from sweep.store.layout import Layout, bytes_per_run, variables_of
from sweep.store.schema import coordinates, sample_chunk
from sweep.worker.pilot import Pace

Chunks = int | Mapping[str, int] | None

BLOCK_SECONDS, _SHORTEST_SECONDS = 4.0, 0.5
#: With this many blocks for each worker, little time is lost waiting for the last ones.
_BLOCKS_PER_SLOT = 64
#: The most for a whole cluster. A Dask scheduler manages about twice that.
_BLOCKS_PER_SECOND = 80
FEWEST_BLOCKS = 16
MOST_BLOCKS = 10**7
MOST_RUNS_IN_BLOCK = 2**18
MOST_BYTES_IN_BLOCK = 2**25


@dataclass(frozen=True)
class Plan:
    """What a sweep will take. `bytes` is before compression, `seconds` on one core.

    Under a precision or a refinement, `runs` and `seconds` are those of the full design.
    """

    runs: int
    blocks: int
    chunks: dict[str, int]
    files: int
    bytes: int
    seconds: float

    @classmethod
    def of(cls, job: Job, layout: Layout, pace: Pace) -> "Plan":
        files = (1 + layout.blocks) * (1 + len(layout.variables)) + 2 * len(coordinates(job)) + 1
        if sample := job.space.sample:
            files += len(sample.parameters) * (1 + -(-sample.size // sample_chunk(layout)))
        seconds = pace.per_run(job) * job.scope.runs
        return cls(job.scope.runs, layout.blocks, layout.chunks, files, stored_bytes(job), seconds)


def stored_bytes(job: Job) -> int:
    sample = job.space.sample
    drawn = 8 * sample.size * len(sample.parameters) if sample else 0
    return job.space.runs * bytes_per_run(variables_of(job)) + drawn


def _largest_block(job: Job) -> int:
    by_memory = MOST_BYTES_IN_BLOCK // bytes_per_run(variables_of(job))
    return max(1, min(MOST_RUNS_IN_BLOCK, by_memory))


def check_size(job: Job, folder: Folder | None, stored_runs: int = 0) -> None:
    """Refuse a cube that exceeds the free disk or the most blocks. `stored_runs` take no room."""
    size = stored_bytes(job) * (job.space.runs - stored_runs) // job.space.runs
    free = folder.free_bytes() if folder else None
    needs = f"the grid is too large to store: its {job.space.runs:,} runs need {format_bytes(size)}"
    if free is not None and folder and size > free:
        raise InputError(f"{needs}, and {format_bytes(free)} are free at {folder.url}.")
    if job.space.runs > MOST_BLOCKS * _largest_block(job):
        raise InputError(f"{needs}, in more than {MOST_BLOCKS:,} blocks.")


def check_chunks(job: Job, chunks: Chunks) -> None:
    if isinstance(chunks, Mapping):
        require_known("dimension in `chunks`:", chunks, job.space.sizes)
    for size in chunks.values() if isinstance(chunks, Mapping) else [chunks]:
        if size is not None:
            whole_number("a chunk size", size)


def needs_pace(job: Job, chunks: Chunks) -> bool:
    """Whether the model must be timed to size the blocks: no `chunks` given, and over 32 runs."""
    return chunks is None and job.space.runs > 2 * FEWEST_BLOCKS


def _block_seconds(total: float, slots: int) -> float:
    """How long a block should take, if `slots` workers share `total` seconds of work."""
    usual = min(max(total / slots / _BLOCKS_PER_SLOT, _SHORTEST_SECONDS), BLOCK_SECONDS)
    return max(usual, min(slots / _BLOCKS_PER_SECOND, total / slots / 4))


def choose_layout(job: Job, pace: Pace | None, chunks: Chunks = None, slots: int = 1) -> Layout:
    """Divide a job into blocks. `chunks` gives runs per block, or sizes for some dimensions."""
    sizes = job.space.sizes
    if isinstance(chunks, Mapping):
        chosen = {dim: min(int(chunks.get(dim, size)), size) for dim, size in sizes.items()}
    else:
        each = max(pace.per_run(job) if pace else 0, 1e-9)
        by_time = int(_block_seconds(each * job.scope.runs, max(slots, 1)) / each)
        room = min(by_time, -(-job.space.runs // FEWEST_BLOCKS), _largest_block(job))
        chosen = _fill(job, max(1, int(chunks or room)))
    layout = Layout(sizes, chosen, variables_of(job))
    if layout.blocks > MOST_BLOCKS:
        raise InputError(
            f"the grid is too large: its {layout.runs:,} runs make {layout.blocks:,} blocks, and "
            f"{MOST_BLOCKS:,} is the limit. Choose larger `chunks`."
        )
    return layout


def appended_layout(
    job: Job, old: Layout, pace: Pace | None, chunks: Chunks, slots: int
) -> Layout | None:
    """The job's layout with the `old` chunk sizes; None if they defy `chunks` or are too small."""
    layout = Layout(job.space.sizes, old.chunks, old.variables)
    if isinstance(chunks, Mapping):
        same = all(min(chunks.get(d, n), n) == old.chunks[d] for d, n in old.sizes.items())
        return layout if same and layout.blocks <= MOST_BLOCKS else None
    if chunks and math.prod(old.chunk_shape) > chunks:
        return None
    # New blocks mean copying the cube, so far too many are tolerated until it doubles in size.
    doubles = layout.runs >= 2 * old.runs
    if not (pace or chunks or doubles):
        return layout
    most = (4 if doubles else 16) * choose_layout(job, pace, chunks, slots).blocks
    return layout if layout.blocks <= min(most, MOST_BLOCKS) else None


def _fill(job: Job, room: int) -> dict[str, int]:
    """Chunk sizes for blocks of at most `room` runs.

    The last dimensions are filled first, and those along which the set-up changes last.
    """
    sizes, costly = job.space.sizes, job.setup_dims
    chunks = dict.fromkeys(sizes, 1)
    growing = job.precision and job.precision.dim(job.scope.sizes)
    for dim in [*(dim for dim in reversed(sizes) if dim not in costly), *reversed(costly)]:
        # The early rounds of a precision need many cells in a block, and few replicates.
        size = min(room, -(-sizes[dim] // 8) if dim == growing else sizes[dim])
        pieces = -(-sizes[dim] // size)
        chunks[dim] = -(-sizes[dim] // pieces)
        room //= chunks[dim]
    return chunks


def check_runs(runs: int) -> None:
    """Raise `InputError` if this many runs exceed what any cube can hold."""
    if runs > MOST_BLOCKS * MOST_RUNS_IN_BLOCK:
        size = format_bytes(5 * runs)
        raise InputError(f"the grid is too large to store: its {runs:,} runs need at least {size}.")
