"""Whether a kernel or a generator agrees with its twin, and with its saved baseline.

`python -m tests.kernels.agreement FILE` saves a baseline again. Raise the model's version too.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import sweep


def assert_same_distribution(ours, theirs, name=""):
    """Means within 4 standard errors, and no difference in shape at the 1e-4 level."""
    ours, theirs = np.asarray(ours, np.float32), np.asarray(theirs, np.float32)
    error = np.hypot(stats.sem(ours), stats.sem(theirs))
    assert abs(ours.mean() - theirs.mean()) <= 4 * error + 1e-6, name
    assert stats.ks_2samp(ours.round(4), theirs.round(4), method="asymp").pvalue > 1e-4, name


def assert_same_means(ours, theirs):
    """Two samples, a row for each run, agree in every column to 4.5 standard errors."""
    ours, theirs = np.array(ours, float), np.array(theirs, float)
    error = np.sqrt(ours.var(axis=0) / len(ours) + theirs.var(axis=0) / len(theirs))
    means = ours.mean(axis=0), theirs.mean(axis=0)
    assert (np.abs(means[0] - means[1]) <= 4.5 * error + 1e-12).all(), (means, error)


def assert_mean(values, expected):
    values = np.ravel(values)
    assert abs(values.mean() - expected) <= 4 * stats.sem(values)


def _compute(saved):
    study = sweep.Sweep(**saved["study"])
    cube = study.compute()
    return cube.attrs["model_version"], {
        name: cube[name].values.ravel() for name in saved["study"]["outputs"]
    }


def assert_baseline(path):
    saved = json.loads(Path(path).read_text())
    version, results = _compute(saved)
    assert version == saved["version"]
    for name, values in results.items():
        np.testing.assert_allclose(values, saved["results"][name], rtol=1e-6, err_msg=name)


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        saved = json.loads(file.read_text())
        saved["version"], results = _compute(saved)
        saved["results"] = {k: [float(f"{x:.8g}") for x in v] for k, v in results.items()}
        file.write_text(json.dumps(saved, indent=1) + "\n")
