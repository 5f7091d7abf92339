"""A warning for an aggregate that is counted among its own parts, as a country among its states."""

import xarray as xr

from analysis.stats.diagnostics.statistics_warning import COUNTS, Check, attach_warnings
from analysis.stats.metadata.run_status import RUN_DIMS
from analysis.stats.metadata.selected_runs import SelectedRuns

#: The attribute of an axis that lists its aggregates. Without it, they are known by these names.
AGGREGATES = "aggregates"
USUAL_NAMES = ("national", "nationwide", "overall", "total")
MIN_PARTS = 2


def aggregates_of(axis: xr.DataArray) -> list[str]:
    """The labels of `axis` that stand for several of its other labels together."""
    declared = axis.attrs.get(AGGREGATES)
    if declared is None and axis.dtype.kind not in "OUT":
        return []
    labels = [str(label) for label in axis.values]
    if declared is None:
        found = [label for label in labels if label.lower() in USUAL_NAMES]
    else:
        names = [declared] if isinstance(declared, str) else [str(name) for name in declared]
        found = [label for label in labels if label in names]
    return found if len(labels) - len(found) >= MIN_PARTS else []


def check_aggregates(result: xr.Variable, runs: SelectedRuns) -> xr.Variable:
    """`result`, made to warn if it takes an aggregate together with its parts."""
    for dim in runs.dims:
        if dim in RUN_DIMS or dim not in runs.output.indexes:
            continue
        if found := aggregates_of(runs.output[dim]):
            check = Check(
                f"{', '.join(map(repr, found))} counts here as one more {dim}, but seems to be an "
                f"aggregate of the others. Leave it out with .drop_sel({dim}={found!r}), or with "
                "`exclude` in a report's figure."
            )
            result = attach_warnings(result, xr.Variable(COUNTS, [1, 1]), [check])
    return result
