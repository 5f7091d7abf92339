"""Chunks and array metadata in Zarr v3 form: little-endian bytes, Zstandard, then a CRC-32C.

Zarr's own writer neither syncs nor writes a chunk that equals the fill value, and workers would
pay for importing it. The tests read what this module writes with Zarr itself.
"""

from collections.abc import Sequence
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

_LEVEL = 1


class DamagedChunk(Exception):
    """A chunk is missing, or is not what was written."""


def encode(values: np.ndarray, chunk_shape: Sequence[int]) -> bytes:
    """A chunk's bytes. One at the array's edge is padded to the full shape, as Zarr requires."""
    text = values.dtype.kind in "OU"
    fill = "" if text else {"f": np.nan}.get(values.dtype.kind, 0)
    full = np.full(chunk_shape, fill, object if text else values.dtype.newbyteorder("<"))
    full[tuple(map(slice, values.shape))] = values
    packed = Zstd(_LEVEL).encode(VLenUTF8().encode(full) if text else full)
    return packed + google_crc32c.value(packed).to_bytes(4, "little")


def decode(content: bytes | None, dtype: str, chunk_shape: Sequence[int]) -> np.ndarray:
    if content is None:
        raise DamagedChunk("missing")
    packed, checksum = content[:-4], int.from_bytes(content[-4:], "little")
    if not packed or google_crc32c.value(packed) != checksum:
        raise DamagedChunk("damaged")
    try:
        raw = Zstd().decode(packed)
        if dtype == "string":
            return VLenUTF8().decode(raw).reshape(chunk_shape)
        stored = np.frombuffer(raw, np.dtype(dtype).newbyteorder("<"))
        return stored.reshape(chunk_shape).astype(dtype)
    except (RuntimeError, ValueError):
        raise DamagedChunk("damaged") from None


def array_metadata(
    dims: Sequence[str],
    shape: Sequence[int],
    chunk_shape: Sequence[int],
    dtype: np.dtype,
    attributes: dict[str, Any],
) -> dict[str, Any]:
    text = dtype.kind in "OU"
    serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "string" if text else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "" if text else {"f": "NaN", "b": False}.get(dtype.kind, 0),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if text else serialiser,
            {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
            {"name": "crc32c"},
        ],
        "dimension_names": list(dims),
        "attributes": attributes,
    }


def chunk_shape_of(metadata: dict[str, Any]) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]
