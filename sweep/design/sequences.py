"""The scrambled Sobol sequence, and Saltelli's design on it, a stretch at a time."""

import warnings

import numpy as np

from sweep.design import seeds


class SobolRows:
    """The rows of one scrambled sequence, to be read in rising order."""

    def __init__(self, columns: int, key: str) -> None:
        from scipy.stats import qmc

        self.columns = columns
        self._engine = qmc.Sobol(columns, rng=np.random.default_rng(int(seeds.text_hash(key))))
        self._last = np.empty((0, columns))

    def between(self, first: int, stop: int) -> np.ndarray:
        """Rows `first` to `stop`, of which the first may be the last that was read before."""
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
