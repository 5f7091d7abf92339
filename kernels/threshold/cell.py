"""One cell of a sweep: from parameters to the loop's rules, and from its counts to outputs."""

from collections.abc import Collection

import numpy as np

from kernels.devices.edges import neighbours_needed
from kernels.threshold.inputs import INDEX_MODES, transmission
from kernels.threshold.layout import Network
from kernels.threshold.loop import Counts, simulate
from kernels.threshold.state import ALREADY, NEVER, SOON, Rules, allocate
from sweep.compiled.rng_batch import new_coin

SERIES = ("infected_series", "recovered_series", "vaccinated_series", "active_series")
BY_AGE = ("prevalence_by_age", "coverage_by_age")


def make_rules(
    network: Network,
    *,
    alpha: float,
    r0: float,
    mu: float,
    shares: np.ndarray,
    threshold: float,
    index: str,
    index_cases: int,
    band_groups: Collection[int] = (0,),
    eligible_group: int = 0,
) -> Rules:
    """The rules on one network.

    Each row of `shares` holds the five attitudes of a band of ages, and `band_groups` gives the
    first age group of each band. `threshold` is that of the fourth attitude. Groups below
    `eligible_group` cannot be vaccinated.
    """
    n = len(network.degree)
    band_start = np.append(network.group_start[list(band_groups)], n)
    sizes = np.diff(band_start)
    return Rules(
        alpha=new_coin(alpha),
        beta=new_coin(transmission(r0, mu, network.indptr[-1] / n)),
        mu=new_coin(mu),
        band_start=band_start,
        quotas=np.array([apportion(row, size) for row, size in zip(shares, sizes, strict=True)]),
        needed=neighbours_needed(threshold, network.degree),
        unconditional=bool(threshold == 0),
        too_young=int(network.group_start[eligible_group]),
        placement=INDEX_MODES.index(index),
        index_cases=int(index_cases),
    )


def apportion(shares: np.ndarray, people: int) -> np.ndarray:
    """Whole numbers in these proportions that add up to `people`, by largest remainders."""
    exact = np.round(shares / shares.sum() * people, 6)
    counts = exact.astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: people - counts.sum()]] += 1
    return counts


def run_cell(
    seeds: np.ndarray, network: Network, rules: Rules, days: int = 0, outputs: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """One row per seed of the scalar outputs, and of the others if `outputs` names them."""
    n, group_sizes = len(network.degree), np.diff(network.group_start)
    daily = any(name.endswith("_series") for name in outputs)
    by_age = any(name in BY_AGE for name in outputs)
    counts = Counts(
        np.empty((len(seeds), 5), np.int64),
        np.empty((len(seeds), (days + 1) * daily, 4), np.int64),
        np.empty((len(seeds), len(group_sizes) * by_age, 2), np.int64),
    )
    simulate(np.array(seeds, np.uint64), network, rules, allocate(network), counts)

    recovered, vaccinated, active, peak, duration = counts.final.T
    dealt = rules.quotas.sum(axis=0)
    supporters = dealt[ALREADY] + dealt[SOON]
    results = {
        "prevalence": recovered / n,
        "coverage": vaccinated / n,
        "active": active / n,
        "peak": peak / n,
        "duration": duration,
        "cascade": (active - supporters) / (n - supporters - dealt[NEVER] or np.nan),
    }
    if daily:
        results.update(zip(SERIES, np.moveaxis(counts.daily, 2, 0) / n, strict=True))
        results["susceptible_series"] = (n - counts.daily[..., :3].sum(axis=2)) / n
    if by_age:
        people = np.where(group_sizes > 0, group_sizes, np.nan)
        results.update(zip(BY_AGE, np.moveaxis(counts.by_age, 2, 0) / people, strict=True))
    return results
