"""`continuous-opinion` against vectorised NumPy, at its defaults, where no run stops early."""

import re
from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks._growth import growth
from benchmarks.harness import Result, seconds
from kernels.continuous_opinion import loop, model
from kernels.continuous_opinion.declaration import network
from sweep.compiled import rng_batch

N, STEPS = 10_000, 1_000
SEEDS = np.array([1], np.uint64)


def with_numpy(n: int = N, steps: int = STEPS) -> float:
    """The long-run infected share, with the kernel's economies: float32, and three draws each."""
    rng, f32 = np.random.Generator(np.random.SFC64(1)), np.float32
    opinion = (1 - rng.random(n, f32)) * np.where(np.arange(n) < 0.2 * n, f32(1), f32(-1))
    infected, vaccinated = rng.permutation(n) < 0.01 * n, np.zeros(n, bool)
    series, share = np.empty((steps, 3)), 0.01
    for step in range(steps):
        opinion += rng.random(n, f32) * opinion.take(rng.integers(n, size=n)) + f32(0.9 * share)
        np.clip(opinion, -1, 1, out=opinion)
        hesitancy, u = (1 - opinion) * f32(0.5), rng.random(n, f32)
        susceptible = ~(infected | vaccinated)
        infected = (susceptible & (u < hesitancy * f32(0.6 * share))) | (infected & (u >= 0.1))
        vaccinated = (susceptible & (u >= hesitancy)) | (vaccinated & (u >= 0.01))
        share = np.count_nonzero(infected) / n
        series[step] = share, np.count_nonzero(vaccinated) / n, opinion.mean()
    return series[-steps // 5 :, 0].mean()


def with_kernel(n: int = N, graph: str = "fully-mixed", **rules: float) -> float:
    return model(SEEDS, network(1, graph, n), frozenset(), **rules)["infected"][0]


def vector_width(function: Any, instruction: str, *arguments: object) -> int:
    """The most lanes on which the optimised LLVM code does an instruction; 1 if it is scalar."""
    # Code that comes from the disk cache cannot be inspected.
    fresh = numba.jit(**function.targetoptions)(function.py_func)
    fresh(*arguments)
    code = fresh.inspect_llvm(fresh.signatures[0])
    return max(map(int, re.findall(rf"= {instruction} <(\d+) x ", code)), default=1)


def vectorisation() -> list[Result]:
    floats, health = np.zeros(loop.BLOCK, np.float32), np.zeros(loop.BLOCK, np.int32)
    words, rules = np.zeros(3 * rng_batch.LANES, np.uint64), loop.Rules(0.6, 0.1, 0.01, 0.9, 0.0)
    block = (floats, health, floats, floats, words.view(np.uint32), rules, floats, health)
    rule_lanes = vector_width(loop.update_block, "fmul", *block)
    draw_lanes = vector_width(
        rng_batch.fill_three, "xor", np.ones(4 * rng_batch.LANES, np.uint64), words
    )
    return [
        Result(f"continuous-opinion: vector width of {what}", lanes, "lanes", 2, detail=detail)
        for what, lanes, detail in (
            ("the rules", rule_lanes, f"`fmul <{rule_lanes} x float>` in the optimised LLVM code"),
            ("the generator", draw_lanes, f"`xor <{draw_lanes} x i64>` in the optimised LLVM code"),
        )
    ]


def measure() -> list[Result]:
    ours, theirs = with_kernel(), with_numpy()
    if not (ours > 0.2 and abs(ours - theirs) < 0.01):
        raise RuntimeError(f"both must be endemic and agree, but gave {ours} and {theirs}")
    fast, slow = (seconds(run, 7) / (N * STEPS) * 1e9 for run in (with_kernel, with_numpy))
    detail = f"{fast:.2f} ns against {slow:.1f} ns per agent-step, n = {N:,}"
    settling = seconds(partial(with_kernel, transmission=0.8), 7) / (N * STEPS) * 1e9
    return [
        Result("continuous-opinion against NumPy", slow / fast, at_least=5, detail=detail),
        Result(
            "continuous-opinion: gain from the exact shortcut",
            fast / settling,
            detail="a run that reaches consensus (λ = 0.8) against one that does not (0.6)",
        ),
        *vectorisation(),
        *growth("continuous-opinion", with_kernel, N),
        *growth(
            "continuous-opinion on a network",
            partial(with_kernel, graph="erdos-renyi", risk=0.3, steps=200),
            N,
        ),
    ]
