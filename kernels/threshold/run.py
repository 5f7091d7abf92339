"""Prepare the inputs of the compiled `threshold` loop, call it, and compute the outputs."""

from collections.abc import Collection

import numpy as np

from kernels.edges import degree_tiers, neighbours_needed
from kernels.lowlevel import BLOCK
from kernels.threshold.inputs import INDEX_MODES, transmission
from kernels.threshold.loop import ALREADY, NEVER, SOON, Counts, Network, Rules, allocate, simulate
from networks.graph import Graph
from sweep.compiled.rng_batch import new_coin
from sweep.jit import kernel

SERIES = ("infected_series", "recovered_series", "vaccinated_series", "active_series")
BY_AGE = ("prevalence_by_age", "coverage_by_age")


def lay_out(graph: Graph, groups: int = 1) -> Network:
    """Convert a graph to the loop's `Network`, with nodes renumbered in order of age group."""
    group = np.zeros(graph.n, np.uint8) if graph.group is None else graph.group
    order = np.argsort(group, kind="stable")
    renumbered = np.empty(graph.n, np.uint32)
    renumbered[order] = np.arange(graph.n)
    degree = graph.degrees[order]
    indptr = _starts(degree).astype(np.uint32)
    # NumPy asks for huge pages, which numba does not; random reads of a large graph need them.
    indices = np.zeros(len(graph.indices) + BLOCK, np.uint32)
    _renumber(graph.indptr, graph.indices, renumbered, indptr, indices)
    tier = degree_tiers(degree)
    return Network(
        indptr,
        indices,
        degree.astype(np.min_scalar_type(degree.max())),
        tier,
        _starts(np.bincount(tier)),
        _starts(np.bincount(group, minlength=groups)),
        renumbered,
        int(renumbered[graph.degrees.argmax()]),
    )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64)))


@kernel
def _renumber(
    indptr: np.ndarray,
    indices: np.ndarray,
    renumbered: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
) -> None:
    for node in range(len(renumbered)):
        shift = np.int64(new_indptr[renumbered[node]]) - indptr[node]
        for edge in range(indptr[node], indptr[node + 1]):
            new_indices[np.uint64(edge + shift)] = renumbered[np.uint32(indices[np.uint64(edge)])]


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
    """Convert the model's parameters to what the compiled loop needs on this network.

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
    """Divide `people` in the proportions of `shares`, by the largest remainder method."""
    exact = np.round(shares / shares.sum() * people, 6)
    counts = exact.astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: people - counts.sum()]] += 1
    return counts


def run_seeds(
    seeds: np.ndarray, network: Network, rules: Rules, days: int = 0, outputs: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """Run each seed. Returns the scalar outputs, and the others only if `outputs` names them."""
    n, group_sizes = len(network.degree), np.diff(network.group_start)
    daily = any(name.endswith("_series") for name in outputs)
    by_age = any(name in BY_AGE for name in outputs)
    counts = Counts(
        np.empty((len(seeds), 5), np.int64),
        np.empty((len(seeds), days + 1 if daily else 0, 4), np.int64),
        np.empty((len(seeds), len(group_sizes) if by_age else 0, 2), np.int64),
    )
    simulate(np.array(seeds, np.uint64), network, rules, allocate(network), counts)

    recovered, vaccinated, active, peak, duration = counts.final.T
    by_attitude = rules.quotas.sum(axis=0)
    supporters = by_attitude[ALREADY] + by_attitude[SOON]
    persuadable = n - supporters - by_attitude[NEVER]
    results = {
        "prevalence": recovered / n,
        "coverage": vaccinated / n,
        "active": active / n,
        "peak": peak / n,
        "duration": duration,
        "cascade": (active - supporters) / (persuadable or np.nan),
    }
    if daily:
        results.update(zip(SERIES, np.moveaxis(counts.daily, 2, 0) / n, strict=True))
        results["susceptible_series"] = (n - counts.daily[..., :3].sum(axis=2)) / n
    if by_age:
        people = np.where(group_sizes > 0, group_sizes, np.nan)
        results.update(zip(BY_AGE, np.moveaxis(counts.by_age, 2, 0) / people, strict=True))
    return results
