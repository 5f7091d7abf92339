"""`Sweep`: a study, and the ways to run it."""

import json
import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.design.job import Job
from sweep.design.precision import Precision
from sweep.design.refine import Refine
from sweep.design.sampling import Sample
from sweep.design.space import build_space, parameter_of
from sweep.design.where import as_where
from sweep.errors import InputError, warn
from sweep.executors import choose_executor, is_asynchronous
from sweep.fingerprint import Fingerprint
from sweep.interface.declare import Model
from sweep.interface.params import whole_number
from sweep.interface.registry import find_model
from sweep.reconcile.plan import Request, StorePlan, plan_store
from sweep.reconcile.stored_zeros import with_stored_zeros
from sweep.record.attributes import cube_attributes, fingerprint_of
from sweep.record.study import Study
from sweep.scheduling import blocks
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.in_memory import compute_in_memory
from sweep.scheduling.progress import in_notebook
from sweep.store.backends import Folder, Store, open_folder
from sweep.study.display import study_html, study_text
from sweep.study.running import Background, Execution, warn_if_incomplete
from sweep.worker import pilot
from sweep.worker.transport.payload import Payload

if TYPE_CHECKING:
    import xarray as xr


class Sweep:
    """A model with the values to run it at. Bad input raises `InputError` here, before any work.

    Args:
        model: A registered name, `"package.module:attribute"`, or a model object.
        grid: Parameter to its values, or xarray coordinates. Each becomes a dimension.
        fixed: Parameter to its one value. Parameters left out have their defaults.
        replicates: The sizes of the `network` and `run` dimensions; 1 if left out.
        seed: The root seed.
        paired: Parameters to leave out of the seed, for common random numbers.
        scenarios: Label to several parameter values, along one `scenario` dimension.
        sample: Parameters drawn at random, along a `sample` dimension.
        outputs: The outputs to store; by default, those that are not on request.
        precision: Stop each cell at a target interval width; `replicates` is then the cap.
        where: The cells to keep: a condition such as `"r0 * mu < mean_degree"`, or a function of
            some parameters. The others are not checked or computed.
        refine: Compute only the cells near a boundary.
        title: For the report.
        description: For the report.
        figures: What the report draws.
        folder: Where relative paths of models and input files start.

    Examples:
        >>> import sweep
        >>> grid = {"theta": [0.2, 0.4, 0.6], "alpha": [0.01, 0.05]}
        >>> sweep.Sweep("threshold", grid, fixed={"n": 200}, replicates={"run": 5}).sizes
        {'theta': 3, 'alpha': 2, 'network': 1, 'run': 5}
    """

    def __init__(
        self,
        model: str | Model,
        grid: Any = None,
        fixed: Mapping[str, Any] | None = None,
        replicates: Mapping[str, int] | None = None,
        seed: int = 0,
        *,
        paired: Sequence[str] = (),
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        sample: Sample | None = None,
        outputs: Sequence[str] | None = None,
        precision: Precision | None = None,
        where: str | Callable[..., bool] | None = None,
        refine: Refine | None = None,
        title: str = "",
        description: str = "",
        figures: Sequence[Mapping[str, Any]] = (),
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        _check_kinds(
            fixed=fixed,
            replicates=replicates,
            scenarios=scenarios,
            sample=sample,
            precision=precision,
            refine=refine,
        )
        place = Path(folder) if folder else None
        self.model = find_model(model, place)
        self.title, self.description = str(title), str(description)
        self.figures = json.loads(json.dumps(list(figures), default=str))
        #: A study file's `[cluster]` table, for the `cluster` package.
        self.cluster: dict[str, Any] = {}
        grid = {} if grid is None else grid
        space = build_space(
            self.model, grid, fixed or {}, scenarios or {}, sample, replicates or {}, place
        )
        paired = [parameter_of(self.model, name).name for name in _names(paired)]
        chosen = None if outputs is None else _names(outputs)
        blocks.check_runs(space.runs)
        seed, kept = whole_number("seed", seed, 0), as_where(where, self.model)
        self._job = Job(self.model, space, seed, paired, chosen, precision, kept, refine)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> "Sweep":
        """Read a study file.

        Args:
            path: The file, or the name of a built-in study.
            overrides: Changes, as for `--set`.

        Returns:
            The study.

        Examples:
            >>> import sweep
            >>> sweep.Sweep.from_toml("quickstart", ["theta=0:1:5"]).sizes["theta"]
            5
        """
        from sweep.study.files import read_study

        return cls._of(*read_study(path, _names(overrides)))

    @classmethod
    def from_store(
        cls,
        store: Store,
        overrides: Sequence[str] = (),
        *,
        model: str | Model | None = None,
        storage_options: dict[str, Any] | None = None,
    ) -> "Sweep":
        """The study that a cube holds, to go on with it.

        Args:
            store: The cube. It has its own copy of the study's input files.
            overrides: Changes, as for `--set`: `["run=100"]`.
            model: Needed if the model cannot be imported, as when a notebook defined it.
            storage_options: For fsspec, if the store is a URL.

        Returns:
            The study.

        Examples:
            >>> import sweep
            >>> cube = sweep.Sweep("threshold", fixed={"n": 200}).run("study.zarr", progress=False)
            >>> sweep.Sweep.from_store("study.zarr", ["run=100"]).sizes
            {'network': 1, 'run': 100}
        """
        from sweep.study.files import stored_study

        folder = open_folder(store, storage_options)
        return cls._of(*stored_study(folder, _names(overrides), model))

    @classmethod
    def _of(cls, arguments: dict[str, Any], cluster: dict[str, Any]) -> "Sweep":
        study = cls(**arguments)
        study.cluster = cluster
        return study

    @property
    def sizes(self) -> dict[str, int]:
        """The cube's dimensions, in order."""
        return self._job.space.sizes

    def run(
        self,
        store: Store,
        *,
        workers: int | None = None,
        client: Any = None,
        retry_failed: bool = False,
        allow_changed_source: bool = False,
        chunks: blocks.Chunks = None,
        progress: bool = True,
        storage_options: dict[str, Any] | None = None,
        timeout: float | None = None,
        reuse: Store | Sequence[Store] = (),
    ) -> "xr.Dataset":
        """Compute what the store lacks, and return the study's runs as a lazy dataset.

        Failed runs give a warning. A sweep that cannot go on raises `RunError`.

        Args:
            store: A folder or a URL. It may hold this study, a part of it, or more.
            workers: The number of local processes; by default, one per core.
            client: A Dask client, cluster or scheduler address to use instead.
            retry_failed: Try the failed runs again.
            allow_changed_source: Go on although the model's source code has changed.
            chunks: Runs per block, or sizes by dimension, when the store is laid out.
            progress: Whether to show progress.
            storage_options: For fsspec, if the store is a URL.
            timeout: Fail a run that takes more seconds than this.
            reuse: Other stores. Each run that they hold for the same model, seed and values is
                copied instead of computed.

        Returns:
            The cube, with a variable for each output and `status`.

        Examples:
            >>> import sweep
            >>> study = sweep.Sweep("threshold", {"theta": [0.2, 0.4]}, {"n": 200}, {"run": 3})
            >>> study.run("study.zarr", progress=False).prevalence.dims
            ('theta', 'network', 'run')
        """
        _require_blocking(client)
        plan = self._plan_store(store, chunks, allow_changed_source, storage_options, reuse)
        # Opening the cube needs these. Only the main thread preloads: imports in two can clash.
        is_main_thread = threading.current_thread() is threading.main_thread()
        preload = ["xarray", "dask.array"] if is_main_thread else []
        execution = Execution(plan, workers, client, retry_failed, progress, timeout, preload)
        warn_if_incomplete(execution.compute())
        return execution.open()

    def submit(
        self,
        store: Store,
        *,
        workers: int | None = None,
        client: Any = None,
        retry_failed: bool = False,
        allow_changed_source: bool = False,
        chunks: blocks.Chunks = None,
        progress: bool | None = None,
        storage_options: dict[str, Any] | None = None,
        timeout: float | None = None,
        reuse: Store | Sequence[Store] = (),
    ) -> Background:
        """Like `run`, and with its arguments, but in the background.

        It returns once the store exists. If the model cannot be timed within 8 seconds, as when
        workers queue, a new store is laid out again once it has been, and a dataset that you opened
        meanwhile asks to be opened again. Progress shows only in a notebook, by default.

        Returns:
            The running sweep. Its `cube` fills as you look, `done()` says if it has ended,
                `result()` waits for the cube, and `cancel()` stops it. It can be awaited.

        Examples:
            >>> import sweep
            >>> running = sweep.Sweep("threshold", fixed={"n": 200}).submit("study.zarr")
            >>> cube = running.result()
            >>> running.done()
            True
        """
        plan = self._plan_store(store, chunks, allow_changed_source, storage_options, reuse)
        shown = in_notebook() if progress is None else progress
        execution = Execution(plan, workers, client, retry_failed, shown, timeout)
        return Background(execution, may_wait=not is_asynchronous(client))

    def compute(self) -> "xr.Dataset":
        """Run a small study in this process and in memory. The model's exceptions are raised.

        Returns:
            The cube, with the numbers that `run` would store.

        Examples:
            >>> import sweep
            >>> sweep.Sweep("threshold", {"r0": [1, 2, 3]}, {"n": 200}).compute().prevalence.shape
            (3, 1, 1)
        """
        return compute_in_memory(self._job, self._attributes())

    def plan(self, *, client: Any = None, chunks: blocks.Chunks = None) -> blocks.Plan:
        """Estimate what the study will take, from a pilot of a few seconds. Nothing is stored.

        Args:
            client: A Dask client, cluster or scheduler address on which to run the pilot.
            chunks: As for `run`.

        Returns:
            The `runs`, `blocks`, `chunks` and `files`, the `bytes` before compression, and the
                `seconds` on one core.

        Examples:
            >>> import sweep
            >>> sweep.Sweep("threshold", {"r0": [1, 2]}, {"n": 200}, {"run": 3}).plan().runs
            6
        """
        job = self._job
        _require_blocking(client)
        blocks.check_chunks(job, chunks)
        blocks.check_size(job, None)
        executor = choose_executor(Payload.of(job), None if client else 1, client)
        with Dispatcher(job, executor) as dispatcher:
            pace = dispatcher.call(pilot.measure_pace, 3.0)
        layout = blocks.choose_layout(job, pilot.declared_pace(job) or pace, chunks)
        return blocks.Plan.of(job, layout, pace)

    def _attributes(
        self, job: Job | None = None, source: Fingerprint | None = None
    ) -> dict[str, Any]:
        shown = {"title": self.title, "description": self.description, "figures": self.figures}
        return shown | cube_attributes(job or self._job, source or fingerprint_of(self.model))

    def _plan_store(
        self,
        store: Store,
        chunks: blocks.Chunks = None,
        allow_changed_source: bool = False,
        storage_options: dict[str, Any] | None = None,
        reuse: Store | Sequence[Store] = (),
    ) -> StorePlan:
        """Plan how to create, resume or extend a store. The arguments are those of `run`."""
        folder = open_folder(store, storage_options)
        stores = [reuse] if isinstance(reuse, str | os.PathLike | Folder) else reuse
        if not isinstance(stores, Iterable) or isinstance(stores, Mapping):
            raise InputError(
                f"`reuse` must be a list of paths or URLs, not {type(reuse).__name__}."
            )
        others = [open_folder(other, storage_options) for other in stores]
        source = fingerprint_of(self.model)
        if source.opaque:
            warn(
                f"model {self.model.name} uses {', '.join(source.opaque)}, which cannot be "
                "known by content. The cube will not notice a change there, so raise `version` "
                "if you make one."
            )
        job = with_stored_zeros(self._job, folder)
        study = Study(job, self._attributes(job, source), job.mask)
        return plan_store(Request(study, source, folder, chunks, allow_changed_source, others))

    def __repr__(self) -> str:
        return study_text(self._job, self.title)

    def _repr_html_(self) -> str:
        return study_html(self._job, self.title)


def _require_blocking(client: Any) -> None:
    if is_asynchronous(client):
        raise InputError(
            "this asynchronous Dask cluster runs in the event loop that a blocking call would "
            "stop. Use `cube = await study.submit(store, client=client)`."
        )


def _names(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _check_kinds(**given: Any) -> None:
    examples = {
        "fixed": (Mapping, 'a mapping, such as {"n": 1000}'),
        "replicates": (Mapping, 'a mapping, such as {"network": 5, "run": 20}'),
        "scenarios": (Mapping, 'a mapping, such as {"base": {}, "fast": {"rate": 2}}'),
        "sample": (Sample, "a sweep.Sample"),
        "precision": (Precision, "a sweep.Precision"),
        "refine": (Refine, "a sweep.Refine"),
    }
    for name, (kind, words) in examples.items():
        wrong = given[name] is not None and not isinstance(given[name], kind)
        if name == "scenarios" and not wrong:
            wrong = not all(isinstance(each, Mapping) for each in (given[name] or {}).values())
        if wrong:
            raise InputError(f"`{name}` must be {words}, not {given[name]!r}.")
