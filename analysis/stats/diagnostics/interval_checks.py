"""Warnings about confidence intervals: without width, from skewed runs, or from few networks."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from analysis.stats.diagnostics.statistics_warning import Check
from analysis.stats.metadata.selected_runs import SelectedRuns

RARE_SHARE = 0.03  # of the cells whose runs vary; fewer that show a rare outcome may be chance


def interval_checks(runs: SelectedRuns, why_no_width: str) -> list[Check]:
    """Two `Check`s: for confidence intervals without width, then for very skewed runs."""
    no_width = Check(
        f"The interval of {runs.name} has no width in {{}} cells, because {why_no_width}. "
        "It misses any outcome that is too rare to have occurred.",
        about_limits=True,
    )
    skewed = Check(
        f"In {{}} cells, a few outlying runs decide the mean of {runs.name}. With so skewed an "
        "output, intervals need more replicates, most of all in cells that lack such runs.",
        tolerated=0.03,
    )
    return [no_width, skewed]


def few_groups_check(runs: SelectedRuns, group_dims: Sequence[Hashable]) -> Check:
    """The `Check` for yes/no intervals that are wide because a group may decide the answer.

    It never warns if the groups are single runs, and not networks or samples.
    """
    group = next((d for d in group_dims if d != "run" and runs.output.sizes[d] > 1), None)
    return Check(
        f"The interval of {runs.name} is wide in {{}} cells whose runs all, or nearly all, agree. "
        f"Such runs cannot show whether the {group} decides the answer, so it takes more {group}s "
        "to narrow it, not more runs.",
        tolerated=0.0 if group else 1.0,
        about_limits=True,
    )


def own_axes(runs: SelectedRuns, dims: Sequence[Hashable]) -> tuple[int, ...]:
    """Where the output's own dimensions, such as time, lie among `dims`, counted from the end."""
    return tuple(i - len(dims) for i, dim in enumerate(dims) if dim in runs.own_dims)


def cases_and_totals(sums: Any) -> np.ndarray:
    """The cases and total of each check, from the sums of `intervals.count_doubtful`'s masks.

    Runs often agree because they must, as at a rate of 0. So that counts only where other cells
    show a rare outcome, or where no cell varies and so none can tell.
    """
    rare, flat, cells, *others = sums
    varied = cells - flat
    doubtful = varied == 0 or rare > RARE_SHARE * varied
    return np.array([flat * doubtful, cells, *others])
