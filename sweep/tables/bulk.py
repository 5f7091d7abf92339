"""Whole columns of a long table at once, where that gives the same cells as reading by rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.tables import objects
from sweep.tables.cells import Row, to_cell, to_text
from sweep.tables.sheet import Sheet

#: Below this many characters, or a tenth as many rows, pyarrow takes longer to load than it saves.
WORTHWHILE = 100_000


@dataclass(frozen=True)
class Column:
    """Cells as text: `labels[i]` for each i in `values`; without labels, the numbers `values`.

    Some labels may belong to other columns only.
    """

    values: np.ndarray
    labels: list[str] | None = None


def columns_in_bulk(sheet: Sheet, first: Row, places: Sequence[int]) -> list[Column] | None:
    """The columns at `places`, from the row `first` on.

    The result is None unless all those rows are as wide as the first and have these cells filled.
    The caller then goes through `sheet.rows`, which can name the row at fault.
    """
    number, cells = first
    if isinstance(sheet.source, str):
        arrays = _split(sheet, number, len(cells), places)
    else:
        found = objects.columns_of(sheet.source)
        long = len(found) == len(cells) > max(places) and 10 * len(found[0]) >= WORTHWHILE
        arrays = [found[place][number - 1 :] for place in places] if long else None
    if not arrays or not (columns := _columns(arrays)):
        return None
    tops = [c.labels[c.values[0]] if c.labels else str(c.values[0]) for c in columns]
    return columns if tops == [to_text(cells[i]) for i in places] else None  # or it has a margin


def _split(sheet: Sheet, number: int, width: int, places: Sequence[int]) -> list[Any] | None:
    text, delimiter = sheet.source, sheet.delimiter
    if len(text) < WORTHWHILE or max(places) >= width or not delimiter.isascii():
        return None
    import pyarrow as pa
    from pyarrow import csv

    body = _tidied(text.split("\n", number - 1)[-1], delimiter)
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
                include_columns=[names[place] for place in places],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in body and (body.count('"') % 2 or len(table) != body.count("\n") + 1):
        return None  # a quotation may have swallowed rows
    return table.columns


def _tidied(body: str, delimiter: str) -> str | None:
    """The text without comments and runs of spaces; None if they cannot be told from cells."""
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


def _columns(arrays: list[Any]) -> list[Column] | None:
    """Arrays of NumPy or of pyarrow's text as columns. Those of text share one list of labels."""
    numbers: dict[int, np.ndarray] = {}
    texts = {}
    for i, array in enumerate(map(_unboxed, arrays)):
        if isinstance(array, np.ndarray) and array.dtype.kind in "iuf":
            if (whole := _whole(array)) is None:
                return None
        elif (array := _as_text(array)) is None:
            return None
        elif (whole := _parsed(array)) is None:
            texts[i] = array
            continue
        numbers[i] = whole
    columns = {i: Column(values) for i, values in numbers.items()}
    if texts:
        if (coded := _coded([chunk for array in texts.values() for chunk in array.chunks])) is None:
            return None
        parts = np.split(coded.values, len(texts))
        columns |= {i: Column(part, coded.labels) for i, part in zip(texts, parts, strict=True)}
    return [columns[i] for i in range(len(arrays))]


def _unboxed(array: Any) -> Any:
    """An array of objects as one of numbers, if all are numbers of one type."""
    if not isinstance(array, np.ndarray) or array.dtype != object or isinstance(array[0], str):
        return array
    kind, *others = set(map(type, array))
    if others or not (kind in (int, float) or issubclass(kind, np.number)):
        return array
    try:
        return array.astype(kind)
    except OverflowError:
        return array


def _whole(array: np.ndarray) -> np.ndarray | None:
    """The numbers as int64, if that is how they read as text."""
    exact = min(10.0 ** np.finfo(array.dtype).precision, 1e18) if array.dtype.kind == "f" else 1e18
    if not -exact < array.min() <= array.max() < exact:
        return None
    whole = array.astype(np.int64, copy=False)
    return whole if array.dtype.kind != "f" or (whole == array).all() else None


def _as_text(array: Any) -> Any:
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


def _parsed(texts: Any) -> np.ndarray | None:
    """The numbers in a column of text, if each is whole and written plainly: 007 is not 7."""
    import pyarrow as pa
    from pyarrow import compute

    try:
        texts[:100].cast(pa.int64())  # a cast that fails takes long to do so
        numbers = texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    odd = texts.filter(compute.less(texts, "1"))
    if not odd.cast(pa.int64()).cast(odd.type).equals(odd):
        return None
    return _whole(_to_numpy(numbers.chunks))


def _coded(chunks: list[Any]) -> Column | None:
    import pyarrow as pa

    coded = pa.chunked_array(chunks).dictionary_encode()
    labels = coded.chunks[-1].dictionary.to_pylist()
    values = _to_numpy(chunk.indices for chunk in coded.chunks).astype(np.int64)
    joined = "".join(labels)
    if '"' in joined:
        return None
    trimmed = list(map(str.strip if joined.isascii() else to_cell, labels))
    if trimmed != labels:
        number: dict[Any, int] = {}
        values = np.array([number.setdefault(label, len(number)) for label in trimmed])[values]
        labels = list(number)
    return None if "" in labels else Column(values, labels)


def _to_numpy(chunks: Iterable[Any]) -> np.ndarray:
    return np.concatenate([chunk.to_numpy() for chunk in chunks])
