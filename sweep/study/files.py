"""Studies from TOML files and from cubes, with `NAME=VALUE` overrides on top."""

import codecs
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, StrictStr, ValidationError

from sweep.design.precision import Precision
from sweep.design.refine import Refine
from sweep.design.sampling import Sample
from sweep.errors import InputError, require_known, unknown
from sweep.interface.declare import Model
from sweep.interface.registry import find_model, studies
from sweep.record.restore import model_of, study_table
from sweep.store.backends import Folder
from sweep.store.cube import translate_io_errors
from sweep.store.user_data import checked_cube
from sweep.study.overrides import apply_override

LARGEST_FILE = 2**25


class _Table(BaseModel):
    """A table of a study file. Only its keys are checked here: `Sweep` checks the values."""

    model_config = ConfigDict(extra="forbid")


class _Sample(_Table):
    size: Any = None
    method: StrictStr = "random"
    parameters: dict[str, Any] = {}
    table: Any = None
    columns: Any = None


class _Precision(_Table):
    output: StrictStr
    width: Any
    minimum: Any = 10
    at_least: Any = None


class _Refine(_Table):
    output: StrictStr
    level: Any = None
    along: Any = None
    coarse: Any = None
    tolerance: Any = Refine.tolerance


class _Study(_Table):
    model: StrictStr
    title: StrictStr = ""
    description: StrictStr = ""
    seed: Any = 0
    paired: list[StrictStr] = []
    outputs: list[StrictStr] | None = None
    grid: dict[str, Any] = {}
    fixed: dict[str, Any] = {}
    scenarios: dict[str, dict[str, Any]] = {}
    replicates: dict[str, Any] = {}
    sample: _Sample | None = None
    precision: _Precision | None = None
    where: Any = None
    refine: _Refine | None = None
    cluster: dict[str, Any] = {}
    figures: list[dict[str, Any]] = []


def read_study(
    name: str | os.PathLike[str], overrides: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read a study file, with overrides. Returns the arguments for `Sweep`, and `[cluster]`."""
    path = _locate(name)
    table = _checked(path, _parse(path))
    return _arguments(path, table, find_model(table["model"], path.parent), overrides, path.parent)


def stored_study(
    folder: Folder, overrides: Sequence[str], model: str | Model | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments for `Sweep` that give a cube's study, and the `[cluster]` table."""
    with translate_io_errors(folder, "read"):
        cube = checked_cube(folder)
        model = model_of(cube, model)
        table = _checked(folder.url, study_table(cube, model))
    return _arguments(folder.url, table, model, overrides, Path())


def _arguments(
    origin: Path | str, table: dict[str, Any], model: Model, overrides: Sequence[str], folder: Path
) -> tuple[dict[str, Any], dict[str, Any]]:
    for override in overrides:
        apply_override(table, model, override)
    table = _checked(origin, table)
    table["sample"] = table["sample"] and _sample(origin, folder, **table["sample"])
    table["precision"] = table["precision"] and Precision(**table["precision"])
    table["refine"] = table["refine"] and Refine(**table["refine"])
    cluster = table.pop("cluster")
    return table | {"model": model, "folder": folder}, cluster


def _sample(origin: Path | str, folder: Path, table: Any, columns: Any, **drawn: Any) -> Sample:
    if table is None:
        for key in ("size", "parameters"):
            if drawn[key] in (None, {}):
                raise InputError(f"{origin}: `sample.{key}` is missing.")
        return Sample(**drawn)
    if drawn != {"size": None, "method": "random", "parameters": {}}:
        raise InputError(f"{origin}: a sample with a `table` has no size, method or parameters.")
    if isinstance(table, Sample):
        if columns:
            raise InputError(f"{origin} keeps all columns of its table. Give `sample.table` too.")
        return table
    source = folder / Path(table).expanduser() if isinstance(table, str) else table
    return Sample.from_table(source, columns)


def _locate(name: str | os.PathLike[str]) -> Path:
    path = Path(name).expanduser()
    if path.is_file():
        return path.resolve()
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no study file {path}.")
    known = studies()
    require_known("study", [str(name)], known)
    return known[str(name)]


def _parse(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is too large for a study file: the limit is 32 MiB.")
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8 text. Save it as UTF-8."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _checked(path: Path | str, table: dict[str, Any]) -> dict[str, Any]:
    try:
        # Not `model_dump`, which would take apart the values that come from a cube.
        return {k: dict(v) if isinstance(v, _Table) else v for k, v in _Study.model_validate(table)}
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling says more.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place = [str(part) for part in problem["loc"]]
        if problem["type"] == "extra_forbidden":
            kind = get_args(_Study.model_fields[place[0]].annotation)[0] if place[1:] else _Study
            raise InputError(f"{path}: {unknown('key', place[-1], kind.model_fields)}") from None
        reason = "is missing" if problem["type"] == "missing" else f"is wrong: {problem['msg']}"
        raise InputError(f"{path}: `{'.'.join(place)}` {reason}.") from None
