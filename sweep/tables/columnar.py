"""A fast path for long tables: read whole columns with pyarrow or NumPy, not row by row.

It gives up, returning None, wherever the result might differ from that of reading by rows.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.tables import objects
from sweep.tables.cells import Row, to_cell, to_text
from sweep.tables.sheet import Sheet

#: Below this many characters, or a tenth as many rows, pyarrow takes longer to load than it saves.
MIN_CHARACTERS = 100_000


@dataclass(frozen=True)
class Column:
    """A column of integers in `values`, or of text, with `values` as indices into `labels`.

    Several columns may share one list of labels.
    """

    values: np.ndarray
    labels: list[str] | None = None


def label_codes(labels: Iterable[Any], codes: dict[Any, int]) -> np.ndarray:
    """Number labels in order of first appearance, adding new ones to the dict `codes`."""
    return np.array([codes.setdefault(label, len(codes)) for label in labels])


def read_columns(sheet: Sheet, first: Row, indices: Sequence[int]) -> list[Column] | None:
    """Read the columns with the given indices at once, from the row `first` on.

    The result is None if the table is short, its rows differ in width, or a wanted cell is empty.
    The caller then goes through `sheet.rows`, which can name the row at fault.
    """
    cells, arrays = first[1], _read_arrays(sheet, first, indices)
    columns = _to_columns(arrays) if arrays else None
    if not columns:
        return None
    # The first row differs if the sheet has dropped empty columns on the left.
    first_cells = [c.labels[c.values[0]] if c.labels else str(c.values[0]) for c in columns]
    return columns if first_cells == [to_text(cells[i]) for i in indices] else None


def read_values(sheet: Sheet, first: Row, indices: Sequence[int]) -> list[np.ndarray] | None:
    """Like `read_columns`, but give plain arrays, which may hold fractions and empty cells.

    A column of a file becomes floats if it is all numbers, and otherwise text.
    """
    arrays = _read_arrays(sheet, first, indices)
    return None if arrays is None else list(map(_to_values, arrays))


def _read_arrays(sheet: Sheet, first: Row, indices: Sequence[int]) -> list[Any] | None:
    number, cells = first
    if isinstance(sheet.source, str):
        return _parse_text(sheet, number, len(cells), indices)
    whole = objects.columns_of(sheet.source)
    usable = len(whole) == len(cells) > max(indices) and 10 * len(whole[0]) >= MIN_CHARACTERS
    return [whole[i][number - 1 :] for i in indices] if usable else None


def _to_values(array: Any) -> np.ndarray:
    if isinstance(array, np.ndarray):
        return _unboxed(array)
    import pyarrow as pa

    try:
        array[:100].cast(pa.float64())  # a cast that fails takes long to do so
        return _to_numpy(array.cast(pa.float64()).chunks)
    except pa.ArrowInvalid:
        coded = array.combine_chunks().dictionary_encode()
        return np.array(coded.dictionary.to_pylist(), object)[coded.indices.to_numpy()]


def _parse_text(sheet: Sheet, number: int, width: int, indices: Sequence[int]) -> list[Any] | None:
    """Parse delimited text with pyarrow, from line `number` on, into arrays of strings.

    Gives the columns at `indices`; None if the text is too short or irregular for this fast path.
    """
    text, delimiter = sheet.source, sheet.delimiter
    if len(text) < MIN_CHARACTERS or max(indices) >= width or not delimiter.isascii():
        return None
    import pyarrow as pa
    from pyarrow import csv

    body = _clean_text(text.split("\n", number - 1)[-1], delimiter)
    if body is None:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(body.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[i] for i in indices],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in body and (body.count('"') % 2 or len(table) != body.count("\n") + 1):
        return None  # a quotation may have swallowed rows
    return table.columns


def _clean_text(body: str, delimiter: str) -> str | None:
    """The text without comment lines and padding; None if pyarrow might still misread its cells."""
    if "#" in body or "%" in body:
        body = re.sub(r"\n[#%][ #%].*", "", body)
        if "\n#" in body or "\n%" in body:
            return None
    if delimiter == " ":
        body = body.replace("\t", " ").strip(" ")
        if any(gap in body for gap in ("  ", " \n", "\n ")):
            if '"' in body:
                return None
            while "  " in body:
                body = body.replace("  ", " ")
            body = body.replace(" \n", "\n").replace("\n ", "\n")
    elif '"' in body and f'{delimiter} "' in body:
        return None  # pyarrow sees no quotation after a space
    return body.rstrip("\n")


def _to_columns(arrays: list[Any]) -> list[Column] | None:
    """Convert NumPy or pyarrow arrays to `Column`s; None unless each is integers or plain text."""
    columns, texts = {}, {}
    for i, array in enumerate(map(_unboxed, arrays)):
        if isinstance(array, np.ndarray) and array.dtype.kind in "iuf":
            strings, integers = None, _to_integers(array)
        else:
            strings = _to_strings(array)
            integers = None if strings is None else _parse_integers(strings)
        if integers is not None:
            columns[i] = Column(integers)
        elif strings is not None:
            texts[i] = strings
        else:
            return None
    if texts:
        coded = _dictionary_encode([chunk for text in texts.values() for chunk in text.chunks])
        if coded is None:
            return None
        parts = np.split(coded.values, len(texts))
        columns |= {i: Column(part, coded.labels) for i, part in zip(texts, parts, strict=True)}
    return [columns[i] for i in range(len(arrays))]


def _unboxed(array: Any) -> Any:
    """Convert an object array to a numeric one, if it holds numbers of a single type."""
    if not isinstance(array, np.ndarray) or array.dtype != object or isinstance(array[0], str):
        return array
    kind, *others = set(map(type, array))
    if others or not (kind in (int, float) or issubclass(kind, np.number)):
        return array
    try:
        return array.astype(kind)
    except OverflowError:
        return array


def _to_integers(array: np.ndarray) -> np.ndarray | None:
    """Convert numbers to int64; return None unless all are whole and held exactly."""
    exact = min(10.0 ** np.finfo(array.dtype).precision, 1e18) if array.dtype.kind == "f" else 1e18
    if not -exact < array.min() <= array.max() < exact:
        return None
    whole = array.astype(np.int64, copy=False)
    return whole if array.dtype.kind != "f" or (whole == array).all() else None


def _to_strings(array: Any) -> Any:
    import pyarrow as pa

    if not isinstance(array, np.ndarray):
        return array
    cells = array.tolist()
    if set(map(type, cells)) != {str}:
        return None
    try:
        return pa.chunked_array([pa.array(cells, pa.large_string())])
    except UnicodeError:
        return None


def _parse_integers(texts: Any) -> np.ndarray | None:
    """Parse strings as integers; return None unless all are written plainly (007 is not 7)."""
    import pyarrow as pa
    from pyarrow import compute

    try:
        texts[:100].cast(pa.int64())  # a cast that fails takes long to do so
        numbers = texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    suspect = texts.filter(compute.less(texts, "1"))  # those that start with a zero or a sign
    if not suspect.cast(pa.int64()).cast(suspect.type).equals(suspect):
        return None
    return _to_integers(_to_numpy(numbers.chunks))


def _dictionary_encode(chunks: list[Any]) -> Column | None:
    """Encode strings as indices into their trimmed labels; None if any is empty or has a quote."""
    import pyarrow as pa

    coded = pa.chunked_array(chunks).dictionary_encode()
    labels = coded.chunks[-1].dictionary.to_pylist()
    values = _to_numpy(chunk.indices for chunk in coded.chunks).astype(np.int64)
    joined = "".join(labels)
    if '"' in joined:
        return None
    trimmed = list(map(str.strip if joined.isascii() else to_cell, labels))
    if trimmed != labels:
        codes: dict[str, int] = {}
        values = label_codes(trimmed, codes)[values]
        labels = list(codes)
    return None if "" in labels else Column(values, labels)


def _to_numpy(chunks: Iterable[Any]) -> np.ndarray:
    return np.concatenate([chunk.to_numpy() for chunk in chunks])
