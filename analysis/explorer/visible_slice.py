"""The slice of a cube that is on the screen, and its statistics."""

import csv
import io
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from analysis.explorer.explored_cube import Source
from analysis.plots.data.refined_cubes import refined_along, spared_cells, whole
from analysis.stats.binned import binned
from analysis.stats.diagnostics.statistics_warning import collected, sentences, unwatched
from analysis.stats.metadata.empty_cells import SPARED
from analysis.stats.metadata.run_status import DONE, FAILED, PENDING
from analysis.stats.metadata.variables import output_of, with_status
from analysis.stats.summarize import summarize

MOST_LOADED = 2**21  # values; a larger view is reduced chunk by chunk
MOST_STATUS = 2**24  # bytes; likewise, since Dask takes longer to plan a count than to make it


@dataclass(frozen=True)
class View:
    """`axes` are shown whole, x first; `place` holds the index on every other dimension.

    `at_least` keeps the runs in which an output reaches a value. Without `partial`, cells with
    pending runs are empty.
    """

    output: str
    axes: tuple[str, ...]
    place: dict[str, int]
    at_least: tuple[str, float] | None = None
    partial: bool = False

    def needed(self, source: Source) -> xr.Dataset:
        """The output, the status and the condition's output, for the whole cube."""
        names = [self.output, "status", *(self.at_least or ())[:1]]
        cube = source.cube[[name for name in dict.fromkeys(names) if name in source.cube]]
        return cube.drop_vars([name for name in source.sampled if name not in self.axes])

    def runs(self, source: Source) -> xr.Dataset:
        """The part of these that is in view, still lazy."""
        return self.needed(source).isel(self.place)

    def kept(self, runs: xr.Dataset) -> xr.DataArray | None:
        return None if self.at_least is None else runs[self.at_least[0]] >= self.at_least[1]


@dataclass(frozen=True)
class Slice:
    """`stats` lies along the view's axes and `stat`. `counts` are the view's runs by status.

    `around` holds the statistics along all the axes that a cube is refined on, and the view's place
    in them. Spared cells are filled in from these, for drawing only.
    """

    view: View
    stats: xr.DataArray
    counts: tuple[int, ...]
    unfinished: int
    cautions: tuple[str, ...] = ()
    around: tuple[xr.DataArray, dict[str, int]] | None = None

    @classmethod
    def read(cls, source: Source, view: View) -> "Slice":
        with collected() as found:
            shown = cls._read(source, view)
        shown = replace(shown, cautions=tuple(sentences(found)))
        if not shown.spared:
            return shown
        place = {dim: view.place[dim] for dim in refined_along(source.cube) if dim in view.place}
        if not place:
            return replace(shown, around=(shown.stats, {}))
        rest = {dim: index for dim, index in view.place.items() if dim not in place}
        with collected():  # its warnings are about cells out of view
            wider = cls._read(source, replace(view, axes=(*view.axes, *place), place=rest))
        return replace(shown, around=(wider.stats, place))

    @classmethod
    def _read(cls, source: Source, view: View) -> "Slice":
        runs = view.runs(source)
        if runs[view.output].size <= MOST_LOADED:
            runs = source.held.read(view.needed(source), view.output, view.place)
        by = {name: source.bins(name) for name in view.axes if name in source.sampled}

        def reduce(data: Any, where: xr.DataArray | None, **options: Any) -> xr.DataArray:
            if by:
                return output_of(binned(data, list(by), by, where=where, **options), None)
            return output_of(summarize(data, where, over=source.run_dims, **options), None)

        waiting, counts = xr.DataArray(False), ()
        if "status" in runs:  # before the values, so that a run that counts as done has them
            status = runs["status"]
            if status.nbytes <= MOST_STATUS:
                status = status.copy(deep=False, data=status.values)
            pending = status == PENDING
            if by:
                with unwatched():
                    share = reduce(pending, None, interval="pooled").sel(stat="mean", drop=True)
            waiting = share > 0 if by else pending.any(source.run_dims)
            found = xr.Dataset({"waiting": waiting, "counts": _counts(status)}).compute()
            waiting, counts = found["waiting"], tuple(found["counts"].values.tolist())
        stats = reduce(with_status(runs, runs[view.output]), view.kept(runs)).compute()
        if not view.partial:
            stats = stats.where(~waiting.variable)
        unfinished = int(waiting.broadcast_like(stats.isel(stat=0)).sum())
        return cls(view, stats.rename(view.output), counts, unfinished)

    @property
    def spared(self) -> int:
        """How many cells in view refining has left out."""
        cells = spared_cells(self.stats.isel(stat=0))
        return 0 if cells is None else int(cells.sum())

    def drawn(self, stat: str) -> xr.DataArray:
        """`stats`, with the spared cells of one statistic filled in."""
        if self.around is None:
            return self.stats
        wider, place = self.around
        found = whole(wider, stat).isel(place).transpose(*self.stats.dims)
        # Nothing is left for a plot to fill in.
        flags = found[SPARED].assign_attrs(along="")
        return found.assign_coords({SPARED: flags})

    @property
    def may_change(self) -> bool:
        """Failed runs may be tried again."""
        return bool(self.counts and (self.counts[PENDING] or self.counts[FAILED]))

    def is_stale(self, source: Source) -> bool:
        """Whether runs in view have finished since. Reads only their status."""
        return tuple(_counts(self.view.runs(source)["status"]).values.tolist()) != self.counts

    def csv(self) -> bytes:
        """A row for each cell: its labels on every dimension, and its own runs' statistics."""
        stats = self.stats.transpose(*self.view.axes, "stat")
        sliced = [dim for dim in self.view.place if dim in stats.coords]
        labels = {name: stats[name].values for name in (*sliced, *self.view.axes)}
        text = io.StringIO()
        writer = csv.writer(text)
        names = [f"{self.view.output}_{stat}" for stat in stats["stat"].values]
        spared = spared_cells(stats.isel(stat=0))
        flag = [] if spared is None else [SPARED]
        writer.writerow(map(_as_text, [*labels, *flag, *names]))
        for index in np.ndindex(stats.shape[:-1]):
            at = dict(zip(self.view.axes, index, strict=True))
            cell = [_as_text(values[at.get(name, ())]) for name, values in labels.items()]
            cell += [] if spared is None else [bool(spared.values[index])]
            writer.writerow([*cell, *("" if np.isnan(v) else v for v in stats.values[index])])
        return text.getvalue().encode("utf-8-sig")


def _counts(status: xr.DataArray) -> xr.DataArray:
    totals = [(status.variable == state).sum() for state in (PENDING, DONE, FAILED)]
    return xr.DataArray(xr.Variable.concat(totals, "_status"))


def _as_text(label: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_formula = isinstance(label, str) and re.match(r"\s*[=+\-@]|[\t\r]", label)
    return f"'{label}" if is_formula else label
