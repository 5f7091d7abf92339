"""A user's script that knows only one release: `python script.py RUNS COMMIT`. It prints JSON."""

import dataclasses
import datetime as dt
import enum
import hashlib
import importlib
import inspect
import json
import sys

import numpy as np

import analysis
import sweep


@sweep.model(outputs={"y": "float64", "path": sweep.Output(dims=("t",))}, coords={"t": [0, 1]})
def in_script(seed, rate: float = 1.0, weights=(1, 2)):
    path = np.random.default_rng(seed).normal(rate, sum(weights), 2)
    return {"y": path.sum(), "path": path}


def studies(runs):
    grids = {
        "threshold": {"alpha": [0.001, 0.05], "graph": ["erdos-renyi", "barabasi-albert"]},
        "homophily": {"clustering_vaccinated": [0, 0.5]},
        "homophily-covid": {"effectiveness": [0.5, 0.8]},
        "continuous-opinion": {"transmission": [0.6, 0.8]},
        "sentiment": {"exposures": [1, 2]},
        "competing-contagions": {"center": [0.3, 0.5]},
    }
    for name, grid in grids.items():
        fixed = {"n": 2000} if name == "threshold" else {}
        yield name, sweep.Sweep(name, grid, fixed, {"network": 2, "run": runs}, seed=3)
    yield "from-a-file", sweep.Sweep.from_toml("mine/study.toml", [f"run={runs}"])
    sample = sweep.Sample({"rate": sweep.uniform(0, 1)}, 8, "sobol")
    yield "in-script", sweep.Sweep(in_script, sample=sample, replicates={"run": runs})


class Policy(enum.Enum):
    OPEN, SHUT = "open", "shut"


@dataclasses.dataclass
class Settings:
    scale: float = 2.0


SETTINGS, halved = Settings(), lambda x: x / 2


def town_data(town):
    return None if town == "Ely" else sweep.Data(town, {"size": [len(town)]})


def typed(seed, table, x=0.0, town="Ely", policy: Policy = Policy.OPEN, day=dt.date(2021, 3, 1)):
    size = 0 if table is None else table["size"][0]
    noise = np.random.default_rng(seed).normal()
    return {"y": SETTINGS.scale * halved(x) + size + len(f"{policy.value}") + day.day + noise}


def second_release_studies(runs):
    """Those that use what came with release 0.2.0."""
    replicates = {"network": 2, "run": runs}
    for name in ("threshold-rules", "leaky-vaccine"):
        yield name, sweep.Sweep(name, None, {"n": 1000}, replicates)
    hooks = {"inputs": {"table": town_data}, "covariates": {"town": lambda town: {"n": len(town)}}}
    model = sweep.model(outputs={"y": "float64"}, **hooks)(typed)
    days = [dt.date(2021, 3, 2), dt.date(2021, 3, 1)]
    designs = {
        "typed": {"grid": {"town": ["Ely", "Bath"], "policy": list(Policy), "day": days}},
        "where": {
            "grid": {"town": ["Bath", "Ely"], "x": [1, 2]},
            "where": "x>1 or town=='Ely'",
        },
        "table": {"sample": sweep.Sample.from_table({"x": [1, 2, 2]})},
        "scenarios": {"scenarios": {"a": {"x": 1}, "b": {"policy": Policy.SHUT}}},
        "refined": {"grid": {"x": range(33)}, "refine": sweep.Refine("y", level=36)},
    }
    for name, design in designs.items():
        yield name, sweep.Sweep(model, replicates=replicates, **design)


def results(name, study):
    cube = study.run(f"{name}.zarr", workers=1, progress=False).compute()
    output = next(name for name, values in cube.items() if values.dims == cube.status.dims)
    last = {dim: cube[dim].values[-1] for dim in cube.status.dims}
    last = {
        dim: at if isinstance(at, str | np.datetime64) else at.item() for dim, at in last.items()
    }
    analysis.export(cube, f"{name}.csv", outputs=[output])
    mean = analysis.summarize(cube[[output, "status"]])[output].sel(stat="mean")
    return {
        "bits": {
            n: hashlib.sha256(values.values.tobytes()).hexdigest() for n, values in cube.items()
        },
        "mean": [f"{value:.6g}" for value in mean.values.flat],
        "replays": sweep.replay(f"{name}.zarr", last, model=study.model).matches,
    }


def signatures():
    """Each public function's and method's arguments, with their kinds and defaults."""
    found = {}
    for package in map(importlib.import_module, ("sweep", "networks", "analysis", "cluster")):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            members = vars(thing).items() if inspect.isclass(thing) else ()
            methods = {
                f"{path}.{n}": f for n, f in members if inspect.isfunction(f) and n[0] != "_"
            }
            for key, each in {path: thing, **methods}.items():
                if callable(each) and not (inspect.isclass(each) and issubclass(each, Exception)):
                    arguments = inspect.signature(each).parameters.values()
                    found[key] = [[a.name, a.kind.name, repr(a.default)] for a in arguments]
    return found


if __name__ == "__main__":
    runs, commit = int(sys.argv[1]), sys.argv[2]
    known = [*studies(runs), *(second_release_studies(runs) if commit != "6f22ed2" else ())]
    found = {name: results(name, study) for name, study in known}
    print(json.dumps({"file": sweep.__file__, "results": found, "signatures": signatures()}))
