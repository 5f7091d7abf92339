"""Commands that compute: `plan`, `run` and `slurm`."""

import shlex
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from sweep import streams
from sweep.cli import options
from sweep.errors import InputError, RunError

if TYPE_CHECKING:
    from sweep.study.sweep import Sweep


def _is_cube(study: str) -> bool:
    if "://" in study or Path(study).suffix == ".zarr":
        return True
    return any((Path(study) / name).exists() for name in ("zarr.json", "_sweep"))


def _stores(study: str, store: str | None, reuse: list[str] | None) -> tuple[str, list[str]]:
    """The store to fill, and those to copy runs from, including `study` if it is another cube."""
    from sweep.store.backends import open_folder

    if store is None and not _is_cube(study):
        raise InputError("say where to store the cube, with --output (-o).")
    moved = _is_cube(study) and store and open_folder(store).url != open_folder(study).url
    return study if store is None else store, ([study] if moved else []) + (reuse or [])


def load_study(study: str, overrides: list[str] | None, model: str | None = None) -> "Sweep":
    """Load a study from a file, a built-in name or a cube. A file's figures are checked too."""
    from sweep.study.sweep import Sweep

    if _is_cube(study):
        return Sweep.from_store(study, overrides or (), model=model)
    if model:
        raise InputError("--model is for a cube. A study file names its own.")
    loaded = Sweep.from_toml(study, overrides or ())
    if loaded.figures:
        from analysis.reporting import check_figures

        # Any output of the model may be named: `--set outputs=...` can leave some out.
        known = loaded.model
        names = [*known.parameters, *loaded._job.covariates]
        check_figures(loaded.figures, [*loaded.sizes, *known.coords], known.outputs, names)
    return loaded


def plan(
    study: options.Study,
    overrides: options.Overrides = None,
    workers: Annotated[int | None, Option(min=1, help="Estimate the time for this many.")] = None,
    chunks: options.Chunks = None,
    model: options.Model = None,
) -> None:
    """Show a study's runs, blocks, files and disk, and its time from a short pilot."""
    from dask.system import CPU_COUNT

    from sweep.formatting import format_bytes, format_duration

    loaded = load_study(study, overrides, model)
    print(loaded, flush=True)
    found, count = loaded.plan(chunks=chunks), workers or CPU_COUNT
    shape = " × ".join(f"{size} {dim}" for dim, size in found.chunks.items())
    print(f"\nruns    {found.runs:,}")
    print(f"blocks  {found.blocks:,}, each {shape}")
    print(f"files   about {found.files:,}")
    print(f"disk    {format_bytes(found.bytes)} before compression")
    wall = format_duration(found.seconds / min(count, found.blocks))
    alone = format_duration(found.seconds)
    print(f"time    about {wall} on {count} workers ({alone} on one core)")


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


@contextmanager
def _local_dask_cluster(workers: int | None) -> Iterator[Any]:
    from sweep.executors.dask import local_cluster

    with local_cluster(workers) as client:
        print(f"Dask's dashboard: {client.dashboard_link}", flush=True)
        yield client


def run(
    study: options.Study,
    store: options.NewStore = None,
    workers: Annotated[int | None, Option(help="Local processes. Default: one per core.")] = None,
    overrides: options.Overrides = None,
    retry_failed: options.RetryFailed = False,
    allow_changed_source: options.AllowChangedSource = False,
    chunks: options.Chunks = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler.")
    ] = None,
    on_dask: Annotated[
        bool, Option("--dask", help="Run on a local Dask cluster, which has a dashboard.")
    ] = False,
    on_slurm: Annotated[bool, Option("--slurm", help="Start Dask workers as SLURM jobs.")] = False,
    queue: options.Queue = None,
    account: options.Account = None,
    cores: options.Cores = None,
    memory: options.Memory = None,
    walltime: options.Walltime = None,
    jobs: options.Jobs = None,
    interface: Annotated[
        str | None, Option(help="SLURM: the network on which workers reach the scheduler.")
    ] = None,
    timeout: options.Timeout = None,
    reuse: options.Reuse = None,
    model: options.Model = None,
) -> None:
    """Compute what the store lacks. Run it again to resume, or with more values to extend."""
    import cluster
    from cluster.settings import Settings
    from sweep.cli.results import print_status
    from sweep.study.running import Execution

    streams.ignore_write_errors("stdout")
    is_local = workers is not None or on_dask
    if [is_local, bool(scheduler), on_slurm].count(True) > 1:
        raise InputError("choose one of --workers or --dask, --scheduler and --slurm.")
    store, others = _stores(study, store, reuse)
    loaded = load_study(study, overrides, model)
    flags = _given(
        queue=queue,
        account=account,
        cores=cores,
        memory=memory,
        walltime=walltime,
        jobs=jobs,
        interface=interface,
    )
    table = loaded.cluster | flags
    if is_local or scheduler or on_slurm:  # the flag wins over the study's table
        table |= {"kind": "slurm" if on_slurm else "local", "scheduler": scheduler}
    settings = Settings.read(table)
    if flags and settings.kind != "slurm":
        raise InputError(f"--{next(iter(flags))} applies only with --slurm.")
    store_plan = loaded._plan_store(store, chunks, allow_changed_source, reuse=others)
    place: AbstractContextManager[Any] = nullcontext(settings.scheduler)
    if settings.kind == "slurm":
        place = cluster.slurm(**table)
    elif on_dask:
        place, workers = _local_dask_cluster(workers), None
    try:
        with place as client:
            status = Execution(store_plan, workers, client, retry_failed, True, timeout).compute()
    except KeyboardInterrupt:
        raise RunError("interrupted. Run the same command to resume.") from None
    print_status(store, status)
    raise Exit(0 if status.complete else 1)


def slurm(
    study: options.Study,
    store: options.NewStore = None,
    overrides: options.Overrides = None,
    dry_run: Annotated[
        bool, Option("--print", "--dry-run", help="Lay out the store, but only print the script.")
    ] = False,
    retry_failed: options.RetryFailed = False,
    allow_changed_source: options.AllowChangedSource = False,
    chunks: options.Chunks = None,
    queue: options.Queue = None,
    account: options.Account = None,
    cores: options.Cores = None,
    memory: options.Memory = None,
    walltime: options.Walltime = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = None,
    reuse: options.Reuse = None,
    model: options.Model = None,
) -> None:
    """Submit what the store lacks as a SLURM job array, which needs no Dask scheduler."""
    import cluster
    from sweep.cli.results import print_status

    store, others = _stores(study, store, reuse)
    array = cluster.job_array(
        load_study(study, overrides, model),
        store,
        submit=not dry_run,
        retry_failed=retry_failed,
        allow_changed_source=allow_changed_source,
        chunks=chunks,
        timeout=timeout,
        reuse=others,
        **_given(
            queue=queue, account=account, cores=cores, memory=memory, walltime=walltime, jobs=jobs
        ),
    )
    if status := array.status:
        print_status(store, status)
        raise Exit(0 if status.complete else 1)
    if dry_run:
        print(array.script, end="")
    else:
        print(f"Submitted job {array.job} with {array.tasks} tasks. Logs are in {array.logs}")
        print(f"Follow it with: {shlex.join(['sweep', 'status', store])}")
