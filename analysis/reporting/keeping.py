"""The runs that a figure keeps, by its `where` and by the sampled values that it selects."""

from functools import reduce
from operator import and_

import dask
import xarray as xr

from analysis.conditions import parse_cut
from analysis.reporting.figure_format import Figure
from analysis.stats.binned import sampled_parameters
from analysis.stats.metadata.run_status import DONE, REPLICATES
from sweep.errors import InputError


def kept_by(figure: Figure, data: xr.Dataset, notes: list[str]) -> xr.DataArray | None:
    """None if the figure keeps every run. Adds to `notes` how many are left."""
    conditions, words = [], []
    for name in sampled_parameters(data):
        for values, wanted in ((figure.select, True), (figure.exclude, False)):
            if name in values:
                conditions.append(data[name].isin(values[name]) == wanted)
                words.append(f"{name} {'in' if wanted else 'not in'} {values[name]}")
    for term in parse_cut(figure.where) if figure.where else []:
        if term.name not in data.variables:
            notes.append(f"The cut on {term.name} is not applied: it is not in the cube.")
        elif data[term.name].dtype.kind not in "biuf":
            raise InputError(f"where needs numbers, but {term.name} holds text.")
        elif "status" in data and not set(data[term.name].dims) <= set(data["status"].dims):
            raise InputError(f"where needs one number for each run, but {term.name} has several.")
        else:
            conditions.append(term.holds(data[term.name]))
            words.append(f"{term.name} {term.sign} {term.number:.12g}")
    if not conditions:
        return None
    keep = reduce(and_, conditions)
    done = data["status"] == DONE if "status" in data else data[figure.outputs[0]].notnull()
    left = (done & keep).sum([dim for dim in (*REPLICATES, "sample") if dim in done.dims])
    had = done.sum([dim for dim in done.dims if dim not in left.dims])
    left, had = dask.compute(left, had)
    note = f"The cut {' and '.join(words)} leaves {int(left.sum()):,} of {int(had.sum()):,} runs"
    emptied = int(((left == 0) & (had > 0)).sum())
    notes.append(note + (f", and none in {emptied:,} of {left.size:,} cells." if emptied else "."))
    return keep
