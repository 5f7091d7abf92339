"""Write a study down as JSON, for the attributes of its cube."""

import json
import math
from importlib import metadata
from typing import Any

import numpy as np

from sweep.design.job import Job
from sweep.fingerprint import Fingerprint, fingerprint
from sweep.interface.data import Data
from sweep.interface.declare import Model
from sweep.interface.params import REQUIRED
from sweep.interface.registry import reference_to
from sweep.interface.values import Rich, comparison_key, type_name
from sweep.store.metadata import FORMAT_VERSION

_LIBRARIES = ("vaxsweep", "numpy", "scipy", "numba", "xarray", "zarr", "dask", "distributed")


def functions_of(model: Model) -> list[Any]:
    """The functions that decide a model's numbers: the model itself, and its set-up."""
    return [hook.function for hook in (model.function, model.setup) if hook]


def fingerprint_of(model: Model, legacy: bool = False) -> Fingerprint:
    functions = functions_of(model) if model.track_source else []
    return fingerprint(functions, imported=bool(reference_to(model)), legacy=legacy)


def cube_attributes(job: Job, source: Fingerprint) -> dict[str, Any]:
    """The attributes that record the model, the study and the libraries."""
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
    """The attributes `study`, `inputs` and those on types, which come from the study's values."""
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
    if declared := _declared_options(job):
        study["declared"] = declared
    inputs = {f"{data.label} ({data.digest[:8]})": data.digest for data in space.data}
    for name, table in job.inputs.items():
        for values, data in table.items():
            if data is not None:
                inputs[input_name(model, name, values)] = data.digest
    record = {"study": study, "inputs": dict(sorted(inputs.items()))}
    record["output_types"] = {name: output.dtype for name, output in job.outputs.items()}
    if types := _types(job):
        record["types"] = types
    return _as_json(record)


def input_name(model: Model, name: str, values: tuple) -> str:
    """How the record names what an input function gave for some values: `table(region=NY)`.

    Defaults are left out, so that the name still holds if the model gains a parameter.
    """
    given = []
    for parameter, value in zip(model.inputs[name].names, values, strict=True):
        default = model.parameters[parameter].default
        if value != (None if default is REQUIRED else default):
            given.append(f"{parameter}={identity(_plain(value))}")
    return f"{name}({', '.join(sorted(given))})"


def _as_json(content: Any) -> Any:
    # A default may be NaN or infinite, which JSON lacks; those are kept as text.
    return json.loads(json.dumps(content, default=_plain), parse_constant=str)


def key_of_value(value: Any) -> Any:
    """A hashable key for a parameter's value, equal to the `identity` of its JSON in a cube."""
    plain = type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
    return value if plain else identity(_as_json(value))


def _declared_options(job: Job) -> dict[str, Any]:
    """Those of `seed_bits`, `seed_globals` and the outputs' `pad` that differ from the default."""
    model = job.model
    options: dict[str, Any] = {}
    if model.seed_bits < 64:
        options["seed_bits"] = model.seed_bits
    if model.seed_globals:
        options["seed_globals"] = True
    for name, output in job.outputs.items():
        pads_with_nan = isinstance(output.pad, float) and math.isnan(output.pad)
        if output.pad is not None and not pads_with_nan:
            options[f"pad of {name}"] = output.pad
    return options


def _types(job: Job) -> dict[str, str]:
    """The Python type of each parameter whose values are enum members or dates."""
    parameters, columns = job.model.parameters, job.space.swept
    columns |= {n: [v] for n, v in job.space.fixed.items() if v is not parameters[n].default}
    types = {}
    for name, values in columns.items():
        if len(values) >= 100 and not parameters[name].others:
            continue  # a long axis of a parameter that takes only plain values
        for value in values:
            given = value.given if isinstance(value, Rich) else value
            # Only the member itself counts, not its number, which has other seeds.
            given_as_number = isinstance(value, Rich) and isinstance(given, int)
            if type_name(given) and not given_as_number:
                types[name] = type_name(given)
    return types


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


def draw_settings(sample: dict[str, Any] | None) -> dict[str, Any]:
    """What decides the values that a recorded sample draws. Empty for a table, or for none."""
    if not sample or sample["method"] == "table":
        return {}
    keys = ["method", "parameters"]
    if sample["method"] == "lhs":
        keys.append("size")
    return {key: sample[key] for key in keys}


def merged_inputs(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The attributes `new`, with the inputs of `old` too, since a cube keeps all its runs."""
    return new | {"inputs": dict(sorted((old["inputs"] | new["inputs"]).items()))}
