"""Agreement with the authors' Rust program, phononautomata/threshold at 6a26b30.

Its means and standard errors are over the runs with prevalence of at least 0.01, at n = 20,000
and otherwise default parameters. The tolerance is 4 combined standard errors + 0.003.
"""

import numpy as np
import pytest

import sweep

# graph, attitudes, alpha, theta, active0; then mean and error of prevalence, coverage and active
REFERENCE = """
erdos-renyi     uniform 0      0.5  0   0.4608 0.0008 0.0    0.0    0.0    0.0
erdos-renyi     uniform 0.0025 0.1  0.2 0.3611 0.0019 0.1423 0.0015 0.6647 0.0039
erdos-renyi     uniform 0.005  0.25 0.5 0.1337 0.0043 0.3929 0.0028 0.8924 0.0025
erdos-renyi     uniform 0.01   0.5  0.5 0.0453 0.0027 0.4272 0.0025 0.6654 0.0025
erdos-renyi     uniform 0.05   0.5  0.1 0.2899 0.0012 0.1029 0.0001 0.1038 0.0
erdos-renyi     survey  0.001  -    -   0.0948 0.0027 0.2481 0.0015 0.6281 0.0004
erdos-renyi     survey  0.005  -    -   0.023  0.001  0.3841 0.0027 0.6703 0.001
barabasi-albert uniform 0.001  0    1   0.4783 0.0008 0.0572 0.0005 1.0    0.0
barabasi-albert uniform 0.01   0.25 0.5 0.3879 0.0017 0.2535 0.0021 0.6708 0.0026
barabasi-albert uniform 0.05   0.1  0.2 0.1182 0.0037 0.8314 0.0035 0.9992 0.0001
barabasi-albert survey  0.01   -    -   0.2433 0.0019 0.385  0.002  0.6569 0.0008
age-mixing      uniform 0.001  0.5  0.5 0.4898 0.0007 0.0468 0.0003 0.5014 0.0
age-mixing      uniform 0.005  0.1  0.2 0.4295 0.0015 0.1779 0.0019 0.7274 0.0041
age-mixing      uniform 0.01   0.5  0.5 0.2205 0.0028 0.3815 0.0026 0.601  0.0023
age-mixing      uniform 0.05   0.75 0.1 0.4001 0.0006 0.0982 0.0001 0.1012 0.0
age-mixing      survey  0.001  -    -   0.2786 0.0014 0.213  0.0007 0.6187 0.0002
age-mixing      survey  0.005  -    -   0.1195 0.0032 0.4159 0.0025 0.6747 0.001
"""
ROWS = [line.split() for line in REFERENCE.strip().splitlines()]
NETWORKS = 10


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(row[:5]))
@pytest.mark.slow
def test_means_agree_with_the_authors_program(row, request):
    graph, attitudes, *numbers = row
    if graph == "age-mixing" or attitudes == "survey":
        request.getfixturevalue("us_data")
    rates = zip(("alpha", "theta", "active0"), numbers, strict=False)
    fixed = {"graph": graph, "attitudes": attitudes, "n": 20_000}
    fixed |= {name: float(value) for name, value in rates if value != "-"}
    replicates = {"network": NETWORKS, "run": 60}
    cube = sweep.Sweep("threshold", fixed=fixed, replicates=replicates, seed=1).compute()

    kept = cube.where(cube.prevalence >= 0.01)
    expected = np.array(numbers[3:], float).reshape(3, 2)
    for name, (mean, error) in zip(("prevalence", "coverage", "active"), expected, strict=True):
        found = float(kept[name].mean())
        # Runs on one network are not independent, so the error comes from the networks' totals.
        totals = (kept[name] - found).sum("run")
        own_error = float(totals.std(ddof=1) * NETWORKS**0.5 / kept[name].count())
        assert found == pytest.approx(mean, abs=4 * np.hypot(error, own_error) + 0.003), name
