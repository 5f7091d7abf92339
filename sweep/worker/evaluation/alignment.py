"""Place a result on its output's dimensions: by its labels where it has any, and else in order."""

import datetime as dt
import enum
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import warn
from sweep.formatting import format_labels
from sweep.interface.params import canonical_float
from sweep.interface.values import date_text
from sweep.worker.evaluation.outputs import PLAIN, Misfit, as_number, as_numbers


def _key(label: Any) -> Any:
    if isinstance(label, dt.date | np.datetime64):
        return date_text(label)
    if isinstance(label, np.generic):
        label = float(str(label)) if label.dtype == np.float32 else label.item()
    if isinstance(label, enum.Enum):
        return label.value if isinstance(label.value, str | int | float) else label.name
    return canonical_float(label) if isinstance(label, float) else label


@dataclass(frozen=True)
class Dim:
    """An output's dimension and its labels. One with no name is a batch's runs, by seed."""

    name: str
    labels: np.ndarray

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {_key(label): i for i, label in enumerate(self.labels)}

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        """The position of each label; -1 where there is none."""
        get = self._places.get
        found = [get(_key(x), get(x.name, -1) if isinstance(x, enum.Enum) else -1) for x in labels]
        return np.array(found, int)

    def positions(self, output: str, labels: Any) -> np.ndarray:
        """The index on this dimension of each entry of a result. Raises if they do not fit.

        `labels` is the entries' labels, or their count if they have none.
        """
        if isinstance(labels, int):
            if labels > len(self.labels) or (labels < len(self.labels) and not self.name):
                what = f"along {self.name}" if self.name else "for its runs"
                raise ValueError(
                    f"output {output!r} has shape {labels} {what}, not {len(self.labels)}"
                )
            return np.arange(labels)
        found, count = self.find(labels), len(labels)
        if not self.name and (found < 0).any():
            found = replace(self, labels=np.arange(len(self.labels))).find(labels)
        complete, whole = (found >= 0).all(), count == len(self.labels)
        if _is_default(labels) or (whole and not complete and self._is_renamed(labels, found)):
            out_of_order = complete and (np.diff(found) != 1).any()
            if self.name and (not _is_default(labels) or out_of_order):
                warn(
                    f"output {output!r} is stored in order, not by its labels, which do not match "
                    f"those of {self.name}. Label it to match, or give a plain array."
                )
            return self.positions(output, count)
        if not complete:
            stray = next(label for label, at in zip(labels, found, strict=True) if at < 0)
            raise Misfit(
                f"output {output!r} has the label {_key(stray)!r}, which is not among those of "
                f"{self.name or 'its runs'}: {format_labels(self.labels)}."
            )
        if len(set(found.tolist())) < count:
            raise Misfit(f"output {output!r} has a label of {self.name or 'its runs'} twice.")
        if not self.name:
            self.positions(output, count)
        return found

    def _is_renamed(self, labels: Any, found: np.ndarray) -> bool:
        """Whether the pandas index `labels` may be taken by position, as other names for ours.

        Texts may if each begins like the label in its place. Other labels must rise, and be evenly
        spaced numbers or all unknown: `found` has the position of each, or -1.
        """
        if not hasattr(labels, "is_monotonic_increasing"):
            return False
        if all(isinstance(label, str) for label in labels):
            pairs = zip(map(str.lower, labels), map(str.lower, map(str, self.labels)), strict=True)
            return all(one.startswith(other) or other.startswith(one) for one, other in pairs)
        if not labels.is_monotonic_increasing or not labels.is_unique:
            return False
        # Some labels may fit by chance, as in every seventh day on a dimension of weeks.
        numbers = getattr(labels.dtype, "kind", "") in ("i", "u", "f")
        return bool((found < 0).all() or (numbers and np.allclose(np.diff(labels, 2), 0)))


def _is_default(labels: Any) -> bool:
    """Whether this is pandas' default index 0, 1, ..., which does not count as labels."""
    counts = type(labels).__name__ == "RangeIndex"
    return counts and (labels.start, labels.step, labels.name) == (0, 1, None)


def aligned(name: str, value: Any, dims: Sequence[Dim]) -> tuple[np.ndarray, np.ndarray]:
    """A result in its output's full shape, padded with NaN, and a mask of the values it gave."""
    shape = [len(dim.labels) for dim in dims]
    values, given = np.full(shape, np.nan), np.zeros(shape, bool)
    _place(name, value, dims, values, given)
    return values, given


def _place(name: str, value: Any, dims: Sequence[Dim], into: np.ndarray, given: np.ndarray) -> None:
    if not dims:
        into[...], given[...] = as_number(name, value), True
        return
    if type(getattr(value, "dtype", None)).__name__ == "Struct":  # a polars table in one column
        value = value.struct.unnest()
    if _is_other_table(value):
        value = _as_pandas(name, value, dims)
    if hasattr(value, "_asdict") and (dims[0].find(value._fields) >= 0).any():
        value = value._asdict()
    if getattr(getattr(value, "index", None), "nlevels", 1) > 1 and value.ndim == 1:
        names = [dim.name for dim in dims]
        by_name = set(value.index.names) == set(names)
        if value.index.has_duplicates:
            raise Misfit(f"output {name!r} has a combination of labels twice.")
        value = dict((value.reorder_levels(names) if by_name else value).items())
    if isinstance(value, Mapping):
        if len(dims) > 1 and all(isinstance(key, tuple) and len(key) > 1 for key in value):
            value = _nested(value)
        rows = zip(dims[0].positions(name, list(value)), value.values(), strict=True)
    elif isinstance(value, list | tuple) and not set(map(type, value)) <= PLAIN:
        rows = zip(dims[0].positions(name, len(value)), value, strict=True)
    else:
        array, axes = _labelled(name, value, dims)
        places = [dim.positions(name, each) for dim, each in zip(dims, axes, strict=True)]
        if dims[0].name and _is_sorted_by_value(value, places[0]):
            warn(
                f"output {name!r} is placed by its index, which undoes its sorting. If you mean "
                "the sorted order, give a plain array."
            )
        where = np.ix_(*places)
        into[where], given[where] = array, True
        return
    for row, item in rows:
        _place(name, item, dims[1:], into[row, ...], given[row, ...])


def _is_other_table(value: Any) -> bool:
    """Whether a value has named columns, and is not from pandas: polars, Arrow, a record array."""
    has_columns = hasattr(type(value), "columns") and not hasattr(value, "axes")
    return has_columns or (isinstance(value, np.ndarray) and bool(value.dtype.names))


def _as_pandas(name: str, table: Any, dims: Sequence[Dim]) -> Any:
    """Such a table as pandas would hold it. Columns named after dimensions become its index."""
    import narwhals.stable.v2 as narwhals
    import pandas as pd

    if isinstance(table, np.ndarray):
        frame = pd.DataFrame(table)
    else:
        wrapped = narwhals.from_native(table, pass_through=True)
        if isinstance(wrapped, narwhals.LazyFrame):
            wrapped = wrapped.collect()
        elif wrapped is table and hasattr(table, "__arrow_c_stream__"):
            wrapped = narwhals.from_arrow(table, backend="pyarrow")
        elif wrapped is table:
            kind = type(table).__name__
            raise Misfit(f"output {name!r} is a {kind}, whose columns cannot be read. Give a dict.")
        frame = pd.DataFrame({column: wrapped[column].to_numpy() for column in wrapped.columns})
    if list(frame.columns) == [f"column_{i}" for i in range(frame.shape[1])]:
        return frame.to_numpy()  # polars gives these names to the columns of a plain array
    index = [dim.name for dim in dims if dim.name in frame.columns]
    frame = frame.set_index(index) if index else frame
    return frame.iloc[:, 0] if len(index) == len(dims) and frame.shape[1] == 1 else frame


def _is_sorted_by_value(value: Any, places: np.ndarray) -> bool:
    """Whether a result looks like `Series(list).sort_values()`, with a leftover shuffled index."""
    if not hasattr(value, "is_monotonic_decreasing") or value.name == "count" or value.index.name:
        return False
    shuffled = (np.diff(places) < 0).any() and set(value.index) == set(range(len(value)))
    return bool(shuffled and (value.is_monotonic_decreasing or value.is_monotonic_increasing))


def _nested(flat: Mapping[tuple, Any]) -> dict[Any, dict]:
    found: dict[Any, dict] = {}
    for key, item in flat.items():
        found.setdefault(key[0], {})[key[1] if len(key) == 2 else key[1:]] = item
    return found


def _labelled(name: str, value: Any, dims: Sequence[Dim]) -> tuple[np.ndarray, list[Any]]:
    """A result as an array in the order of `dims`, and each axis's labels, or else its length."""
    array = as_numbers(name, value)
    if array.ndim != len(dims):
        wanted = tuple(len(dim.labels) for dim in dims)
        raise ValueError(f"output {name!r} has shape {array.shape}, not {wanted}")
    if hasattr(value, "dims"):  # from xarray
        names = list(value.dims)
        axes = [getattr(value, "indexes", {}).get(dim, value.sizes[dim]) for dim in names]
    elif hasattr(value, "axes"):  # from pandas
        names, axes = [axis.name for axis in value.axes], list(value.axes)
    else:
        return array, list(array.shape)

    def evidence(order: tuple[int, ...]) -> tuple[int, int]:
        pairs = list(zip(dims, order, strict=True))
        labelled = [(dim, axes[i]) for dim, i in pairs if not isinstance(axes[i], int)]
        fitting = sum(bool((dim.find(labels) >= 0).all()) for dim, labels in labelled)
        return sum(names[i] == dim.name for dim, i in pairs), fitting

    order = max(itertools.permutations(range(len(dims))), key=evidence) if dims[1:] else (0,)
    return array.transpose(order), [axes[i] for i in order]


def pad(name: str, values: np.ndarray, given: np.ndarray, dims: Sequence[Dim], how: Any) -> None:
    """Fill `values` in place where `given` is false: with the number `how`, or the "last" value.

    If `how` is None, it only warns.
    """
    if how is None:
        warn(
            f"output {name!r} lacks some of its labels in some runs, and is NaN there. A mean "
            'leaves those runs out. Declare Output(pad="last") for a running total, pad=0 for '
            "counts, or pad=np.nan if NaN is right."
        )
    elif how != "last":
        values[~given] = how
    else:
        axis = _time_axis(given, dims)
        steps: np.ndarray = np.indices(given.shape, sparse=True)[axis]
        latest = np.maximum.accumulate(np.where(given, steps, 0), axis)
        values[...] = np.take_along_axis(values, latest, axis)


def _time_axis(given: np.ndarray, dims: Sequence[Dim]) -> int:
    """The axis most like time: one of numbers or dates, on which the mask `given` ends early."""

    def likeness(axis: int) -> tuple[bool, bool, int]:
        ends = not np.take(given, -1, axis).all() and np.take(given, 0, axis).all()
        return bool(dims[axis].name) and dims[axis].labels.dtype.kind in "iufM", bool(ends), axis

    return max(range(len(dims)), key=likeness)
