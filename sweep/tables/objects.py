"""Read rows from a Python object: a DataFrame, Series, DataArray, dict, array or list."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.tables.cells import to_cells
from sweep.tables.headers import Aliases, count_known

#: The header, if the object has one, and the rows under it.
HeaderAndRows = tuple[list[Any] | None, Iterable[Iterable[Any]]]


def is_sequence(value: Any) -> bool:
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes)
    return getattr(value, "ndim", 0) > 0


def header_and_rows(source: Any, name: str, aliases: Aliases) -> HeaderAndRows:
    """Split a Python object into its header, if it has one, and its rows."""
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 1) in (1, 2):
        source = source.to_pandas()
    if hasattr(source, "iloc"):
        header, columns = _pandas_columns(source)
        return header, zip(*columns, strict=True)
    if isinstance(source, Mapping):
        return _from_mapping(source, aliases)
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
    """Return the columns of a DataFrame, 2-D array or list of rows as arrays; otherwise []."""
    if hasattr(source, "iloc"):
        return [np.asarray(column) for column in _pandas_columns(source)[1]]
    if type(source) in (list, tuple) and set(map(type, source)) <= {list, tuple}:
        widths = set(map(len, source))
        width = widths.pop() if len(widths) == 1 else 0
        return [np.fromiter(map(itemgetter(i), source), object, len(source)) for i in range(width)]
    return list(source.T) if type(source) in (np.ndarray, np.memmap) and source.ndim == 2 else []


def _pandas_columns(source: Any) -> tuple[list[Any] | None, list[Any]]:
    """Return the header and columns of a DataFrame or Series, with its index if that is data."""
    frame = source.to_frame(source.name or 0) if source.ndim == 1 else source
    header = list(frame.columns)
    unnamed = header == list(range(len(header)))
    columns = [frame.iloc[:, i].to_numpy() for i in range(len(header))]
    index = frame.index
    # An unnamed integer index is only row numbers, unless it may label a matrix or a Series.
    labelled = source.ndim == 1 or (len(index.unique()) <= len(header) and {*index} == {*header})
    numbered = index.dtype.kind == "i" and (not labelled or list(index) == list(range(len(index))))
    if any(index.names) or not numbered:
        header = [*index.names, *header]
        columns = [index.get_level_values(i) for i in range(index.nlevels)] + columns
    return None if unnamed else header, columns


def _from_records(records: Any) -> tuple[list[Any], list[list[Any]]]:
    header = list(dict.fromkeys(key for record in records for key in record))
    return header, [[record.get(key) for key in header] for record in records]


def _from_mapping(source: Mapping[Any, Any], aliases: Aliases) -> HeaderAndRows:
    """Read a dict as columns if its keys are known column names, and otherwise as rows."""
    values = list(source.values())
    by_column = count_known(to_cells(source), aliases) > 0
    if values and all(isinstance(value, Mapping) for value in values):
        inner, rows = _from_records(values)
        if by_column:
            return [None, *source], zip(inner, *rows, strict=True)
        return [None, *inner], ([key, *row] for key, row in zip(source, rows, strict=True))
    if not by_column:
        return None, ([key, *(v if is_sequence(v) else [v])] for key, v in source.items())
    length = max((len(value) for value in values if is_sequence(value)), default=1)
    return list(source), zip_longest(*(v if is_sequence(v) else [v] * length for v in values))
