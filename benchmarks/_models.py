"""Trivial models, so that a benchmark measures the framework alone."""

import time

import numpy as np

import sweep

NAP_SECONDS = 0.5


def plain(a: float, b: float) -> float:
    return a * b


@sweep.model(outputs={"y": "float64"})
def product(seed: int, a: float = 0.0, b: float = 0.0) -> dict[str, float]:
    return {"y": plain(a, b)}


@sweep.model(outputs={"y": "float64"})
def nap(seed: int, a: float = 0.0) -> dict[str, float]:
    time.sleep(NAP_SECONDS)
    return {"y": a + seed % 1000}


@sweep.model(outputs={"y": "float64"})
def noise(seeds: np.ndarray, a: float = 0.0, b: float = 0.0) -> dict[str, np.ndarray]:
    from benchmarks._compiled import draws

    return {"y": draws(seeds, a * b)}
