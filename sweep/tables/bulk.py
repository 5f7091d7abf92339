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
    """Cells as text: `labels[i]` for each i in `values`; without labels, the numbers `values`."""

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
    columns = []
    for place, array in zip(places, arrays or [], strict=False):
        column = _from_numpy(array) if isinstance(array, np.ndarray) else _from_arrow(array)
        if column is None:
            return None
        top = column.values[0]
        if (column.labels[top] if column.labels else str(top)) != to_text(cells[place]):
            return None  # the table has a margin
        columns.append(column)
    return columns or None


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


def _from_numpy(array: np.ndarray) -> Column | None:
    if array.dtype.kind in "iuf":
        exact = 10.0 ** np.finfo(array.dtype).precision if array.dtype.kind == "f" else 1e18
        if not -min(exact, 1e18) < array.min() <= array.max() < min(exact, 1e18):
            return None
        whole = array.astype(np.int64)
        return Column(whole) if array.dtype.kind != "f" or (whole == array).all() else None
    cells = array.tolist()
    if array.dtype.kind not in "UOT" or set(map(type, cells)) != {str}:
        return None
    import pyarrow as pa

    return _from_arrow(pa.chunked_array([pa.array(cells, pa.large_string())]))


def _from_arrow(texts: Any) -> Column | None:
    import pyarrow as pa

    try:
        texts[:100].cast(pa.int64())  # a cast that fails takes long to do so
        numbers = texts.cast(pa.int64())
        if numbers.cast(texts.type).equals(texts):  # 007 is not 7
            return _from_numpy(_to_numpy(numbers.chunks)) or _coded(texts)
    except pa.ArrowInvalid:
        pass
    return _coded(texts)


def _coded(texts: Any) -> Column | None:
    coded = texts.dictionary_encode()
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
    # Not pyarrow's own `to_numpy`, which imports pandas.
    return np.concatenate([np.from_dlpack(chunk) for chunk in chunks if len(chunk)])
