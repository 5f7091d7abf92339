"""The cube's record of itself: its study, and the metadata and labels of its own arrays.

Users write to cubes with xarray, which rewrites the root `zarr.json`. So the record has a file of
its own. Cubes from release 0.1.0 lack that file until they are run again; theirs is in the root.
"""

import json
from typing import Any

from sweep.design.record import FORMAT_VERSION
from sweep.errors import InputError
from sweep.store.folder import PRIVATE, Folder
from sweep.store.labels import axes_of, drawn_again

ROOT = "zarr.json"
RECORD = f"{PRIVATE}/record.json"
STAGE = f"{PRIVATE}/next/"
STAMP = f"{PRIVATE}/stamp"


class Foreign(InputError):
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


class Erased(Foreign):
    """A cube of release 0.1.0 that has lost its only record."""


def as_json(content: Any) -> bytes:
    return json.dumps(content, indent=1).encode()


def parsed(content: bytes | None) -> dict[str, Any]:
    """A file of metadata; empty if it is missing or damaged."""
    try:
        found = json.loads(content or b"")
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def is_rewritten(content: bytes | None) -> bool:
    """Whether Zarr has written a file of metadata anew. It lays JSON out otherwise than we do."""
    return bool(found := parsed(content)) and content != as_json(found)


def consolidated(root: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def find_record(folder: Folder) -> tuple[dict[str, Any], str] | None:
    """A cube's record, and the prefix under which it lies. None if a cube may be made there."""
    try:
        # The staged root outlives the moment at which the real one is absent, so look for it on
        # both sides of that.
        for prefix in (STAGE, "", STAGE, ""):
            if record := read_record(folder, prefix):
                return record, prefix
        names = set(folder.names()) - {PRIVATE, ".DS_Store", "lost+found"}
    except OSError as error:
        raise InputError(f"cannot read {folder.url}: {error.strerror or error}.") from None
    if names and any(folder.read(prefix + ROOT) for prefix in (STAGE, "")):
        return find_record(folder)  # another process has just made it
    if ".zgroup" in names:
        raise Foreign(folder.url, "xarray or another program saved it")
    if names:
        raise InputError(
            f"{folder.url} is not a cube: it has no {ROOT}, but holds {min(names)!r}. "
            "Choose a new or an empty folder."
        )
    return None


def read_record(folder: Folder, prefix: str) -> dict[str, Any] | None:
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
        raise Foreign(folder.url, "xarray or another program saved it")
    if not _study(root):
        raise Erased(
            folder.url,
            "a write erased its attributes, where release 0.1.0 kept the record of the study. "
            "Running the very study that made it, unchanged, restores that record",
        )
    return _record_in(root, folder, prefix, rewritten)


def _study(root: dict[str, Any]) -> Any:
    return root.get("attributes", {}).get("study")


def _record_in(
    root: dict[str, Any], folder: Folder, prefix: str, rewritten: bool
) -> dict[str, Any]:
    """Tell the sweep's own arrays from those that a user has added since."""
    listed, study = consolidated(root), root["attributes"]["study"]

    def metadata(name: str) -> dict[str, Any]:
        return listed.get(name) or parsed(folder.read(f"{prefix}{name}/{ROOT}"))

    results = {name: metadata(name) for name in ("status", *study["outputs"])}
    for name in (name for name, found in results.items() if "dimension_names" not in found):
        raise InputError(f"{folder.url} has lost the metadata of {name}.")
    dims = [dim for found in results.values() for dim in found["dimension_names"]]
    linked = results["status"].get("attributes", {}).get("coordinates", "").split()
    sampled = study["sample"]["parameters"] if study["sample"] else {}
    covariates = [name for name in linked if _is_covariate(name, metadata(name), study)]
    own = {name: metadata(name) for name in (*dims, *covariates, *sampled, *results)}
    arrays = {name: own[name] for name in (*listed, *own) if own.get(name)}
    group = len(sampled) + 2 if sampled and study["sample"]["method"] == "saltelli" else 1
    counts = study["replicates"] | ({"sample": study["sample"]["size"] * group} if sampled else {})
    counts |= {name: len(values) for name, values in study["grid"].items()}
    counts |= {"scenario": len(study["scenarios"])} if study["scenarios"] else {}
    status = results["status"]
    if counts != dict(zip(status["dimension_names"], status["shape"], strict=True)):
        raise Foreign(folder.url, "xarray or another program has changed its shape")
    labels = axes_of(study) | (drawn_again(study) if sampled and rewritten else {})
    inline = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return root | {"consolidated_metadata": inline, "labels": labels}


def _is_covariate(name: str, metadata: dict[str, Any], study: dict[str, Any]) -> bool:
    on_an_axis = any(metadata.get("dimension_names") == [axis] for axis in study["grid"])
    return on_an_axis and metadata.get("attributes", {}).get("long_name") == name
