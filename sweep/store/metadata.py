"""Read a cube's record: the JSON that holds its study, and the metadata and labels of its arrays.

Users write to cubes with xarray, which rewrites the root `zarr.json`. So the record has a file of
its own. Cubes from release 0.1.0 lack that file until they are run again; theirs is in the root.
"""

import json
from contextlib import suppress
from typing import Any

from sweep.design.sampling import Sample
from sweep.errors import InputError
from sweep.store.backends import PRIVATE, Folder
from sweep.store.schema import first_draws, listing

FORMAT_VERSION = 1
ROOT = "zarr.json"
RECORD = f"{PRIVATE}/record.json"
#: The staging folder, in which a new layout is built.
STAGE = f"{PRIVATE}/next/"
#: The file that holds the hash of the current layout.
STAMP = f"{PRIVATE}/stamp"


class ForeignStore(InputError):
    """The store holds Zarr data that another program wrote or reshaped. It can only be read."""

    def __init__(self, url: str, why: str) -> None:
        super().__init__(
            f"{url} is not a cube that a sweep can work on: {why}. Nothing was changed. "
            "`sweep.open` reads a slice or a copy; to run, verify or replay, use the original "
            "store or a new one."
        )
        self._arguments = url, why

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


class RecordErased(ForeignStore):
    """A write has erased the root attributes of a cube from release 0.1.0, and so its record."""


def as_json(content: Any) -> bytes:
    return json.dumps(content, indent=1).encode()


def parsed(content: bytes | None) -> dict[str, Any]:
    """The content of a JSON file of metadata; empty if the file is missing or damaged."""
    try:
        metadata = json.loads(content or b"")
    except ValueError:
        return {}
    return metadata if isinstance(metadata, dict) else {}


def is_rewritten(content: bytes | None) -> bool:
    """Whether a JSON metadata file was written by another program, judging by its formatting."""
    metadata = parsed(content)
    return bool(metadata) and content != as_json(metadata)


def find_record(folder: Folder) -> tuple[dict[str, Any], str] | None:
    """A cube's record, with `STAGE` if it is staged and "" if not. None for an empty folder."""
    try:
        # Another process may be moving the root from one place to the other, so look twice.
        for prefix in (STAGE, "", STAGE, ""):
            if record := _read_record(folder, prefix):
                return record, prefix
        names = set(folder.names()) - {PRIVATE, ".DS_Store", "lost+found"}
    except OSError as error:
        raise InputError(f"cannot read {folder.url}: {error.strerror or error}.") from None
    if names and any(folder.read(prefix + ROOT) for prefix in (STAGE, "")):
        return find_record(folder)  # another process has just made it
    if ".zgroup" in names:
        raise ForeignStore(folder.url, "xarray or another program saved it")
    if names:
        raise InputError(
            f"{folder.url} is not a cube: it has no {ROOT}, but holds {min(names)!r}. "
            "Choose a new or an empty folder."
        )
    return None


def _read_record(folder: Folder, prefix: str) -> dict[str, Any] | None:
    """The record in a folder, or in its staging folder. None if no cube is there."""
    content = folder.read(prefix + ROOT)
    if content is None and (prefix or folder.read(f"status/{ROOT}") is None):
        return None
    root, record = parsed(content), parsed(folder.read(prefix + RECORD))
    for each in (record, root):
        version = each.get("attributes", {}).get("format_version")
        if _study(each) and version not in (None, FORMAT_VERSION):
            raise InputError(
                f"{folder.url} has cube format {version}. Upgrade vaxsweep to open it."
            )
    # Release 0.1.0, extending a later cube, writes a new root and leaves the record behind.
    if record and (_study(root) == _study(record) or content != as_json(root)):
        return record
    if content is None:
        return None
    if root.get("node_type") != "group":
        raise InputError(f"{folder.url} is not a cube: its {ROOT} is foreign or damaged.")
    rewritten = content != as_json(root)
    if rewritten and folder.read(STAMP) is None:
        raise ForeignStore(folder.url, "xarray or another program saved it")
    if not _study(root):
        raise RecordErased(
            folder.url,
            "a write erased its attributes, where release 0.1.0 kept the record of the study. "
            "Running the very study that made it, unchanged, restores that record",
        )
    return _record_from_root(root, folder, prefix, rewritten)


def _study(root: dict[str, Any]) -> Any:
    return root.get("attributes", {}).get("study")


def _record_from_root(
    root: dict[str, Any], folder: Folder, prefix: str, rewritten: bool
) -> dict[str, Any]:
    """The record of a cube from release 0.1.0: its root, without arrays that a user has added."""
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    study = _study(root)

    def metadata(name: str) -> dict[str, Any]:
        return listed.get(name) or parsed(folder.read(f"{prefix}{name}/{ROOT}"))

    results = {name: metadata(name) for name in ("status", *study["outputs"])}
    for name, array in results.items():
        if "dimension_names" not in array:
            raise InputError(f"{folder.url} has lost the metadata of {name}.")
    status = results["status"]
    if _sizes_of(study) != dict(zip(status["dimension_names"], status["shape"], strict=True)):
        raise ForeignStore(folder.url, "xarray or another program has changed its shape")
    dims = [dim for array in results.values() for dim in array["dimension_names"]]
    linked = status.get("attributes", {}).get("coordinates", "").split()
    sampled = study["sample"]["parameters"] if study["sample"] else {}
    covariates = [name for name in linked if _is_covariate(name, metadata(name), study)]
    own = {name: metadata(name) for name in (*dims, *covariates, *sampled, *results)}
    arrays = {name: own[name] for name in (*listed, *own) if own.get(name)}
    labels = _axis_labels(study)
    if sampled and rewritten:
        with suppress(InputError):  # a table, or a user's own distribution, cannot be drawn again
            labels |= first_draws(Sample(**study["sample"]), study["seed"])
    return root | listing(arrays) | {"labels": labels}


def _sizes_of(study: dict[str, Any]) -> dict[str, int]:
    sizes = study["replicates"] | {name: len(values) for name, values in study["grid"].items()}
    if study["scenarios"]:
        sizes["scenario"] = len(study["scenarios"])
    if sample := study["sample"]:
        group = len(sample["parameters"]) + 2 if sample["method"] == "saltelli" else 1
        sizes["sample"] = sample["size"] * group
    return sizes


def _is_covariate(name: str, metadata: dict[str, Any], study: dict[str, Any]) -> bool:
    on_an_axis = any(metadata.get("dimension_names") == [axis] for axis in study["grid"])
    return on_an_axis and metadata.get("attributes", {}).get("long_name") == name


def _axis_labels(study: dict[str, Any]) -> dict[str, list[Any]]:
    """The labels of a recorded study's axes, but for an axis on which two values read the same."""
    labels = {"scenario": list(study["scenarios"])} if study["scenarios"] else {}
    for name, values in study["grid"].items():
        if not all(isinstance(value, int | float) for value in values):
            values = [value["label"] if isinstance(value, dict) else str(value) for value in values]
        if len(set(values)) == len(values):
            labels[name] = values
    return labels
