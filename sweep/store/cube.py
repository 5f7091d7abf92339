"""A stored cube, block by block."""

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
from sweep.store.chunks import DamagedChunk, chunk_shape_of, decode, encode
from sweep.store.folder import PRIVATE, Folder
from sweep.store.labels import checked_labels
from sweep.store.layout import DONE, PENDING, Block, Layout, Variable, chunk_key
from sweep.store.root import ROOT, STAGE, STAMP, find_record

BLANKS = f"{PRIVATE}/blank"


@dataclass(frozen=True)
class Cube:
    """`root` is the cube's record, and `stamp` names its layout.

    `prefix` is set while the cube still lies in the staging folder. The arrays that are `kept`
    have left their chunks where they were.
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
        dims, own = arrays["status"]["dimension_names"], len(arrays["status"]["shape"])
        variables = {
            name: Variable(
                a["data_type"], tuple(a["dimension_names"][own:]), tuple(a["shape"][own:])
            )
            for name, a in ((name, arrays[name]) for name in study["outputs"])
        }
        sizes = dict(zip(dims, arrays["status"]["shape"], strict=True))
        chunks = dict(zip(dims, chunk_shape_of(arrays["status"]), strict=True))
        names = study["sample"]["parameters"] if study["sample"] else ()
        sampled = {n: (arrays[n]["data_type"], chunk_shape_of(arrays[n])[0]) for n in names}
        named = [study, chunks, *([root["rebuilt"]] if "rebuilt" in root else ())]
        stamp = hashlib.sha256(json.dumps(named).encode()).hexdigest()[:16]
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
        """The arrays of labels that fit in one chunk: all but the sampled values."""
        large = {"status", *self.layout.variables, *self.sampled}
        return [name for name in self.arrays if name not in large]

    def labels(self, name: str) -> np.ndarray:
        """One of the `coordinates` as stored, or a sample's first values. Raises `DamagedChunk`."""
        known, content = self.root["labels"].get(name), self.fetch(chunk_key(name, [0]))
        return checked_labels(self.folder.url, name, self.arrays[name], content, known)

    def light(self) -> "Cube":
        """The cube without its metadata, to send with each task."""
        return replace(self, root={})

    def fetch(self, key: str) -> bytes | None:
        """A file of the cube, wherever it lies now."""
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
        """Whether the chunk held only NaN. Zarr drops such a chunk when it rewrites an array."""
        note = self.folder.read(self._blank_key(name, block))
        return note is not None and note == _done_runs(self.status(block))

    def adopt_blanks(self, old: "Cube") -> None:
        """Note again which chunks hold only NaN, for a cube that keeps those of an `old` one."""
        for note in self.folder.names(f"{BLANKS}/{old.stamp}"):
            name, _, number = note.rpartition(".")
            if old._is_blank(name, was := int(number)):
                block = self.layout.block_at(
                    {d: r.start for d, r in old.layout.region(was).items()}
                )
                self.folder.write(self._blank_key(name, block), _done_runs(self.status(block)))

    def status(self, block: int) -> np.ndarray:
        """A block whose status cannot be read counts as pending."""
        try:
            return self.read("status", block)
        except DamagedChunk:
            return np.full(self.layout.shape(block), PENDING, np.uint8)

    def statuses(self, blocks: Iterable[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Several are read at once, because a bucket answers slowly."""
        blocks = iter(blocks)
        with ThreadPoolExecutor(8) as threads:
            while batch := [int(block) for block in islice(blocks, 16)]:
                yield from zip(batch, threads.map(self.status, batch), strict=True)

    def counts(self, blocks: Iterable[int] | None = None) -> np.ndarray:
        """How many runs have each status."""
        total = np.zeros(4, np.int64)
        for _, status in self.statuses(range(self.layout.blocks) if blocks is None else blocks):
            total += [np.count_nonzero(status == code) for code in range(4)]
        return total

    def empty_block(self, block: int) -> Block:
        shape, variables = self.layout.shape(block), self.layout.variables.items()
        values = {name: np.full(shape + v.shape, np.nan, v.dtype) for name, v in variables}
        return Block(np.full(shape, PENDING, np.uint8), values)

    def read_block(self, block: int) -> Block:
        """The runs that are stored whole. Those in a damaged chunk come back pending."""
        found, status = self.empty_block(block), self.status(block)
        if (done := status == DONE).any():
            try:
                for name, values in found.values.items():
                    values[done] = self.read(name, block)[done]
            except DamagedChunk:
                return self.empty_block(block)
        return Block(status, found.values)

    def write_block(self, block: int, content: Block) -> None:
        """The status goes last, so it never vouches for values that are not yet durable."""
        for name, values in content.values.items() if (content.status == DONE).any() else ():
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
        """Guard a read, change and write of one block."""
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
        """For readers: after an extension the same keys hold other cells."""
        stamp = self.folder.read(STAMP) or require_cube(self.folder).stamp.encode()
        if stamp != self.stamp.encode():
            raise RunError(f"{self.folder.url} has been extended. Open it again.")

    def require_current(self) -> None:
        if self.folder.read(STAMP) != self.stamp.encode():
            raise RunError(
                f"{self.folder.url} was extended or removed by another process. "
                "Run the study that it holds now."
            )

    def drawn(self, samples: range, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The sampled values at indices that lie in one block."""
        found = {}
        for name in names or self.sampled:
            dtype, step = self.sampled[name]
            key = chunk_key(name, [samples.start // step])
            try:
                values = decode(self.fetch(key), dtype, [step])
            except DamagedChunk as damage:
                raise RunError(f"{key} is {damage}. Run `sweep status --verify`.") from None
            found[name] = values[samples.start % step :][: len(samples)].copy()
        return found


def _done_runs(status: np.ndarray) -> bytes:
    return hashlib.sha256((status == DONE).tobytes()).digest()


def find_cube(folder: Folder) -> Cube | None:
    """The cube in a folder; None if one may be made there. Changes nothing."""
    found = find_record(folder)
    return Cube.of(folder, *found) if found else None


def require_cube(folder: Folder) -> Cube:
    if cube := find_cube(folder):
        return cube
    raise InputError(f"there is no cube at {folder.url}.")


@contextmanager
def explained(folder: Folder, doing: str = "write to") -> Iterator[None]:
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
