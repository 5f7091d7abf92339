"""How often the manual's fit covers the truth: `python -m tests.measure_fitting`."""

import contextlib
import tempfile
from unittest.mock import patch

import numpy as np
import xarray as xr

import sweep
from tests.manual.pages import blocks
from tests.support import ROOT

PAGE = ROOT / "docs/sensitivity.md"
NAMES = ["r0", "alpha"]
NETWORKS, EACH = 20, 50


def simulate(fixed, ranges, size, method, seed):
    sample = sweep.Sample(ranges, size, method)
    study = sweep.Sweep(
        "threshold", None, fixed, seed=seed, sample=sample, outputs=["infected_series"]
    )
    return study.compute().infected_series.squeeze()


def fitted(page, curves, observed):
    """For each observed curve and parameter, whether the interval covers, and its width."""
    # The page's `fit` would describe the same curves anew for each observed one.
    features = page["features"]
    known = features(curves)
    with patch.dict(page, features=lambda each: known if each is curves else features(each)):
        limits = np.array([list(page["fit"](curves, one, NAMES).values()) for one in observed])
    truth = np.stack([observed[name] for name in NAMES], axis=-1)
    return (limits[..., 0] <= truth) & (truth <= limits[..., 2]), limits[..., 2] - limits[..., 0]


def main():
    space = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(blocks(PAGE, "python")), space)
    town, prior, curves = space["town"], space["prior"], space["curves"]

    def observe(ranges, **fixed):
        parts = [simulate(town | fixed, ranges, EACH, "random", 10 + i) for i in range(NETWORKS)]
        return xr.concat(parts, "sample")

    def at(**values):
        return {name: sweep.choice([value]) for name, value in values.items()}

    usual, wider = observe(prior), prior | {"active0": sweep.uniform(0.2, 0.8)}
    cases = {
        "Drawn from the prior": (curves, usual),
        "`r0` = 2.5, `alpha` = 0.02": (curves, observe(at(r0=2.5, alpha=0.02))),
        "`r0` = 1.6, `alpha` = 0.04: a small outbreak": (curves, observe(at(r0=1.6, alpha=0.04))),
        "Only the first 20 days are seen": (curves[:, :21], usual[:, :21]),
        "`active0` is unknown too, from 0.2 to 0.8, and sampled": (
            simulate(town, wider, 2048, "sobol", 0),
            observe(wider),
        ),
        "`active0` is 0.3, but the fit assumes 0.5": (curves, observe(prior, active0=0.3)),
        "Only 70% of the cases are reported": (curves, usual * 0.7),
    }
    print("| The truth | `r0` covered | Width | `alpha` covered | Width |\n" + "|---" * 5 + "|")
    for title, pair in cases.items():
        covered, widths = fitted(space, *pair)
        (r0, alpha), width = covered.mean(0), np.median(widths, axis=0)
        print(f"| {title} | {r0:.0%} | {width[0]:.2f} | {alpha:.0%} | {width[1]:.3f} |", flush=True)


if __name__ == "__main__":
    main()
