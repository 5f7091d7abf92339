"""Functions with exact Sobol indices, and simulated cubes of them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import sweep
from tests.analysis.stats.cubes import RUNS


class Known(NamedTuple):
    """A function of points in the unit cube, with its variance and its indices."""

    function: object
    variance: float
    first_order: np.ndarray
    total: np.ndarray


def _ishigami():
    """Ishigami and Homma's function with a = 7 and b = 0.1, and a fourth, idle parameter."""

    def function(u):
        x = np.pi * (2 * u - 1)
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    one, two, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = one + two + mixed
    first = np.array([one, two, 0, 0]) / variance
    return Known(function, variance, first, first + np.array([1, 0, 1, 0]) * mixed / variance)


def _sobol_g():
    a = np.array([0, 0.5, 3, 9, 99, 99])

    def function(u):
        return ((np.abs(4 * u.T - 2) + a) / (1 + a)).prod(-1)

    parts = 1 / (3 * (1 + a) ** 2)
    variance = (1 + parts).prod() - 1
    return Known(function, variance, parts / variance, parts / (1 + parts) * (1 + 1 / variance))


ISHIGAMI, SOBOL_G = _ishigami(), _sobol_g()


def simulated(known, size, seed=0, design=(1, 1), runs=0.0, networks=0.0):
    """A cube whose runs and networks add so many times the function's variance.

    Half of a network's part moves all its points alike. The other half tilts them along the last
    parameter, which otherwise matters least.
    """
    names = [f"x{i}" for i in range(len(known.total))]
    sample = sweep.Sample(dict.fromkeys(names, sweep.uniform(0, 1)), size, "saltelli")
    drawn = next(sample.draw(seed, sample.size))
    u, rng = np.array(list(drawn.values())), np.random.default_rng(seed)
    level, tilt = rng.normal(size=(2, design[0], 1))
    noise = np.sqrt(networks / 2) * (level + tilt * np.sqrt(12) * (u[-1, :, None, None] - 0.5))
    noise = noise + np.sqrt(runs) * rng.normal(size=(sample.size, *design))
    y = known.function(u)[:, None, None] + np.sqrt(known.variance) * noise
    dims = ("sample", *RUNS)
    coords = {name: ("sample", values) for name, values in drawn.items()}
    return xr.Dataset({"y": (dims, y), "status": (dims, np.ones(y.shape, "uint8"))}, coords)
