"""A sample whose points are the rows of a user's table."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from types import NoneType
from typing import Any

import numpy as np

from sweep.design.distributions import Distribution
from sweep.design.sampling import Sample
from sweep.errors import InputError, unknown
from sweep.interface.declare import Model
from sweep.interface.params import Parameter
from sweep.interface.values import CONTAINERS
from sweep.tables import (
    Limits,
    Table,
    alias_map,
    find_table,
    is_number,
    name_key,
    read_sheet,
    to_text,
)

_LIMITS = Limits(megabytes=200, rows=2_000_000, cells=20_000_000)
_MOST_CHOICES = 20
_TRUTH = {"true": True, "false": False, "yes": True, "no": False}


@dataclass(frozen=True)
class Column(Distribution):
    """One parameter of a table. `arguments` holds its value in each row."""

    @cached_property
    def values(self) -> np.ndarray:
        return np.array(self.arguments)

    def quantiles(self, u: np.ndarray) -> np.ndarray:
        return np.sort(self.values)[(u * (len(self.values) - 1)).astype(int)]

    def attributes(self) -> dict[str, Any]:
        distinct = np.unique(self.values).tolist()
        few = len(distinct) <= max(1, min(_MOST_CHOICES, len(self.values) // 2))
        if few or self.values.dtype.kind not in "if":
            return {"choices": distinct}
        return {"sampled_range": [float(distinct[0]), float(distinct[-1])]}

    def record(self) -> dict[str, Any]:
        return {"table": hashlib.sha256(json.dumps(self.values.tolist()).encode()).hexdigest()[:16]}


class Points(Sample):
    """What `Sample.from_table` gives. Its cells are read as values once the model is known."""

    method = "table"

    def __init__(self, columns: Mapping[str, Sequence[Any]], table: Table | None = None) -> None:
        self._columns = {name: Column("choice", tuple(columns[name])) for name in sorted(columns)}
        self.parameters = dict(self._columns)
        self.size, self._table = len(next(iter(columns.values()))), table

    @classmethod
    def read(cls, source: Any, columns: Sequence[str] | None) -> "Points":
        known = columns or (source if isinstance(source, Mapping) else ())
        sheet = read_sheet(source, "table of points", alias_map(list(map(str, known))), _LIMITS)
        rows = list(sheet.rows)
        # A title or a remark above the header has one cell, and the table more.
        width = max(len(cells) for _, cells in rows[:20])
        number, header = next(row for row in rows if len(row[1]) > 1 or width == 1)
        names = [to_text(cell) for cell in header if cell != ""]
        if sheet.headerless or any(map(is_number, names)):
            raise InputError(f"{sheet.name} needs a header that names the parameters.")
        names = list(columns or (name for name in names if not name.startswith("Unnamed: ")))
        for name, count in Counter(map(name_key, names)).items():
            if count > 1:
                raise sheet.error(number, f"two columns are named {name}.")
        table = find_table(sheet, rows, names, alias_map(names))
        return cls({name: table.cells(name) for name in names}, table)

    def __repr__(self) -> str:
        return f"Sample(a table of {self.size:,} points of {', '.join(self.parameters)})"

    def for_model(self, model: Model) -> "Points":
        parameters = model.parameters
        known, columns = alias_map(list(parameters)), {}
        for heading, column in self.parameters.items():
            if not (name := heading if heading in parameters else known.get(name_key(heading))):
                problem = unknown("parameter in the table of points:", heading, parameters)
                raise InputError(f"{problem} To leave columns out, name the others in `columns`.")
            values = self._values(heading, parameters[name]) if self._table else column.arguments
            columns[name] = self._checked(values, parameters[name])
        return Points(columns)

    def respelled(self, model: Model, context: dict[str, Any]) -> "Points":
        """Each value that has an alias in its one spelling, as on an axis."""
        columns = {name: column.arguments for name, column in self.parameters.items()}
        context = context | {name: values[0] for name, values in columns.items()}
        for name in columns.keys() & model.aliases.keys():
            spelled = {v: model.aliases[name](context | {name: v}) for v in set(columns[name])}
            for value in (value for value, found in spelled.items() if isinstance(found, list)):
                raise InputError(f"{name} = {value!r} stands for many values: give each a row.")
            columns[name] = tuple(map(spelled.__getitem__, columns[name]))
        return Points(columns)

    def _values(self, heading: str, parameter: Parameter) -> Sequence[Any]:
        table = self._table
        assert table
        if parameter.declared(date):
            return [str(day) for day in table.dates(heading)]
        texts, kinds = table.text(heading), set(parameter.kinds)
        lists = isinstance(parameter.default, CONTAINERS) or any(
            map(parameter.declared, CONTAINERS)
        )
        if (lists and not kinds - {NoneType}) or (
            parameter.info.load and not set(texts) <= set(parameter.choices)
        ):
            raise InputError(
                f"a table of points cannot give {parameter.name} a list or a file. "
                "Put it in `grid`, or use `scenarios`."
            )
        takes_text = str in kinds or isinstance(parameter.default, str)
        if takes_text and not kinds & {bool, int, float}:
            return texts
        if (bool in kinds or not kinds) and all(text.lower() in _TRUTH for text in texts):
            return [_TRUTH[text.lower()] for text in texts]
        if not any(map(is_number, texts)):
            return texts
        if all(text.removeprefix("-").isdecimal() for text in texts):
            return list(map(int, texts))  # with all their digits
        return table.numbers(heading, whole=kinds == {int}).tolist()

    def _checked(self, values: Sequence[Any], parameter: Parameter) -> list[Any]:
        canonical = {}
        for row, value in enumerate(values):
            try:
                if value not in canonical:
                    checked = Distribution("choice", (value,)).for_parameter(parameter)
                    canonical[value] = checked.arguments[0]
            except InputError as error:
                raise (self._table.error(row, str(error)) if self._table else error) from None
        if len({isinstance(value, str) for value in canonical.values()}) > 1:
            raise InputError(f"the column {parameter.name} must be all numbers or all text.")
        return [canonical[value] for value in values]

    def draw(self, root: int, step: int, start: int = 0) -> Iterator[dict[str, np.ndarray]]:
        for first in range(start, self.size, step):
            yield {name: c.values[first : first + step] for name, c in self._columns.items()}

    @cached_property
    def repeats(self) -> np.ndarray:
        """How many equal rows come before each row. Each repeat has seeds of its own."""
        seen: Counter[tuple] = Counter()
        found = np.empty(self.size, np.int64)
        for i, row in enumerate(zip(*(c.arguments for c in self.parameters.values()), strict=True)):
            found[i] = seen[row]
            seen[row] += 1
        return found

    def rows(self) -> list[tuple]:
        """What identifies each row: its values, and which repeat of them it is."""
        columns = (column.arguments for column in self.parameters.values())
        return list(zip(*columns, self.repeats.tolist(), strict=True))
