"""Bring a study's model and values back from the record of its cube."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sweep.design.conflicts import other_draws
from sweep.design.job import Job
from sweep.design.keys import Keys
from sweep.design.points import Points
from sweep.design.record import key_of_value
from sweep.design.scope import Mask
from sweep.design.space import Space
from sweep.design.where import FUNCTION, Where, as_where
from sweep.errors import InputError
from sweep.interface.declare import Model
from sweep.interface.params import Parameter
from sweep.interface.registry import find_model, registered
from sweep.interface.values import as_argument, from_record
from sweep.store.cube import Cube
from sweep.store.folder import PRIVATE
from sweep.store.inputs import stored_data, stored_mask

MODEL_FOLDER = f"{PRIVATE}/model_folder"


def model_of(cube: Cube, given: str | Model | None) -> Model:
    name, version = cube.attributes["model"], cube.attributes["model_version"]
    reference = cube.attributes["study"]["model"]
    if given is None and reference is None:
        raise InputError(
            f"model {name} came from a script or a notebook: pass it as `model`, or save it in "
            f"a file and give --model FILE.py:{name}."
        )
    if given is None and not cube.attributes["model_source"] and name in registered():
        reference = name  # an installed model may have moved to another module
    # The model is where it was, or has been moved along with the cube.
    noted = os.fsdecode(cube.folder.read(MODEL_FOLDER) or b"")
    place = Path(noted) if os.path.isdir(noted) else Path(cube.folder.url).parent
    model = find_model(given) if given else find_model(reference, place)
    if (model.name, model.version) != (name, version):
        raise InputError(f"the cube holds version {version} of {name}, not {model!r}.")
    return model


def restored(cube: Cube, parameter: Parameter, value: Any) -> Any:
    """The canonical value that an entry of the record stands for."""
    if value in ("Infinity", "-Infinity") and str not in parameter.kinds:
        return float(value)  # JSON has no such number
    if isinstance(value, dict) and "sha256" in value:
        return stored_data(cube, value["label"], value["sha256"])
    kind = cube.attributes.get("types", {}).get(parameter.name, "")
    if value is None or not (kind or parameter.others):
        return value
    return parameter.canonical(from_record(value, kind))


def given_values(cube: Cube, model: Model) -> dict[str, Any]:
    """The fixed values that the study set. A default is better taken from the model itself."""
    study, typed = cube.attributes["study"], cube.attributes.get("types", {})
    return {
        name: restored(cube, model.parameters[name], value)
        for name, value in study["fixed"].items()
        if name in model.parameters
        and (
            value != study["defaults"].get(name, ...)
            or (name in typed and isinstance(model.parameters[name].default, str))
        )
    }


def fixed_value(model: Model, space: Space, name: str) -> Any:
    """A study's fixed value, with a default in canonical form too; `...` if it varies."""
    value, parameter = space.fixed.get(name, ...), model.parameters[name]
    return parameter.start if value is parameter.default else value


def table_of(cube: Cube) -> Points | None:
    """The cube's sample, if that is a table."""
    sample = cube.attributes["study"]["sample"]
    if not sample or sample["method"] != "table":
        return None
    size, (_, step) = cube.layout.sizes["sample"], next(iter(cube.sampled.values()))
    parts = [cube.drawn(range(at, min(at + step, size))) for at in range(0, size, step)]
    table = Points({n: np.concatenate([part[n] for part in parts]).tolist() for n in cube.sampled})
    if table.record() != sample:
        raise InputError(f"a write has changed the table of points in {cube.folder.url}.")
    return table


def stored_keys(cube: Cube, job: Job) -> Keys:
    """If the job has the very table of the cube, its copy serves: the cube's may be damaged."""
    study, table = cube.attributes["study"], job.space.table
    table = table if table and table.record() == study["sample"] else table_of(cube)
    return Keys.of(study, cube.layout.sizes, job.model, table)


def where_of(cube: Cube, model: Model) -> Where | None:
    text = cube.attributes["study"].get("where")
    return _Answers(cube, text) if text and text.startswith(FUNCTION) else as_where(text, model)


class _Answers(Where):
    """A function that is not at hand. The cube has kept its answers for its own cells."""

    def __init__(self, cube: Cube, text: str) -> None:
        self._cube, self.text = cube, text
        self.names = tuple(filter(None, text.rpartition("(")[2].rstrip(")").split(", ")))

    def mask(self, model: Model, space: Space, seed: int) -> Mask:
        cube, study = self._cube, self._cube.attributes["study"]
        mask = stored_mask(cube)
        assert mask
        keys, dims = Keys.of(study, cube.layout.sizes, model, table_of(cube)), mask.dims
        unanswered = InputError(
            f"the `where` of {cube.folder.url} is a Python {self.text}, and the cube has its "
            "answers only for the values that it holds. Give `where` again: the same function, "
            'or a condition, as in --set "where=low < high".'
        )
        fixed = {n: fixed_value(model, space, n) for n in self.names if n in space.fixed}
        fixed = {name: key_of_value(value) for name, value in fixed.items()}
        if set(space.dims_of(self.names)) != set(dims) or fixed.items() - keys.fixed.items():
            raise unanswered
        columns, places = space.columns(self.names, seed), {}
        for dim in space.dims_of(self.names):
            if dim in keys.along:
                names = [name for name, (home, _) in columns.items() if home == dim]
                known = zip(*(keys.along[dim].get(name, ()) for name in names), strict=False)
                lookup = {row: i for i, row in enumerate(known)}
                rows = zip(*(map(key_of_value, columns[n][1].tolist()) for n in names), strict=True)
                places[dim] = np.array([lookup.get(row, -1) for row in rows])
            else:  # a drawn sample, whose points go by their index
                now = {"sample": space.sample and space.sample.record()}
                if seed != study["seed"] or any(other_draws(study, now)):
                    raise unanswered
                places[dim] = np.arange(space.sizes[dim])
            if places[dim].min() < 0 or places[dim].max() >= cube.layout.sizes[dim]:
                raise unanswered
        return Mask(
            tuple(places), mask.at(dict(zip(places, np.ix_(*places.values()), strict=True)))
        )


def study_table(cube: Cube, model: Model) -> dict[str, Any]:
    """The cube's study in the form of a study file, but with Python values."""
    study = cube.attributes["study"]

    def value(name: str, recorded: Any) -> Any:
        if name not in model.parameters:
            raise InputError(f"the cube varies {name}, which model {model.name} no longer has.")
        return as_argument(restored(cube, model.parameters[name], recorded))

    if (sample := study["sample"]) and (table := table_of(cube)):
        sample = {"table": table}
    elif sample:
        for name in (n for n, d in sample["parameters"].items() if d.get("scipy") == "custom"):
            raise InputError(
                f"the cube cannot name the distribution of {name}. Run the study that made it."
            )
    shown = {key: cube.attributes.get(key) for key in ("title", "description", "figures")}
    return {key: each for key, each in shown.items() if each} | {
        "model": model.name,
        "grid": {name: [value(name, v) for v in values] for name, values in study["grid"].items()},
        "fixed": {name: as_argument(each) for name, each in given_values(cube, model).items()},
        "scenarios": {
            label: {name: value(name, each) for name, each in values.items()}
            for label, values in study["scenarios"].items()
        },
        "sample": sample,
        "where": where_of(cube, model),
        "refine": study.get("refine"),
        **{key: study[key] for key in ("seed", "replicates", "paired", "outputs", "precision")},
    }
