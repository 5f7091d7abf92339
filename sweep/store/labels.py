"""The record's copy of a cube's labels, which shows whether a user's write has changed them."""

from typing import Any

import numpy as np

from sweep.design.axes import brief
from sweep.design.sampling import Sample
from sweep.errors import InputError
from sweep.store.chunks import chunk_shape_of, decode
from sweep.store.schema import FIRST_DRAWS


def checked_labels(
    url: str, name: str, metadata: dict[str, Any], content: bytes | None, known: Any
) -> np.ndarray:
    """Decode an array's first chunk. It must start as `known` does, unless that is None."""
    dtype, shape = metadata["data_type"], chunk_shape_of(metadata)
    known = range(shape[0]) if name in ("network", "run") else known
    if known is None:
        return decode(content, dtype, shape)
    expected = np.array(known, object if dtype == "string" else dtype)
    floats = expected.dtype.kind == "f"
    if content is None and (np.isnan(expected).all() if floats else not any(known)):
        return expected  # Zarr, rewriting an array, drops a chunk that equals the fill value
    found = decode(content, dtype, shape)[: len(expected)]
    expected = expected[: len(found)]
    if not np.array_equal(found, expected, equal_nan=floats):
        raise InputError(
            f"a write has changed the labels of {name} in {url}, so they may no "
            f"longer fit the results: they were {brief(expected)}, and are {brief(found)}. "
            "If only the labels changed, write the old ones back, and then write again any "
            "variable that came with them. If you rewrote the results too, read the store "
            "with xarray.open_zarr."
        )
    return found


def axes_of(study: dict[str, Any]) -> dict[str, list[Any]]:
    """The labels of a recorded study's axes, where the study alone tells them."""
    labels = {name: _spelled(values) for name, values in study["grid"].items()}
    labels = {name: found for name, found in labels.items() if len(set(found)) == len(found)}
    return labels | ({"scenario": list(study["scenarios"])} if study["scenarios"] else {})


def _spelled(values: list[Any]) -> list[Any]:
    if all(isinstance(value, int | float) for value in values):
        return values
    return [value["label"] if isinstance(value, dict) else str(value) for value in values]


def drawn_again(study: dict[str, Any]) -> dict[str, list[Any]]:
    """The first values of a recorded study's sample, of which release 0.1.0 kept no copy."""
    try:
        drawn = next(Sample(**study["sample"]).draw(study["seed"], FIRST_DRAWS))
    except InputError:  # a table, or a distribution of the user's own, has no name to go by
        return {}
    return {name: values.tolist() for name, values in drawn.items()}
