"""Run to a precision: add replicates in rounds, only where the interval is still too wide."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sweep.errors import InputError, require_known
from sweep.interface.declare import Output
from sweep.interface.params import whole_number

# A cell whose runs all agree may still hide a rare outcome. It needs this many runs and units
# (networks, or else runs) to show that the outcome is in under 1% of runs and 10% of networks.
FLAT_RUNS, FLAT_UNITS = 300, 30
Z = 1.959963984540054  # the normal quantile of a 95% interval


@dataclass(frozen=True)
class Precision:
    """Stop a cell once the 95% interval of an output's mean is at most `width` wide.

    The study's replicate counts are the cap. Rounds add networks if the study has several, and
    otherwise runs. A cell goes on while its runs are too skewed, or too alike, for a narrow
    interval to be believed; docs/intervals.md has the rule.

    Args:
        output: The output whose interval counts.
        width: The full width, from `ci_low` to `ci_high`.
        minimum: The replicates that every cell gets. Fewer make the intervals less reliable.
        at_least: Count only the runs whose output reaches this, as `summarize(where=...)` does.

    Examples:
        >>> import numpy as np, sweep
        >>> @sweep.model(outputs={"y": "float64"})
        ... def noisy(seed: int, spread: float = 1.0):
        ...     return {"y": np.random.default_rng(seed).normal(0, spread)}
        >>> target = sweep.Precision("y", width=0.5)
        >>> study = sweep.Sweep(noisy, {"spread": [0.1, 2]}, None, {"run": 500}, precision=target)
        >>> cube = study.run("precise.zarr", progress=False)
        >>> quiet, loud = cube.y.count(["network", "run"]).values.tolist()
        >>> quiet < 100 < loud < 500
        True
    """

    output: str
    width: float
    minimum: int = 10
    at_least: float | None = None

    def __post_init__(self) -> None:
        minimum = whole_number("the precision's minimum", self.minimum, 2)
        object.__setattr__(self, "minimum", minimum)
        if not isinstance(self.width, int | float) or not 0 < self.width < math.inf:
            raise InputError(f"the precision's width must be above 0, not {self.width!r}.")
        cut = self.at_least
        if cut is not None and not (isinstance(cut, int | float) and math.isfinite(cut)):
            raise InputError(f"the precision's `at_least` must be a number, not {cut!r}.")

    def check(self, sizes: dict[str, int], outputs: Mapping[str, Output]) -> None:
        """Raise if the precision does not suit a study of these sizes and outputs."""
        require_known("output for the precision:", [self.output], outputs)
        if outputs[self.output].dims:
            raise InputError(f"a precision needs one number per run; {self.output} has many.")
        dim = self.dim(sizes)
        if sizes[dim] < self.minimum:
            raise InputError(
                f"the `{dim}` count is the precision's cap, and {sizes[dim]} is below "
                f"its minimum of {self.minimum}."
            )

    @staticmethod
    def dim(sizes: dict[str, int]) -> str:
        """The dimension that rounds add to: "network" if there are several, and else "run"."""
        return "network" if sizes["network"] > 1 else "run"

    def limits(self, cap: int) -> list[int]:
        """The replicate count after each round. Each round adds a quarter."""
        limits = [min(self.minimum, cap)]
        while limits[-1] < cap:
            limits.append(min(math.ceil(limits[-1] * 1.25), cap))
        return limits

    def reached(
        self, sums: np.ndarray, counts: np.ndarray, yes_no: bool, runs_each: int = 1
    ) -> np.ndarray:
        """Which cells may stop. The last axis holds each network's (or run's) sum and count.

        `runs_each` is the number of runs that each network has, counted or not.
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            spread = _Spread(sums, counts)
            narrow = (spread.width <= self.width) & (2 * spread.units >= self.minimum)
            if yes_no:
                settled = spread.share_width(sums, counts, runs_each > 1) <= self.width
            else:
                flat = spread.squares <= (1e-12 * spread.mean) ** 2
                agreed = (spread.units >= FLAT_UNITS) & (spread.total >= FLAT_RUNS)
                settled = np.where(flat, agreed, spread.units >= spread.units_needed(sums))
        tried = sums.shape[-1]
        empty = (spread.total == 0) & (tried >= FLAT_UNITS and tried * runs_each >= FLAT_RUNS)
        return empty | (narrow & settled)

    def record(self) -> dict[str, Any]:
        return asdict(self)


class _Spread:
    """Each cell's mean and 95% interval `width`, as `analysis.summarize` gives without skew.

    A unit is a network, or a run if there is one network. `squares` and `cubes` sum the powers of
    each unit's contribution to the error of the mean. `concentration` sums the squares of the
    units' shares of the runs.
    """

    def __init__(self, sums: np.ndarray, counts: np.ndarray) -> None:
        from scipy.special import stdtrit

        self.units = (counts > 0).sum(-1)
        self.total = counts.sum(-1)
        self.mean = sums.sum(-1) / self.total
        errors = (sums - self.mean[..., None] * counts) / self.total[..., None]
        self.squares = (errors**2).sum(-1)
        self.cubes = (errors**2 * errors).sum(-1)
        shares = counts / self.total[..., None]
        h2, h3, h4, h5 = ((shares**power).sum(-1) for power in (2, 3, 4, 5))
        trace = h2 - 2 * h3 + h2**2
        square = h4 + 4 * h2 * h4 - 4 * h5 + h2**4 - 4 * h2**2 * h3 + 2 * h3**2
        freedom = np.clip(np.where(h2 < 0.99, trace**2 / square, 1), 1, self.units - 1).round(2)
        self.width = 2 * stdtrit(freedom, 0.975) * np.sqrt(h2 / trace * self.squares)
        self.concentration = h2

    def units_needed(self, sums: np.ndarray) -> np.ndarray:
        """How many networks (or runs) each cell needs for a normal interval, given its skewness.

        This is Cochran's 25 g² for a skewness g, with a margin, since a lucky sample understates g.
        An output of one sign whose spread is large beside its mean is taken to be as skewed as a
        gamma distribution, up to the exponential, whether or not its tail has shown yet.
        """
        skewness = self.cubes / self.squares**1.5 * np.sqrt(self.units)
        one_sign = (sums >= 0).all(-1) | (sums <= 0).all(-1)
        variation = np.sqrt(self.units * self.squares) / np.abs(self.mean)
        least = np.where(one_sign, 2 * np.minimum(variation, 1), 0)
        square = np.maximum(np.abs(skewness), least) ** 2
        return np.minimum(100 * square, 100 + 25 * square)

    def share_width(self, sums: np.ndarray, counts: np.ndarray, clustered: bool) -> np.ndarray:
        """The width of Wilson's interval, were the share a standard error nearer to a half.

        A share that came out too near 0 or 1 has a narrow interval, and would stop early.
        """
        size, share = self.total, np.minimum(self.mean, 1 - self.mean)
        if clustered:
            rare = np.minimum((sums > 0).sum(-1), (sums < counts).sum(-1))
            correlation = 0.5**rare * (1 - rare / self.units)
            measured = share * (1 - share) * (2 * Z / self.width) ** 2
            size = np.fmin(
                measured, 1 / ((1 - correlation) / size + correlation * self.concentration)
            )
            limit = np.minimum(sum(_wilson(share, size)), 0.5)
            growth = limit * (1 - limit) / (share * (1 - share))
            grown = self.total / (1 + growth * np.maximum(self.total / measured - 1, 0))
            size = np.maximum(np.fmin(grown, size), np.minimum(size, 1 / self.concentration))
        centre, half = _wilson(share, size)
        return 2 * _wilson(np.minimum(centre + half / Z, 0.5), size)[1]


def _wilson(share: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and half-width of Wilson's 95% interval for a share of `size` trials."""
    half = Z * np.sqrt(size * share * (1 - share) + Z * Z / 4)
    return (size * share + Z * Z / 2) / (size + Z * Z), half / (size + Z * Z)
