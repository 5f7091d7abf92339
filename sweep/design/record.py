"""A study as JSON, for the cube's attributes."""

import json
import math
import pickle
from importlib import metadata
from typing import Any

import cloudpickle
import numpy as np

from sweep.design.job import Job
from sweep.fingerprint import Fingerprint, fingerprint
from sweep.interface.data import Data
from sweep.interface.declare import Model
from sweep.interface.params import REQUIRED
from sweep.interface.registry import reference_to
from sweep.interface.values import Rich, comparison_key, type_name

FORMAT_VERSION = 1
_LIBRARIES = ("vaxsweep", "numpy", "scipy", "numba", "xarray", "zarr", "dask", "distributed")


def functions_of(model: Model) -> list[Any]:
    """Those that decide the numbers."""
    return [hook.function for hook in (model.function, model.setup) if hook]


def fingerprint_of(model: Model) -> Fingerprint:
    return fingerprint(functions_of(model) * model.track_source, bool(reference_to(model)))


def attributes(job: Job, source: Fingerprint) -> dict[str, Any]:
    """Everything that decides the cube's numbers."""
    model = job.model
    return {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "model_version": model.version,
        "model_source": source.digest if model.track_source else "",
        "model_parts": source.digests,
        **study_attributes(job),
        "libraries": {name: metadata.version(name) for name in _LIBRARIES},
    }


def study_attributes(job: Job) -> dict[str, Any]:
    """The attributes that come from the study's values."""
    model, space = job.model, job.space
    grid = {a.name: a.columns[a.name] for a in space.axes if a.name != "scenario"}
    scenarios = {
        label: {name: values[i] for name, values in axis.columns.items()}
        for axis in space.axes
        if axis.name == "scenario"
        for i, label in enumerate(axis.labels)
    }
    defaults = {n: p.default for n, p in model.parameters.items() if p.default is not REQUIRED}
    study = {
        "model": reference_to(model),
        "seed": job.seed,
        "grid": grid,
        "fixed": {
            name: defaults[name] if isinstance(value, Rich) and value.is_default else value
            for name, value in space.fixed.items()
        },
        "defaults": defaults,
        "scenarios": scenarios,
        "sample": space.sample and space.sample.record(),
        "replicates": space.replicates,
        "paired": job.paired,
        "outputs": list(job.outputs),
        "precision": job.precision and job.precision.record(),
    }
    if job.refine:
        study["refine"] = job.refine.record()
    if job.where and job.mask:
        study |= {"where": job.where.text, "skipped": job.mask.data.digest}
    if declared := _declared(job):
        study["declared"] = declared
    inputs = {f"{data.label} ({data.digest[:8]})": data.digest for data in space.data}
    for name, table in job.inputs.items():
        for key, data in table.items():
            pairs = zip(model.inputs[name].names, key, strict=True)
            # Defaults stay out of the key, so that it survives the model gaining a parameter.
            given = [f"{n}={identity(_plain(v))}" for n, v in pairs if v != defaults.get(n)]
            if data is not None:
                inputs[f"{name}({', '.join(sorted(given))})"] = data.digest
    record = {"study": study, "inputs": dict(sorted(inputs.items()))}
    return _as_json(record | ({"types": types} if (types := _types(job)) else {}))


def _as_json(content: Any) -> Any:
    # A default may be NaN or infinite, which JSON lacks; those are kept as text.
    return json.loads(json.dumps(content, default=_plain), parse_constant=str)


def key_of_value(value: Any) -> Any:
    """The `identity` that a canonical value has in a record."""
    plain = type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
    return value if plain else identity(_as_json(value))


def seeded_defaults(stored: dict[str, Any], model: Model) -> list[str]:
    """The defaults that count in the seeds of a stored cube, against the rule.

    In release 0.1.0, workers that imported a model took a default such as a tuple for a value
    that the study had set. The cubes that they filled go on with those seeds.
    """
    if "model_parts" in stored or not stored["study"]["model"]:
        return stored.get("seeded_defaults", [])
    values = {name: parameter.default for name, parameter in model.parameters.items()}
    return [
        name
        for name, value in values.items()
        if stored["study"]["fixed"].get(name, ...) == stored["study"]["defaults"].get(name, {})
        and not isinstance(value, bool | int | float | str | Data | None)
        and pickle.loads(cloudpickle.dumps(value)) is not value
    ]


def _declared(job: Job) -> dict[str, Any]:
    """The model's options that change numbers, where they are set."""
    model = job.model
    found: dict[str, Any] = {"seed_bits": model.seed_bits} if model.seed_bits < 64 else {}
    found |= {"seed_globals": True} if model.seed_globals else {}
    pads = {name: output.pad for name, output in job.outputs.items() if output.pad is not None}
    return found | {f"pad of {name}": pad for name, pad in pads.items() if pad == pad}  # not NaN


def _types(job: Job) -> dict[str, str]:
    """What the text in the record stands for, where a parameter takes enums or dates."""
    columns = {name: values for axis in job.space.axes for name, values in axis.columns.items()}
    defaults = {name: parameter.default for name, parameter in job.model.parameters.items()}
    columns |= {n: [value] for n, value in job.space.fixed.items() if value is not defaults[n]}
    found = {}
    for name, values in columns.items():
        for value in values if job.model.parameters[name].others or len(values) < 100 else ():
            given = value.given if isinstance(value, Rich) else value
            # An integer that stands for a member has other seeds than the member itself.
            if (kind := type_name(given)) and not (given is not value and isinstance(given, int)):
                found[name] = kind
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, Rich):
        return value.record
    if isinstance(value, Data):
        return {"label": value.label, "sha256": value.digest}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return value if isinstance(value, bool | int | float | str | None) else type(value).__name__


def identity(value: Any) -> Any:
    """A recorded value in a form that compares and hashes by content."""
    if isinstance(value, dict) and "sha256" in value:
        return f"sha256:{value['sha256']}"
    if isinstance(value, dict) and value.keys() == {"label", "value"}:
        return comparison_key(value)
    return json.dumps(value, sort_keys=True) if isinstance(value, dict | list) else value


def positions(study: dict[str, Any]) -> dict[str, list[Any]]:
    """What identifies each position along each axis of a recorded study."""
    axes = {name: [identity(v) for v in values] for name, values in study["grid"].items()}
    return axes | ({"scenario": list(study["scenarios"])} if study["scenarios"] else {})
