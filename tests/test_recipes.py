"""The manual's recipes run as printed, with the real libraries, and agree with epidemic theory."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client
from scipy.optimize import brentq

import sweep
from tests.manual.pages import blocks
from tests.support import ROOT, assert_same_bits, environment

PAGE = ROOT / "docs/recipes.md"
STOCHASTIC = {"eon": "infectious", "starsim": "infectious", "mesa": "counts", "program": "cases"}

# Starting workers and importing the libraries is most of the cost, so the recipes share one
# script and one worker. They stay out of this process, as Starsim changes matplotlib's settings.
OPENING = """
import functools, pathlib, pickle, sys, sweep
sweep.Sweep.run = functools.partialmethod(sweep.Sweep.run, client=sys.argv[1], progress=False)
"""
AFTER_EACH = """
[store] = [s for s in pathlib.Path().glob("*.zarr") if not s.with_suffix(".pickle").exists()]
store.with_suffix(".pickle").write_bytes(pickle.dumps(study.compute()))
"""


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    """The folder in which the page's code ran, and what it wrote to standard error."""
    folder = tmp_path_factory.mktemp("recipes")
    [program] = blocks(PAGE, "awk")
    (folder / "outbreak.awk").write_text(program)
    recipes = "".join(recipe + AFTER_EACH for recipe in blocks(PAGE, "python"))
    (folder / "recipes.py").write_text(OPENING + recipes)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, **options) as client:
        done = subprocess.run(
            [sys.executable, "recipes.py", client.scheduler.address],
            cwd=folder,
            env=environment(STARSIM_INSTALL_FONTS="0"),
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    return folder, done.stderr


@pytest.fixture(scope="module")
def cubes(script):
    return {store.stem: sweep.open(store).compute() for store in script[0].glob("*.zarr")}


def final_size(r0, infected, immune=0.0):
    """The share ever infected in a large, well-mixed population (Kermack and McKendrick)."""
    susceptible = 1 - infected - immune
    return brentq(lambda z: infected + susceptible * -np.expm1(-r0 * z) - z, infected, 1)


def assert_mean(runs, expected):
    error = float(runs.std(ddof=1)) / np.sqrt(runs.size)
    assert float(runs.mean()) == pytest.approx(expected, abs=4 * error)


def test_no_recipe_warns(script):
    assert "Warning" not in script[1], script[1]


@pytest.mark.parametrize("name", [*STOCHASTIC, "ode"])
def test_a_worker_gives_the_bits_of_compute(name, script, cubes):
    assert_same_bits(cubes[name], pickle.loads((script[0] / f"{name}.pickle").read_bytes()))
    assert not any(values.isnull().any() for values in cubes[name].data_vars.values())


@pytest.mark.parametrize(("name", "output"), STOCHASTIC.items())
def test_replicates_differ(name, output, cubes):
    series = cubes[name][output][-1].stack(replicate=["network", "run"]).transpose("replicate", ...)
    assert len(np.unique(series.values, axis=0)) == series.sizes["replicate"] > 1


@pytest.mark.parametrize("tau", [0.02, 0.1])
def test_eon_gives_the_final_size_of_a_regular_graph(tau, cubes):
    passes, spared = tau / (tau + 0.2), 0.99
    quiet_edge = brentq(lambda q: 1 - passes + passes * spared * q**5 - q, 0, 1)
    cube = cubes["eon"].sel(tau=tau)
    assert_mean(cube.attack_rate, 1 - spared * quiet_edge**6)
    assert (cube.infectious.sel(day=0) == 10).all()
    # Each case is infectious for 1 / gamma = 5 days on average.
    case_days = cube.infectious.integrate("day")
    assert_mean(case_days - 5 * 1000 * cube.attack_rate, 0)


def test_starsim_gives_the_final_size_of_a_mixed_population(cubes):
    # Contacts are drawn anew each day. A case infects on the whole days before its recovery,
    # which are half a day fewer than its mean of four.
    r0 = 10 * -np.expm1(-0.06) * 3.5
    assert_mean(cubes["starsim"].attack_rate.sel(beta=0.06), final_size(r0, 0.02))


@pytest.mark.parametrize("r0", [0.5, 2.0])
def test_mesa_and_the_program_give_the_final_size_of_reed_and_frost(r0, cubes):
    expected = 500 * final_size(r0, 10 / 500)
    assert_mean(cubes["mesa"].counts.sel(r0=r0, state="R", step=50), expected)
    assert_mean(cubes["program"].cases.sel(r0=r0).sum("generation"), expected)


def test_mesa_keeps_everyone_after_the_epidemic_has_ended(cubes):
    counts = cubes["mesa"].counts
    assert (counts.sel(step=40, state="I") == 0).all()
    assert (counts.sum("state") == 500).all()


def test_the_equations_give_the_final_size(cubes):
    left = cubes["ode"].share.sel(state="S", day=365).squeeze().to_series()
    assert len(left) == 6
    for (r0, vaccinated), share in left.items():
        assert 1 - vaccinated - share == pytest.approx(final_size(r0, 0.001, vaccinated), abs=1e-5)
