"""The coverage of `sobol`'s intervals: `python -m tests.analysis.stats.measure_sobol [TRIALS]`."""

import sys

import numpy as np

import analysis
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from tests.analysis.stats.functions import ISHIGAMI, SOBOL_G, simulated

# Base samples, networks × runs, the variances of runs and networks, and `of`.
CASES = [
    (64, (1, 1), 0, 0, "runs"),
    (1024, (1, 1), 0, 0, "runs"),
    (256, (1, 1), 0.02, 0, "runs"),
    (256, (1, 1), 1, 0, "runs"),
    (64, (1, 2), 1, 0, "runs"),
    (256, (1, 2), 1, 0, "runs"),
    (256, (1, 2), 1, 0, "mean"),
    (256, (1, 8), 9, 0, "mean"),
    (256, (2, 2), 0.5, 0.5, "runs"),
    (256, (4, 1), 0.5, 0.5, "runs"),
    (256, (4, 1), 0.5, 0.5, "mean"),
    (256, (10, 1), 0.5, 0.5, "runs"),
]


def measure(known, trials, size, design, runs, networks, of):
    """By index and parameter, the coverage and the median width; and the share that warned."""
    scale = 1 if of == "mean" else 1 / (1 + runs + networks)
    truth = np.array([known.first_order, known.total]) * scale
    limits, warned = [], 0
    for seed in range(trials):
        with captured_warnings() as warnings:
            found = analysis.sobol(simulated(known, size, seed, design, runs, networks), of=of)
        warned += bool(warnings)
        names = [[f"first_order_{end}", f"total_{end}"] for end in ("low", "high")]
        limits.append([[found[name].values for name in pair] for pair in names])
    low, high = np.moveaxis(limits, 1, 0)
    covered = (low - 1e-12 <= truth) & (truth <= high + 1e-12)
    return covered.mean(0), np.nanmedian(high - low, axis=0), warned / trials


def main(trials=400):
    print("| Base samples | Networks × runs | Noise | `of` | First order | Total | Width | Warns |")
    print("|---" * 8 + "|")
    for case in CASES:
        size, design, runs, networks, of = case
        results = [measure(known, trials, *case) for known in (ISHIGAMI, SOBOL_G)]
        covered, widths, warned = map(np.hstack, zip(*results, strict=True))
        shares = " | ".join(f"{each.mean():.1%} ({each.min():.0%})" for each in covered)
        print(
            f"| {size:,} | {design[0]} × {design[1]} | {runs:g} + {networks:g} | {of} | {shares} "
            f"| {widths.max():.2f} | {warned.mean():.0%} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
