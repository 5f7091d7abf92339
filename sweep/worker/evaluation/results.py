"""The results of a list of runs."""

import os
import sys
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from sweep.design.job import Job
from sweep.store.layout import FAILED, variables_of


@dataclass
class Results:
    """One row per run. `errors` maps a failed run's row to its traceback."""

    values: dict[str, np.ndarray]
    status: np.ndarray
    errors: dict[int, str] = field(default_factory=dict)
    messages: Counter[Any] = field(default_factory=Counter)
    seconds: float = 0.0
    setup_seconds: float = 0.0
    setups: int = 0
    crashes: int = 0
    _process: int = field(default_factory=os.getpid)

    @classmethod
    def empty(cls, job: Job, count: int) -> "Results":
        variables = variables_of(job).items()
        values = {name: np.full((count, *v.shape), np.nan, v.dtype) for name, v in variables}
        return cls(values, np.zeros(count, np.uint8))

    def fail(self, row: int, error: str | BaseException) -> None:
        if isinstance(error, BaseException) and os.getpid() != self._process:
            _end_fork(error)
        for values in self.values.values():
            values[row] = np.nan
        text = error if isinstance(error, str) else "".join(traceback.format_exception(error))
        self.errors[row] = text.replace("sweep.worker.evaluation.outputs.Misfit:", "Misfit:")
        self.status[row] = FAILED

    def take(self, rows: np.ndarray | range, part: "Results") -> None:
        """Fill some rows from results that were computed apart."""
        where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
        for name, values in part.values.items():
            self.values[name][where] = values
        self.status[where] = part.status
        self.errors |= {int(rows[row]): text for row, text in part.errors.items()}
        self.messages += part.messages
        self.seconds += part.seconds
        self.setup_seconds += part.setup_seconds
        self.setups += part.setups
        self.crashes += part.crashes


def _end_fork(error: BaseException) -> NoReturn:
    """Exit from a process that the model forked, which would else go on as a second worker."""
    code = error.code if isinstance(error, SystemExit) else traceback.format_exc()
    with suppress(Exception):
        if not isinstance(code, int | None):
            print(code, file=sys.stderr, flush=True)
        sys.stdout.flush()
    os._exit(code if isinstance(code, int) else int(code is not None))
