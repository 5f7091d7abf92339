"""Rows of a Python object: a DataFrame, Series, DataArray, dict, array or list."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.tables.cells import Headings, count_headings, to_cells

#: The header, if the object has one, and the rows under it.
Parts = tuple[list[Any] | None, Iterable[Iterable[Any]]]


def is_sequence(value: Any) -> bool:
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes)
    return getattr(value, "ndim", 0) > 0


def take_apart(source: Any, name: str, headings: Headings) -> Parts:
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 1) in (1, 2):
        source = source.to_pandas()
    if hasattr(source, "iloc"):
        return _from_pandas(source)
    if isinstance(source, Mapping):
        return _from_mapping(source, headings)
    if not is_sequence(source):
        raise InputError(
            f"{name} must be a file, DataFrame, dict, array or list, not {type(source).__name__}."
        )
    if hasattr(source, "ndim"):
        if np.ma.is_masked(source):
            source = (source if source.dtype.kind == "f" else source.astype(object)).filled(np.nan)
        source = np.asarray(source)
        if source.ndim > 2:
            raise InputError(f"{name} has {source.ndim} dimensions, but a table has two.")
        if source.dtype.names:
            return list(source.dtype.names), source.tolist()
    if len(source) and all(isinstance(record, Mapping) for record in source):
        return _from_records(source)
    return None, (row if is_sequence(row) else [row] for row in source)


def columns_of(source: Any) -> list[np.ndarray]:
    """The columns of the rows that `take_apart` gives, if they can be had at once."""
    if hasattr(source, "iloc"):
        return [np.asarray(column) for column in _pandas_columns(source)[1]]
    if type(source) in (list, tuple) and set(map(type, source)) <= {list, tuple}:
        widths = set(map(len, source))
        places = range(widths.pop() if len(widths) == 1 else 0)
        return [np.fromiter(map(itemgetter(i), source), object, len(source)) for i in places]
    return list(source.T) if type(source) in (np.ndarray, np.memmap) and source.ndim == 2 else []


def _from_pandas(source: Any) -> Parts:
    header, columns = _pandas_columns(source)
    return header, zip(*columns, strict=True)


def _pandas_columns(source: Any) -> tuple[list[Any] | None, list[Any]]:
    frame = source.to_frame(source.name or 0) if source.ndim == 1 else source
    header = list(frame.columns)
    plain = header == list(range(len(header)))
    columns = [frame.iloc[:, i].to_numpy() for i in range(len(header))]
    index = frame.index
    # Unnamed whole numbers are row numbers, perhaps filtered, unless they label a matrix or ages.
    labelled = source.ndim == 1 or (len(index.unique()) <= len(header) and {*index} == {*header})
    numbered = index.dtype.kind == "i" and (not labelled or list(index) == list(range(len(index))))
    if any(index.names) or not numbered:
        header = [*index.names, *header]
        columns = [index.get_level_values(i) for i in range(index.nlevels)] + columns
    return None if plain else header, columns


def _from_records(records: Any) -> tuple[list[Any], list[list[Any]]]:
    header = list(dict.fromkeys(key for record in records for key in record))
    return header, [[record.get(key) for key in header] for record in records]


def _from_mapping(source: Mapping[Any, Any], headings: Headings) -> Parts:
    values = list(source.values())
    by_column = count_headings(to_cells(source), headings) > 0
    if values and all(isinstance(value, Mapping) for value in values):
        inner, rows = _from_records(values)
        if by_column:
            return [None, *source], zip(inner, *rows, strict=True)
        return [None, *inner], ([key, *row] for key, row in zip(source, rows, strict=True))
    if not by_column:
        return None, ([key, *(v if is_sequence(v) else [v])] for key, v in source.items())
    length = max((len(value) for value in values if is_sequence(value)), default=1)
    return list(source), zip_longest(*(v if is_sequence(v) else [v] * length for v in values))
