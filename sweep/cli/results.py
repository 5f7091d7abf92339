"""Commands on a stored cube: `status`, `report`, `explore`, `export` and `replay`."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from sweep.cli import options

if TYPE_CHECKING:
    from sweep.reading.reader import Status
    from sweep.store.failures import Failure

_SHOWN = 5
_MOST_DRAWING = 4  # processes; a login node's cores are shared


def print_status(store: str, status: "Status") -> None:
    """Print a cube's run counts, and a command to replay each of up to five distinct errors."""
    from itertools import islice

    from sweep.reading.reader import failures
    from sweep.store.metadata import ForeignStore

    print(f"{store}: {status}")
    examples: dict[str, Failure] = {}
    with suppress(ForeignStore):  # a slice has no record of why its runs failed
        for failure in islice(failures(store), 1000) if status.failed else ():
            examples.setdefault(failure.error, failure)
    for error, failure in list(examples.items())[:_SHOWN]:
        cell = [f"{dim}={label}" for dim, label in failure.cell.items()]
        print(
            f"  {error} (seed {failure.seed})\n    {shlex.join(['sweep', 'replay', store, *cell])}"
        )


def status(
    store: options.Store,
    verify: Annotated[
        bool, Option("--verify", help="Read every chunk, and mark bad ones for the next run.")
    ] = False,
    tracebacks: Annotated[
        bool, Option("--tracebacks", help="Show each failed run in full.")
    ] = False,
) -> None:
    """Count the done, failed and pending runs."""
    from sweep.reading import reader
    from sweep.store.backends import open_folder
    from sweep.store.verify import verify as find_problems

    problems = find_problems(open_folder(store)) if verify else []
    for problem in problems:
        print(problem)
    if verify:
        print("Run the study again to repair the cube." if problems else "Every chunk is sound.")
    found = reader.status(store)
    print_status(store, found)
    for failure in reader.failures(store) if tracebacks else ():
        print(f"\n{failure.cell}\nparameters {failure.parameters}\nseed {failure.seed}")
        print(failure.traceback, end="")
    raise Exit(0 if found.complete and not problems else 1)


def report(
    store: options.Store,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Default: the store's name with .html.")
    ] = None,
    images: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure there.")
    ] = None,
    image_format: Annotated[str, Option("--format", help="For --images: png, svg or pdf.")] = "png",
) -> None:
    """Write the study's figures to one HTML file that opens offline."""
    from analysis.reporting import starting_up

    with starting_up():
        import dask.threaded
        from dask.system import CPU_COUNT

        import analysis
        import sweep

        cube = sweep.open(store)
    path = output or Path(
        Path(cube.encoding["source"]).name if "://" in store else store
    ).resolve().with_suffix(".html")
    workers = min(CPU_COUNT, _MOST_DRAWING)
    # Unless it is given the function itself, Dask imports `distributed` to look for a client.
    with dask.config.set(scheduler=dask.config.get("scheduler", None) or dask.threaded.get):
        analysis.report(cube, path, images=images, image_format=image_format, workers=workers)
    print(path)


def explore(
    store: options.Store,
    port: Annotated[int, Option(min=0, max=65535, help="On 127.0.0.1. Default: any free one.")] = 0,
    show: Annotated[bool, Option("--open", help="Open a browser.")] = False,
) -> None:
    """Explore a cube in the browser, also while it fills."""
    from analysis.explorer import serve

    serve(store, port=port, show=show)


def export(
    store: options.Store,
    output: Annotated[Path, Option("--output", "-o", help="A .csv, .parquet or .nc file.")],
    summary: Annotated[
        bool, Option("--summary", help="Means and intervals instead of single runs.")
    ] = False,
    where: Annotated[
        str | None, Option(help="Keep only such runs, as in 'prevalence >= 0.001'.")
    ] = None,
    outputs: Annotated[str | None, Option(help="Only these outputs, with commas between.")] = None,
) -> None:
    """Write a cube, or its summary, as CSV, Parquet or NetCDF."""
    import analysis
    import sweep

    names = [name.strip() for name in outputs.split(",")] if outputs else None
    analysis.export(sweep.open(store), output, summary=summary, where=where, outputs=names)
    print(output)


def replay(
    store: options.Store,
    cell: Annotated[
        list[str] | None,
        Argument(metavar="NAME=VALUE...", help="The run's label on each dimension."),
    ] = None,
    model: options.Model = None,
    pdb: Annotated[bool, Option("--pdb", help="Open the debugger if the run raises.")] = False,
) -> None:
    """Compute one run again in this process, and say whether it matches the cube."""
    import numpy as np

    import sweep
    from sweep.study.overrides import split_assignment

    labels = dict(map(split_assignment, cell or ()))
    try:
        found = sweep.replay(store, labels, model=model)
    except Exception as error:
        if pdb and not isinstance(error, sweep.InputError):
            from pdb import post_mortem

            post_mortem()
        raise
    print(", ".join(f"{name}={value}" for name, value in found.parameters.items()))
    print(f"seed {found.seed}")
    with np.printoptions(threshold=8):
        for name, value in found.values.items():
            same = found.matches is None or np.array_equal(
                value, found.stored[name], equal_nan=True
            )
            print(
                f"  {name} = {value!s}"
                + ("" if same else f", but {found.stored[name]!s} is stored")
            )
    verdicts = {
        True: "It matches the stored run.",
        False: "It DIFFERS from the stored run.",
        None: "The cube holds no value for this run.",
    }
    print(verdicts[found.matches])
    raise Exit(0 if found.matches else 1)
