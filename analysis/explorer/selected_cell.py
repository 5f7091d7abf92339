"""The runs of the cell that the user clicked, and the command that replays one of them."""

import shlex
import sys
from typing import Any

import numpy as np
import xarray as xr

import sweep
from analysis.explorer.cube_source import Source
from analysis.explorer.visible_slice import Slice
from analysis.plots.data.labels import value_text
from analysis.stats.estimators.sample_bins import BinGrid
from analysis.stats.metadata import run_status
from analysis.stats.metadata.done_runs import done_runs
from analysis.stats.metadata.run_status import FAILED, NOT_NEEDED, RUN_DIMS

MAX_RUNS = 2**20
MAX_LISTED = 100


class Cell:
    """The runs and statistics of the cell that the user clicked in the explorer."""

    def __init__(self, source: Source, shown: Slice, at: dict[str, int]) -> None:
        """Load the cell that lies at the indices `at` on the axes of the slice `shown`."""
        self.source, self.at = source, at
        self.stats = shown.stats.isel(at)
        view = shown.view
        by = {name: source.bins(name) for name in at if name in source.sampled}
        runs = view.runs(source).isel({name: i for name, i in at.items() if name not in by})
        whole, room, box = runs[view.output].size, MAX_RUNS, {}
        for dim in source.run_dims:
            box[dim] = slice(room)
            room //= min(room, runs.sizes[dim])
        runs = done_runs(run_status.load_status_first(runs.isel(box))).transpose(*source.run_dims)
        inside = xr.DataArray(True)
        if by:
            # Bins come from the whole cube, as they did for the map.
            grid = BinGrid(source.cube, list(by), by)
            wanted = np.ravel_multi_index([at[name] for name in by], list(grid.sizes.values()))
            inside = xr.DataArray(grid.bins.labels.isel(sample=box["sample"]).compute() == wanted)
        kept = view.kept(runs)
        # Along the run dimensions, with NaN for the runs that do not count.
        self.values = runs[view.output].where(inside if kept is None else inside & kept)
        self.truncated = self.values.size < whole  # the cell has more runs than were read
        self.failed = np.zeros(self.values.shape, bool)
        self.skipped = False  # whether the study wants no runs of it
        if "status" in runs:
            self.skipped = bool(inside.any() and ((runs["status"] == NOT_NEEDED) | ~inside).all())
            self.failed = ((runs["status"] == FAILED) & inside).transpose(*self.values.dims).values

    @property
    def spared(self) -> bool:
        flag = run_status.spared_of(self.stats)
        return flag is not None and bool(flag.all())

    def choices(self) -> dict[str, int]:
        """The runs to offer for replay, as a dict from description to flat index in `values`.

        These are the median, lowest, highest and failed runs, and in a small cell all others.
        """
        values = self.values.values.ravel()
        present = np.flatnonzero(~np.isnan(values))
        ranked = present[np.argsort(values[present], kind="stable")]
        notes: dict[int, list[str]] = {}
        if ranked.size:
            for note, rank in (("median", (ranked.size - 1) // 2), ("lowest", 0), ("highest", -1)):
                notes.setdefault(int(ranked[rank]), []).append(note)
        for run in np.flatnonzero(self.failed)[:MAX_LISTED].tolist():
            notes[run] = ["failed"]
        if present.size <= MAX_LISTED:
            notes |= {run: [] for run in present.tolist() if run not in notes}

        def description(run: int) -> str:
            name = " ".join(f"{dim}={label}" for dim, label in self._replicate(run).items())
            value = "" if np.isnan(values[run]) else f": {value_text(values[run])}"
            return name + value + (f" ({', '.join(notes[run])})" if notes[run] else "")

        return {description(run): run for run in notes}

    def command(self, run: int) -> str | None:
        """The command that replays a run. None if slicing has lost which run it is.

        It is a shell command, or Python for a model that only its notebook or script holds.
        """
        cube = self.source.cube
        study = cube.attrs.get("study", {})
        if cube.encoding.get("copy") or not isinstance(study, dict):
            return None  # a saved slice or an exported file, which cannot be replayed
        sizes = {**study.get("replicates", {}), "sample": _samples(study.get("sample") or {})}
        for dim, size in sizes.items():
            if size and size > 1 and dim not in cube.coords and cube.sizes.get(dim) != size:
                return None
        names = dict.fromkeys([*self.source.grid, *study.get("grid", ()), "scenario", *RUN_DIMS])
        coords = self.values.coords
        labels = {n: _label(coords[n].values) for n in names if n in coords and not coords[n].ndim}
        labels |= self._replicate(run)
        store = cube.encoding.get("source")
        if self.source.importable:
            words = [f"{name}={label}" for name, label in labels.items()]
            return shlex.join(["sweep", "replay", str(store or "STORE"), *words])
        cell = ", ".join(f"{name!r}: {_python_literal(label)}" for name, label in labels.items())
        place = repr(str(store)) if store else "STORE"
        return f"sweep.replay({place}, {{{cell}}}, model={_variable_of(cube.attrs.get('model'))})"

    def _replicate(self, run: int) -> dict[str, Any]:
        place = np.unravel_index(run, self.values.shape)
        return {
            str(dim): self.values.indexes[dim][i] if dim in self.values.indexes else int(i)
            for dim, i in zip(self.values.dims, place, strict=True)
        }


def _label(value: np.ndarray) -> Any:
    return np.datetime_as_string(value, unit="auto") if value.dtype.kind == "M" else value.item()


def _python_literal(label: Any) -> str:
    """Write a label as Python code. Dates and infinity become strings, which `replay` accepts."""
    label = label.item() if isinstance(label, np.generic) else label
    plain = isinstance(label, bool | int) or (isinstance(label, float) and np.isfinite(label))
    return repr(label if plain else str(label))


def _variable_of(model: Any) -> str:
    """The name of the variable in `__main__` that holds the model named `model`, or a guess."""
    names = [
        name
        for name, value in vars(sys.modules["__main__"]).items()
        if issubclass(type(value), sweep.Model) and value.name == model and not name.startswith("_")
    ]
    if names:
        return model if model in names else names[0]
    return model if str(model).isidentifier() else "MODEL"


def _samples(sample: dict[str, Any]) -> int | None:
    """The length of `sample` in the full cube, from the study's description of its sample."""
    if sample.get("method") == "saltelli":
        return int(sample["size"]) * (len(sample["parameters"]) + 2)
    return sample.get("size")
