"""Small models for the engine's tests. Workers import them from here."""

import ctypes
import os
import time
import uuid
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

import sweep


def note(folder, text=""):
    """Leave one file per call, which any process can count."""
    if folder:
        (Path(folder) / uuid.uuid4().hex).write_text(text)


Log = Annotated[str, sweep.Param(seeded=False)]


@sweep.model(
    outputs={
        "position": sweep.Output("float64", "Final position", "m"),
        "ahead": "bool",
        "path": sweep.Output("float32", dims=("step",), default=False),
    },
    coords={"step": lambda steps: np.arange(steps)},
)
def walk(
    seed: int,
    drift: Annotated[float, sweep.Param("Drift", ge=-10, le=10)] = 0.0,
    spread: float = 1.0,
    steps: int = 3,
    kind: Literal["plain", "mirrored"] = "plain",
    pause: Annotated[float, sweep.Param(seeded=False)] = 0.0,
    log: Log = "",
):
    note(log)
    time.sleep(pause)
    path = np.random.default_rng(seed).normal(drift, spread, steps).cumsum()
    path *= -1 if kind == "mirrored" else 1
    return {"position": path[-1], "ahead": path[-1] > 0, "path": path}


@sweep.model(outputs={"high": "uint32", "low": "uint32"})
def echo(seeds, a: float = 0.0, b: float = 0.0, k: int = 1, label: str = "x"):
    return {"high": seeds >> np.uint64(32), "low": seeds & np.uint64(2**32 - 1)}


def seeds_of(cube):
    return cube.high.astype("uint64") * np.uint64(2**32) + cube.low.astype("uint64")


def landscape(seed: int, size: int = 4, log: Log = ""):
    note(log, f"{seed}")
    return np.random.default_rng(seed).random(size)


@sweep.model(outputs={"ground": "float64", "height": "float64"}, setup=landscape)
def climb(seed: int, setup, effort: float = 1.0):
    return {"ground": setup[0], "height": setup[0] + effort * np.random.default_rng(seed).random()}


@sweep.model(outputs={"y": "float64"})
def fragile(seed: int, x: int = 0, how: str = "raise", bad: int = 3, cure: Log = ""):
    if (x == bad or bad < 0) and not (cure and Path(cure).exists()):
        if how == "exit":
            os._exit(7)
        if how == "segfault":
            ctypes.string_at(0)
        raise ArithmeticError(f"x is {x}")
    return {"y": x + seed % 100 / 100}


@sweep.model(outputs={"y": "float64"})
def fragile_batch(seeds):
    if (seeds % 5 == 0).any():
        raise ValueError("a multiple of five")
    return {"y": seeds % 5}


def read_weights(source):
    values = np.loadtxt(source, ndmin=1) if isinstance(source, Path) else np.array(source, float)
    return sweep.Data(getattr(source, "name", "weights"), {"values": values})


@sweep.model(outputs={"total": "float64"})
def weigh(
    seed: int,
    weights: Annotated[Literal["ones"] | sweep.Data, sweep.Param(load=read_weights)] = "ones",
    scale: float = 1.0,
):
    return {"total": scale * (1 if weights == "ones" else weights["values"].sum()) + seed % 7}


@sweep.model(outputs={"y": "float64", "hit": "bool"})
def noisy(seeds, sd: float = 1.0, cell: int = 0, skewed: bool = False):
    """Its mean is 0 for `y`, and 0.1 for `hit`."""
    from scipy.special import ndtri

    u = ((seeds >> np.uint64(11)) + 0.5) * 2.0**-53
    return {"y": sd * (-np.log(u) - 1 if skewed else ndtri(u)), "hit": u < 0.1}


@sweep.model(outputs={"height": "float64"})
def ring(seeds, x: float = 0.0, y: float = 0.0, radius: float = 0.5, noise: float = 0.0):
    """Below 0 inside a circle."""
    return {"height": np.hypot(x, y) - radius + noise * ((seeds % 1000) / 500 - 1)}
