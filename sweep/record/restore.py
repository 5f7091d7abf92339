"""Read a study back from its cube: the model, the values, the table of points and `where`."""

import os
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from sweep.design.job import Job
from sweep.design.sampling import Points
from sweep.design.scope import Mask, mesh
from sweep.design.space import Space
from sweep.design.where import FUNCTION, Where, as_where
from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.interface.declare import Model
from sweep.interface.params import Parameter
from sweep.interface.registry import find_model, registered
from sweep.interface.values import as_argument, from_record
from sweep.record.attributes import draw_settings, key_of_value
from sweep.record.keys import Keys, set_values
from sweep.store.backends import PRIVATE
from sweep.store.cube import Cube
from sweep.store.inputs import stored_data, stored_mask

#: The file that says from which folder a user's model was imported.
MODEL_FOLDER = f"{PRIVATE}/model_folder"


def model_of(cube: Cube, given: str | Model | None) -> Model:
    """The model that made a cube, imported unless it is `given`. Its version must match."""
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
    """Turn a value from the cube's JSON record back into the value that a study holds."""
    if value in ("Infinity", "-Infinity") and str not in parameter.kinds:
        return float(value)  # JSON has no such number
    if isinstance(value, dict) and "sha256" in value:
        return stored_data(cube, value["label"], value["sha256"])
    kind = cube.attributes.get("types", {}).get(parameter.name, "")
    if value is None or not (kind or parameter.others):
        return value
    return parameter.canonical(from_record(value, kind))


def given_values(cube: Cube, model: Model, names: Iterable[str] = ()) -> dict[str, Any]:
    """The fixed values that the cube's study set, rather than left at their defaults.

    `names` limits the parameters that are looked at.
    """
    study, given = cube.attributes["study"], {}
    differing = set_values(study)
    for name in names or model.parameters:
        parameter = model.parameters[name]
        # A member of a `str` enum has seeds of its own, even if it is the default.
        is_member = name in cube.attributes.get("types", {}) and isinstance(parameter.default, str)
        if name in differing or (is_member and name in study["fixed"]):
            given[name] = restored(cube, parameter, study["fixed"][name])
    return given


def seeded_defaults(stored: dict[str, Any], model: Model) -> list[str]:
    """The defaults that count in the seeds of a stored cube, although defaults should not.

    In release 0.1.0, workers that imported a model took a default such as a tuple for a value
    that the study had set. The cubes that they filled go on with those seeds.
    """
    study = stored["study"]
    if "model_parts" in stored or not study["model"]:
        return stored.get("seeded_defaults", [])
    at_default = study["fixed"].keys() - set_values(study).keys()
    defaults = {name: parameter.default for name, parameter in model.parameters.items()}
    return [
        name
        for name, value in defaults.items()
        if name in at_default
        and not isinstance(value, bool | int | float | str | Data | None)
        and pickle.loads(cloudpickle.dumps(value)) is not value
    ]


def canonical_form(parameter: Parameter, value: Any) -> Any:
    """The value, wrapped in `Rich` if it is the parameter's own enum, date or container default."""
    return parameter.start if value is parameter.default else value


def table_of(cube: Cube) -> Points | None:
    """The cube's sample, if that is a table."""
    sample = cube.attributes["study"]["sample"]
    if not sample or sample["method"] != "table":
        return None
    table = Points({name: cube.all_drawn(name).tolist() for name in cube.sampled})
    if table.record() != sample:
        raise InputError(f"a write has changed the table of points in {cube.folder.url}.")
    return table


def stored_keys(cube: Cube, job: Job) -> Keys:
    """The parameter values of the cube's study, as `Keys` for matching its runs with the job's."""
    study, table = cube.attributes["study"], job.space.table
    if not table or table.record() != study["sample"]:  # else the cube's copy need not be read
        table = table_of(cube)
    return Keys.of(study, cube.layout.sizes, job.model, table)


def where_of(cube: Cube, model: Model) -> Where | None:
    """The `where` of the cube's study."""
    text = cube.attributes["study"].get("where")
    is_function = text and text.startswith(FUNCTION)
    return _StoredWhere(cube, text) if is_function else as_where(text, model)


class _StoredWhere(Where):
    """Stands in for a `where` function, of which a cube keeps only the answers for its cells."""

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
        fixed = {
            name: key_of_value(canonical_form(model.parameters[name], space.fixed[name]))
            for name in space.fixed.keys() & self.names
        }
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
                now = space.sample.record() if space.sample else None
                if seed != study["seed"] or draw_settings(study["sample"]) != draw_settings(now):
                    raise unanswered
                places[dim] = np.arange(space.sizes[dim])
            if places[dim].min() < 0 or places[dim].max() >= cube.layout.sizes[dim]:
                raise unanswered
        return Mask(tuple(places), mask.at(mesh(places)))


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
        for name, distribution in sample["parameters"].items():
            if distribution.get("scipy") == "custom":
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
