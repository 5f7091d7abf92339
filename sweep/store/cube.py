"""Read and write the blocks of a stored cube."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from sweep.errors import InputError, RunError
from sweep.formatting import format_labels
from sweep.store.backends import PRIVATE, Folder
from sweep.store.chunks import DamagedChunk, chunk_shape_of, decode, encode
from sweep.store.layout import DONE, PENDING, Block, Layout, Variable, chunk_key
from sweep.store.metadata import ROOT, STAGE, STAMP, find_record

#: The folder of notes on chunks that hold only NaN. Zarr drops those when it rewrites an array.
BLANKS = f"{PRIVATE}/blank"


@dataclass(frozen=True)
class Cube:
    """A cube in its folder.

    Attributes:
        stamp: A hash of the study and the chunks. It changes when the cube is extended.
        sampled: The type and the chunk length of each sampled parameter.
        root: The cube's record; see `sweep.store.metadata`.
        prefix: The staging folder while the cube lies there, and otherwise empty.
        kept: The arrays of a staged cube whose chunks were left in place.
    """

    folder: Folder
    layout: Layout
    stamp: str
    sampled: dict[str, tuple[str, int]]
    root: dict[str, Any]
    prefix: str = ""
    kept: tuple[str, ...] = ()

    @classmethod
    def of(cls, folder: Folder, root: dict[str, Any], prefix: str = "") -> "Cube":
        arrays, study = root["consolidated_metadata"]["metadata"], root["attributes"]["study"]
        dims, variables = arrays["status"]["dimension_names"], {}
        for name in study["outputs"]:
            own_dims = tuple(arrays[name]["dimension_names"][len(dims) :])
            own_shape = tuple(arrays[name]["shape"][len(dims) :])
            variables[name] = Variable(arrays[name]["data_type"], own_dims, own_shape)
        sizes = dict(zip(dims, arrays["status"]["shape"], strict=True))
        chunks = dict(zip(dims, chunk_shape_of(arrays["status"]), strict=True))
        names = study["sample"]["parameters"] if study["sample"] else ()
        sampled = {n: (arrays[n]["data_type"], chunk_shape_of(arrays[n])[0]) for n in names}
        hashed = [study, chunks, root["rebuilt"]] if "rebuilt" in root else [study, chunks]
        stamp = hashlib.sha256(json.dumps(hashed).encode()).hexdigest()[:16]
        layout, kept = Layout(sizes, chunks, variables), tuple(root.get("kept", ()))
        return cls(folder, layout, stamp, sampled, root, prefix, kept)

    @property
    def attributes(self) -> dict[str, Any]:
        return self.root["attributes"]

    @property
    def arrays(self) -> dict[str, dict[str, Any]]:
        return self.root["consolidated_metadata"]["metadata"]

    @property
    def lengths(self) -> dict[str, int]:
        """The size of every dimension, the outputs' own included."""
        own = self.layout.variables.values()
        return self.layout.sizes | {d: n for v in own for d, n in zip(v.dims, v.shape, strict=True)}

    @property
    def coordinates(self) -> list[str]:
        """The names of the coordinate arrays, but for the sampled values. Each is one chunk."""
        large = {"status", *self.layout.variables, *self.sampled}
        return [name for name in self.arrays if name not in large]

    def labels(self, name: str) -> np.ndarray:
        """The values of a coordinate, or a sample's first values, checked against the record.

        Raises `DamagedChunk`, or `InputError` if a user's write has changed them.
        """
        content = self.fetch(chunk_key(name, [0]))
        dtype, shape = self.arrays[name]["data_type"], chunk_shape_of(self.arrays[name])
        recorded = range(shape[0]) if name in ("network", "run") else self.root["labels"].get(name)
        if recorded is None:
            return decode(content, dtype, shape)
        expected = np.array(recorded, object if dtype == "string" else dtype)
        floats = expected.dtype.kind == "f"
        if content is None and (np.isnan(expected).all() if floats else not any(recorded)):
            return expected  # Zarr, rewriting an array, drops a chunk that equals the fill value
        stored = decode(content, dtype, shape)[: len(expected)]
        expected = expected[: len(stored)]
        if not np.array_equal(stored, expected, equal_nan=floats):
            raise InputError(
                f"a write has changed the labels of {name} in {self.folder.url}, so they may no "
                f"longer fit the results: they were {format_labels(expected)}, and are "
                f"{format_labels(stored)}. If only the labels changed, write the old ones back, "
                "and then write again any variable that came with them. If you rewrote the "
                "results too, read the store with xarray.open_zarr."
            )
        return stored

    def without_metadata(self) -> "Cube":
        """A small copy of this object, to send with each task."""
        return replace(self, root={})

    def fetch(self, key: str) -> bytes | None:
        """Read one of the cube's files, whether it is staged or in place."""
        content = self.folder.read(self.prefix + key)
        if not self.prefix or content is not None:
            return content
        in_place = key.partition("/")[0] in self.kept or self.folder.read(STAGE + ROOT) is None
        return self.folder.read(key) if in_place else None

    def read(self, name: str, block: int) -> np.ndarray:
        """One variable of one block. Raises `DamagedChunk`."""
        variable = self.layout.variables.get(name, Variable("uint8"))
        content = self.fetch(self.layout.key(name, block))
        if content is None and name != "status" and self._is_blank(name, block):
            return self.empty_block(block).values[name]
        full = decode(content, variable.dtype, self.layout.chunk_shape + variable.shape)
        return full[tuple(map(slice, self.layout.shape(block)))]

    def _blank_key(self, name: str, block: int) -> str:
        return f"{BLANKS}/{self.stamp}/{name}.{block}"

    def _is_blank(self, name: str, block: int) -> bool:
        """Whether a marker file says that this output is NaN in all done runs of the block."""
        note = self.folder.read(self._blank_key(name, block))
        return note is not None and note == _done_runs(self.status(block))

    def adopt_blanks(self, old: "Cube") -> None:
        """Copy the marker files of all-NaN chunks from the `old` cube, whose chunks this keeps."""
        for note in self.folder.names(f"{BLANKS}/{old.stamp}"):
            name, _, number = note.rpartition(".")
            if old._is_blank(name, int(number)):
                corner = {dim: at.start for dim, at in old.layout.region(int(number)).items()}
                block = self.layout.block_at(corner)
                self.folder.write(self._blank_key(name, block), _done_runs(self.status(block)))

    def status(self, block: int) -> np.ndarray:
        """The status of each run in a block. All are pending if the chunk cannot be read."""
        try:
            return self.read("status", block)
        except DamagedChunk:
            return np.full(self.layout.shape(block), PENDING, np.uint8)

    def statuses(self, blocks: Iterable[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Each block's number and status. Several are read at once, since a bucket is slow."""
        blocks = iter(blocks)
        with ThreadPoolExecutor(8) as threads:
            while batch := [int(block) for block in islice(blocks, 16)]:
                yield from zip(batch, threads.map(self.status, batch), strict=True)

    def empty_block(self, block: int) -> Block:
        shape, variables = self.layout.shape(block), self.layout.variables.items()
        values = {name: np.full(shape + v.shape, np.nan, v.dtype) for name, v in variables}
        return Block(np.full(shape, PENDING, np.uint8), values)

    def read_block(self, block: int) -> Block:
        """A block's statuses and values. If a chunk is damaged, all its runs come back pending."""
        content, status = self.empty_block(block), self.status(block)
        if (done := status == DONE).any():
            try:
                for name, values in content.values.items():
                    values[done] = self.read(name, block)[done]
            except DamagedChunk:
                return self.empty_block(block)
        return Block(status, content.values)

    def write_block(self, block: int, content: Block) -> None:
        """Write a block. The status goes last, so it never vouches for values not yet durable."""
        if (content.status == DONE).any():
            for name, values in content.values.items():
                shape = self.layout.chunk_shape + self.layout.variables[name].shape
                self.folder.write(self.prefix + self.layout.key(name, block), encode(values, shape))
                if np.isnan(values).all():
                    self.folder.write(self._blank_key(name, block), _done_runs(content.status))
        self.write_status(block, content.status)

    def write_status(self, block: int, status: np.ndarray) -> None:
        key = self.prefix + self.layout.key("status", block)
        self.folder.write(key, encode(status, self.layout.chunk_shape))

    @contextmanager
    def changing(self, block: int) -> Iterator[None]:
        """Lock a block while the caller reads, changes and writes it."""
        self.require_current()  # before the lock, which would make a folder that is gone
        with self.folder.writing(block):
            self.require_current()
            try:
                yield
            finally:
                # Without locks, an extension can overtake a write, which then lies in other cells.
                if self.folder.read(STAMP) != self.stamp.encode():
                    self.erase(block)
                    self.require_current()

    def erase(self, block: int) -> None:
        for name in ("status", *self.layout.variables):
            self.folder.delete(self.layout.key(name, block))

    def require_unextended(self) -> None:
        """Raise if the cube was extended since it was opened: its files then hold other cells."""
        stamp = self.folder.read(STAMP) or require_cube(self.folder).stamp.encode()
        if stamp != self.stamp.encode():
            raise RunError(f"{self.folder.url} has been extended. Open it again.")

    def require_current(self) -> None:
        """Raise unless it is safe to write: the cube is there, and no extension has begun."""
        if self.folder.read(STAMP) != self.stamp.encode():
            raise RunError(
                f"{self.folder.url} was extended or removed by another process. "
                "Run the study that it holds now."
            )

    def drawn(self, samples: range, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The sampled parameters' values at some indices, which must lie in one chunk."""
        drawn = {}
        for name in names or self.sampled:
            dtype, step = self.sampled[name]
            key = chunk_key(name, [samples.start // step])
            try:
                values = decode(self.fetch(key), dtype, [step])
            except DamagedChunk as damage:
                raise RunError(f"{key} is {damage}. Run `sweep status --verify`.") from None
            drawn[name] = values[samples.start % step :][: len(samples)].copy()
        return drawn

    def all_drawn(self, name: str) -> np.ndarray:
        """Every value of one sampled parameter."""
        size, step = self.layout.sizes["sample"], self.sampled[name][1]
        chunks = (range(start, min(start + step, size)) for start in range(0, size, step))
        return np.concatenate([self.drawn(chunk, [name])[name] for chunk in chunks])


def _done_runs(status: np.ndarray) -> bytes:
    return hashlib.sha256((status == DONE).tobytes()).digest()


def find_cube(folder: Folder) -> Cube | None:
    """The cube in a folder; None if the folder is empty or missing."""
    found = find_record(folder)
    return Cube.of(folder, *found) if found else None


def require_cube(folder: Folder) -> Cube:
    cube = find_cube(folder)
    if cube is None:
        raise InputError(f"there is no cube at {folder.url}.")
    return cube


@contextmanager
def translate_io_errors(folder: Folder, doing: str = "write to") -> Iterator[None]:
    """Turn a failure of the storage, such as a full disk or an outage, into one message."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot {doing} {folder.url}: {error.strerror or error}. "
            "What was stored is kept; run again to resume."
        ) from None
    except DamagedChunk as damage:
        raise RunError(
            f"a chunk of {folder.url} is {damage}. Run `sweep status --verify`."
        ) from None
