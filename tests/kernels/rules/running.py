"""Run a rules function on people that the test holds."""

import warnings

import numpy as np

import sweep
from kernels import rules
from kernels.rules.population.layers import lay_out
from sweep import Data


def on(graph, function, runs=1, each_alone=False):
    """With `each_alone`, person i is aged i, so `age` names people and `by="age"` shows them."""
    group = mixing = None
    if each_alone:
        group = np.arange(graph.n, dtype=np.uint8)
        mixing = Data("ages", {"ages": np.ones(graph.n), "group_start": group.astype(float)})
    model = rules.model(function)
    world = lay_out([graph], [""], group, mixing)
    return model(seeds=np.arange(runs), setup=world, outputs=model.outputs)


def compute(model, runs=1, grid=None, **fixed):
    fixed = {"n": 200} | fixed
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*gave one answer")  # many of these are deterministic
        return sweep.Sweep(model, grid, fixed, {"run": runs}, seed=1).compute().squeeze()
