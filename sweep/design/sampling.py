"""Sampled designs: random, Latin hypercube, Sobol, Saltelli, and a user's table of points."""

import copy
import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design import seeds
from sweep.design.distributions import Distribution, as_distribution
from sweep.errors import InputError, unknown
from sweep.interface.declare import Model
from sweep.interface.params import whole_number

if TYPE_CHECKING:
    from sweep.tables import Table

_PAGE = 1024
_MOST_CHOICES = 20
_METHODS = {
    "random": "random",
    "lhs": "lhs",
    "latin-hypercube": "lhs",
    "sobol": "sobol",
    "saltelli": "saltelli",
}


class Sample:
    """Draw parameters at random, along a `sample` dimension.

    Args:
        parameters: Name to `sweep.uniform`, `sweep.log_uniform`, `sweep.choice` or a scipy
            distribution.
        size: The number of samples. For `"saltelli"` it is the number of base samples, SALib's
            `N` and scipy's `n`: with d parameters, the design has `size * (d + 2)` points.
        method: `"random"`, `"lhs"` (Latin hypercube), `"sobol"`, or `"saltelli"`, which is the
            design that `analysis.sobol` needs. A Latin hypercube depends on its size, so it
            cannot be extended later. The last two are best balanced at a power of two.

    Attributes:
        size: The length of the `sample` dimension, for every method.

    Examples:
        >>> import sweep
        >>> ranges = {"r0": sweep.uniform(1, 3), "alpha": sweep.uniform(0, 1)}
        >>> sweep.Sample(ranges, size=256, method="saltelli")
        Sample(1,024 saltelli draws of alpha, r0: 256 base samples of 4 points)
    """

    def __init__(self, parameters: Mapping[str, Any], size: int, method: str = "random") -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError("a sample needs at least one parameter, with its distribution.")
        if method not in _METHODS:
            raise unknown("sampling method", method, _METHODS)
        self.method = _METHODS[method]
        size = whole_number("the sample size", size)
        if self.method in ("sobol", "saltelli") and size > 2**30:
            name = self.method.title()
            raise InputError(f"a {name} design holds at most 2^30 samples, not {size:,}.")
        self.parameters: dict[str, Distribution] = {}
        for name in sorted(parameters):  # so that the order of declaration changes nothing
            try:
                self.parameters[name] = as_distribution(parameters[name])
            except InputError as error:
                raise InputError(f"sampled parameter {name}: {error}") from None
        self.size = size * self.group

    @staticmethod
    def from_table(
        table: Any, columns: Sequence[str] | Mapping[str, str | int] | None = None
    ) -> "Sample":
        """Your own points as a sample: each row sets some parameters.

        A row's runs depend on its values, not on its place. So more rows extend a cube, anywhere
        in the table, and a row gives the runs of the grid's cell with the same values. A row that
        is repeated gets other seeds each time.

        Args:
            table: A CSV, JSON or .xlsx file, a DataFrame, a dict of columns, a list of dicts or an
                array.
            columns: The columns to use, if not all of them name a parameter. A dict gives each
                parameter's column, by header or by number from 1, as in `{"r0": "R_eff"}`. For a
                table without a header, a list names all its columns in order.

        Returns:
            A sample for `Sweep(sample=...)`.

        Examples:
            >>> import sweep
            >>> sweep.Sample.from_table({"r0": [1.5, 2.0, 3.0], "mu": [0.2, 0.2, 0.1]})
            Sample(a table of 3 points of mu, r0)
        """
        from sweep.design.point_tables import read_points

        return Points(*read_points(table, [columns] if isinstance(columns, str) else columns))

    def for_model(self, model: Model) -> "Sample":
        """A copy whose distributions are checked against the model's parameters, and typed."""
        sample, known = copy.copy(self), model.parameters
        sample.parameters = {n: each.for_parameter(known[n]) for n, each in self.parameters.items()}
        return sample

    @property
    def group(self) -> int:
        """The points for each base sample: d + 2 in a Saltelli design of d parameters, else 1."""
        return len(self.parameters) + 2 if self.method == "saltelli" else 1

    @property
    def grouping(self) -> str:
        """Text such as ": 256 base samples of 4 points" for a Saltelli design; else empty."""
        words = f": {self.size // self.group:,} base samples of {self.group} points"
        return words if self.group > 1 else ""

    def __repr__(self) -> str:
        names = ", ".join(self.parameters)
        return f"Sample({self.size:,} {self.method} draws of {names}{self.grouping})"

    def draw(self, root: int, step: int, start: int = 0) -> Iterator[dict[str, np.ndarray]]:
        """Yield the samples from the index `start` on, `step` at a time, for the seed `root`."""
        count = len(self.parameters)
        if self.method in ("sobol", "saltelli"):
            width = 2 * count if self.method == "saltelli" else count
            rows = SobolRows(width, f"{self.method} {root}")
        for first in range(start, self.size, step):
            stop = min(first + step, self.size)
            if self.method == "saltelli":
                columns = list(saltelli_points(rows, first, stop).T)
            elif self.method == "sobol":
                columns = list(rows.between(first, stop).T)
            else:
                index = np.arange(first, stop, dtype=np.uint64)
                columns = [self._uniforms(root, name, index) for name in self.parameters]
            pairs = zip(self.parameters.items(), columns, strict=True)
            yield {name: distribution.quantiles(u) for (name, distribution), u in pairs}

    def at(self, root: int, index: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter's draws at these indices, for the seed `root`. Slow if far apart."""
        pages, place = np.unique(index // _PAGE, return_inverse=True)
        drawn = [next(self.draw(root, _PAGE, int(page) * _PAGE)) for page in pages]
        rows = place * _PAGE + index % _PAGE
        return {name: np.concatenate([d[name] for d in drawn])[rows] for name in self.parameters}

    def _uniforms(self, root: int, name: str, index: np.ndarray) -> np.ndarray:
        key = np.array([seeds.text_hash(name)])
        u = (seeds.derive("sample", root, key, index) >> np.uint64(11)) * 2.0**-53
        if self.method == "random":
            return u
        return (_permute(index, self.size, seeds.derive("strata", root, key)) + u) / self.size

    def record(self) -> dict[str, Any]:
        """The arguments that give this design, as in a study file."""
        parameters = {name: each.record() for name, each in self.parameters.items()}
        return {"size": self.size // self.group, "method": self.method, "parameters": parameters}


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
    """A sample whose points are the rows of a table. `Sample.from_table` makes one."""

    method = "table"

    def __init__(self, columns: Mapping[str, Sequence[Any]], table: "Table | None" = None) -> None:
        self._columns = {name: Column("choice", tuple(columns[name])) for name in sorted(columns)}
        self.parameters = dict(self._columns)
        self.size, self._table = len(next(iter(columns.values()))), table

    def __repr__(self) -> str:
        return f"Sample(a table of {self.size:,} points of {', '.join(self.parameters)})"

    def for_model(self, model: Model) -> "Points":
        from sweep.design.point_tables import parameter_columns

        cells = {heading: column.arguments for heading, column in self.parameters.items()}
        return Points(parameter_columns(cells, self._table, model))

    def respelled(self, model: Model, context: dict[str, Any]) -> "Points":
        """The table with the model's `aliases` applied, so that "NY" becomes "New York"."""
        columns = {name: column.arguments for name, column in self.parameters.items()}
        context = context | {name: values[0] for name, values in columns.items()}
        for name in columns.keys() & model.aliases.keys():
            spelled = {v: model.aliases[name](context | {name: v}) for v in set(columns[name])}
            for value, spelling in spelled.items():
                if isinstance(spelling, list):
                    raise InputError(f"{name} = {value!r} stands for many values: give each a row.")
            columns[name] = tuple(map(spelled.__getitem__, columns[name]))
        return Points(columns)

    def draw(self, root: int, step: int, start: int = 0) -> Iterator[dict[str, np.ndarray]]:
        for first in range(start, self.size, step):
            yield {name: c.values[first : first + step] for name, c in self._columns.items()}

    @cached_property
    def repeats(self) -> np.ndarray:
        """How many equal rows come before each row. Each repeat has seeds of its own."""
        seen: Counter[tuple] = Counter()
        repeats = np.empty(self.size, np.int64)
        for i, row in enumerate(zip(*(c.arguments for c in self.parameters.values()), strict=True)):
            repeats[i] = seen[row]
            seen[row] += 1
        return repeats

    def rows(self) -> list[tuple]:
        """What identifies each row: its values, and which repeat of them it is."""
        columns = (column.arguments for column in self.parameters.values())
        return list(zip(*columns, self.repeats.tolist(), strict=True))


class SobolRows:
    """The rows of one scrambled Sobol sequence. They must be read in rising order."""

    def __init__(self, columns: int, key: str) -> None:
        from scipy.stats import qmc

        self.columns = columns
        self._engine = qmc.Sobol(columns, rng=np.random.default_rng(int(seeds.text_hash(key))))
        self._last = np.empty((0, columns))

    def between(self, first: int, stop: int) -> np.ndarray:
        """Rows `first` up to `stop`. `first` may go back only to the last row already read."""
        ahead = first - self._engine.num_generated
        if ahead > 0:
            self._engine.fast_forward(ahead)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            rows = self._engine.random(stop - self._engine.num_generated)
        if ahead < 0:
            rows = np.vstack([self._last, rows])
        self._last = rows[-1:]
        return rows


def saltelli_points(rows: SobolRows, first: int, stop: int) -> np.ndarray:
    """Points `first` to `stop` of Saltelli's design in the unit cube.

    The halves of a row are two points, A and B. They give a group of d + 2: A, then A with each
    of its d values in turn taken from B, then B. Whole groups follow each other, so that a
    smaller design is the beginning of a larger one.
    """
    count = rows.columns // 2
    row, place = np.divmod(np.arange(first, stop), count + 2)
    a, b = np.hsplit(rows.between(int(row[0]), int(row[-1]) + 1)[row - row[0]], 2)
    from_b = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
    return np.where(from_b[place], b, a)


def _permute(index: np.ndarray, size: int, key: np.ndarray) -> np.ndarray:
    """The entries at `index` of the random permutation of range(size) that `key` selects.

    A Feistel network permutes a power of four; values outside the range go through it again.
    """
    half = np.uint64(max(2, ((size - 1).bit_length() + 1) // 2))
    mask = (np.uint64(1) << half) - np.uint64(1)
    result, outside = index.copy(), np.ones(len(index), bool)
    while outside.any():
        left, right = result[outside] >> half, result[outside] & mask
        for turn in range(8):
            left, right = right, left ^ (seeds.mix(right ^ seeds.mix(key + np.uint64(turn))) & mask)
        result[outside] = (left << half) | right
        outside = result >= size
    return result
