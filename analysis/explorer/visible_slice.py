"""The slice of a cube that is on the screen, and its statistics."""

import csv
import io
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.explorer.cube_source import Source
from analysis.output_files import FORMULA_START
from analysis.plots.data.refined_cubes import fill_spared, mark_filled, spared_cells
from analysis.stats.binned import binned
from analysis.stats.diagnostics import statistics_warning
from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import DONE, FAILED, PENDING, SPARED
from analysis.stats.metadata.variables import output_of
from analysis.stats.summarize import summarize

MAX_LOADED = 2**21  # values; a larger view is reduced chunk by chunk
MAX_STATUS_BYTES = 2**24  # likewise, since Dask takes longer to plan a count than to make it


@dataclass(frozen=True)
class View:
    """What the explorer's controls ask to see: one output, along up to two axes."""

    output: str
    axes: tuple[str, ...]  # x first
    place: dict[str, int]  # the index on every other dimension
    at_least: tuple[str, float] | None = None  # keeps the runs in which an output reaches a value
    partial: bool = False  # whether to show the cells that still have pending runs

    def needed(self, source: Source) -> xr.Dataset:
        """The variables that this view needs, for the whole cube and still lazy."""
        names = [self.output, "status", *(self.at_least or ())[:1]]
        cube = source.cube[[name for name in dict.fromkeys(names) if name in source.cube]]
        return cube.drop_vars([name for name in source.sampled if name not in self.axes])

    def runs(self, source: Source) -> xr.Dataset:
        """The runs that are in view, still lazy."""
        return self.needed(source).isel(self.place)

    def kept(self, runs: xr.Dataset) -> xr.DataArray | None:
        return None if self.at_least is None else runs[self.at_least[0]] >= self.at_least[1]


@dataclass(frozen=True)
class Slice:
    """The statistics that the explorer shows for a `View`, and how far its runs have got."""

    view: View
    stats: xr.DataArray  # along the view's axes and `stat`
    counts: tuple[int, ...]  # of the runs in view that are pending, done and failed
    unfinished: int  # the number of cells with pending runs
    warnings: tuple[str, ...] = ()
    #: To interpolate from: the statistics along all refined axes, and the view's place in them.
    around: tuple[xr.DataArray, dict[str, int]] | None = None

    @classmethod
    def read(cls, source: Source, view: View) -> "Slice":
        with statistics_warning.captured_warnings() as captured:
            shown = cls._read(source, view)
        shown = replace(shown, warnings=tuple(statistics_warning.distinct_messages(captured)))
        if not shown.spared:
            return shown
        refined = run_status.refined_dims(source.cube)
        place = {dim: view.place[dim] for dim in refined if dim in view.place}
        if not place:
            return replace(shown, around=(shown.stats, {}))
        rest = {dim: index for dim, index in view.place.items() if dim not in place}
        with statistics_warning.captured_warnings():  # its warnings are about cells out of view
            wider = cls._read(source, replace(view, axes=(*view.axes, *place), place=rest))
        return replace(shown, around=(wider.stats, place))

    @classmethod
    def _read(cls, source: Source, view: View) -> "Slice":
        runs = view.runs(source)
        if runs[view.output].size <= MAX_LOADED:
            runs = source.read(view.needed(source), view.output, view.place)
        by = {name: source.bins(name) for name in view.axes if name in source.sampled}

        def reduce(data: Any, where: xr.DataArray | None, **options: Any) -> xr.DataArray:
            if by:
                return output_of(binned(data, list(by), by, where=where, **options), None)
            return output_of(summarize(data, where, over=source.run_dims, **options), None)

        waiting, counts = xr.DataArray(False), ()
        if "status" in runs:  # before the values, so that a run that counts as done has them
            status = runs["status"]
            if status.nbytes <= MAX_STATUS_BYTES:
                status = status.copy(deep=False, data=status.values)
            pending = status == PENDING
            if by:
                with statistics_warning.warnings_suspended():
                    share = reduce(pending, None, interval="pooled").sel(stat="mean", drop=True)
                waiting = share > 0
            else:
                waiting = pending.any(source.run_dims)
            progress = xr.Dataset({"waiting": waiting, "counts": _counts(status)}).compute()
            waiting = progress["waiting"]
            counts = tuple(progress["counts"].values.tolist())
        stats = reduce(run_status.with_status(runs, runs[view.output]), view.kept(runs)).compute()
        if not view.partial:
            stats = stats.where(~waiting.variable)
        unfinished = int(waiting.broadcast_like(stats.isel(stat=0)).sum())
        return cls(view, stats.rename(view.output), counts, unfinished)

    @property
    def spared(self) -> int:
        """The number of cells in view that refinement left uncomputed."""
        cells = spared_cells(self.stats.isel(stat=0))
        return 0 if cells is None else int(cells.sum())

    def drawn(self, stat: str) -> xr.DataArray:
        """The statistics to plot, with `stat` interpolated in cells that refinement left out."""
        if self.around is None:
            return self.stats
        wider, place = self.around
        return mark_filled(fill_spared(wider, stat).isel(place).transpose(*self.stats.dims))

    @property
    def may_change(self) -> bool:
        """Whether any run in view is pending, or has failed and so may be tried again."""
        return bool(self.counts and (self.counts[PENDING] or self.counts[FAILED]))

    def is_stale(self, source: Source) -> bool:
        """Whether runs in view have finished since this slice was read. Reads only `status`."""
        return tuple(_counts(self.view.runs(source)["status"]).values.tolist()) != self.counts

    def csv(self) -> bytes:
        """The slice as a CSV file, with a row for each cell. It holds no interpolated values."""
        stats = self.stats.transpose(*self.view.axes, "stat")
        sliced = [dim for dim in self.view.place if dim in stats.coords]
        labels = {name: stats[name].values for name in (*sliced, *self.view.axes)}
        text = io.StringIO()
        writer = csv.writer(text)
        names = [f"{self.view.output}_{stat}" for stat in stats["stat"].values]
        spared = spared_cells(stats.isel(stat=0))
        flag = [] if spared is None else [SPARED]
        writer.writerow(map(_escape_formula, [*labels, *flag, *names]))
        for index in np.ndindex(stats.shape[:-1]):
            at = dict(zip(self.view.axes, index, strict=True))
            cell = [_escape_formula(values[at.get(name, ())]) for name, values in labels.items()]
            if spared is not None:
                cell.append(bool(spared.values[index]))
            writer.writerow([*cell, *("" if np.isnan(v) else v for v in stats.values[index])])
        return text.getvalue().encode("utf-8-sig")


def _counts(status: xr.DataArray) -> xr.DataArray:
    totals = [(status.variable == state).sum() for state in (PENDING, DONE, FAILED)]
    return xr.DataArray(xr.Variable.concat(totals, "_status"))


def _escape_formula(label: Any) -> Any:
    return re.sub(FORMULA_START, r"'\1", label) if isinstance(label, str) else label
