"""`Data`: a model's input arrays, which are sent to workers and compared by their hash."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

#: The zip comment that tells our archives from those of release 0.1.0; see `from_bytes`.
_ARCHIVE_COMMENT = b"vaxsweep"


class Data:
    """Input data for a model: named, read-only arrays that are known by their content.

    Return one from a `Param(load=...)` or an `inputs` function, and it travels to the workers.
    The hash covers the arrays alone, so the same table saved in another encoding or under
    another name is the same input.

    Args:
        label: Names it in coordinates and messages.
        arrays: Name to an array of numbers or text. Each is copied.

    Examples:
        >>> import sweep
        >>> beds = sweep.Data("beds.csv", {"count": [120, 80]})
        >>> beds["count"]
        array([120,  80])
        >>> beds == sweep.Data("another name", {"count": [120, 80]})
        True
    """

    def __init__(self, label: str, arrays: Mapping[str, Any]) -> None:
        self.label = label
        self.arrays = {name: np.array(arrays[name], order="C") for name in sorted(arrays)}
        digest = hashlib.sha256()
        for name, array in self.arrays.items():
            if array.dtype.hasobject:
                raise TypeError(f"{label}: array {name!r} must hold numbers or text")
            array.flags.writeable = False
            digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
            digest.update(array.tobytes())
        self.digest = digest.hexdigest()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Data) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{self.label} (sha256 {self.digest[:12]})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding makes the arrays read-only again, so numba sees one type everywhere.
        return Data, (self.label, self.arrays)

    def to_bytes(self) -> bytes:
        """The arrays as an `.npz` file."""
        # Not `np.savez_compressed`, whose own arguments and the arrays' names can be mixed up.
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.comment = _ARCHIVE_COMMENT
            for name, array in self.arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, label: str, content: bytes) -> "Data":
        """The inverse of `to_bytes`, also for the files of earlier releases."""
        arrays = {}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                arrays[name.removesuffix(".npy")] = array
            if archive.comment != _ARCHIVE_COMMENT:
                # Below numpy 2.2, release 0.1.0 stored this option as if it were an array. It
                # could not store a real array of that name.
                arrays.pop("allow_pickle", None)
        return cls(label, arrays)
