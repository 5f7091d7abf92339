"""A cube's failed runs: an iterator that shows as a summary."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from html import escape
from itertools import islice
from typing import Any

from sweep.store.failures import Failure

MOST_READ, MOST_SHOWN, LONGEST = 10_000, 10, 300
_ADVICE = "Loop over this for each run's cell, parameters, seed and traceback."


class Failures(Generator[Failure, None, None]):
    """An iterator of failed runs. Printing it reads the store again, and does not advance it."""

    def __init__(self, read: Callable[[], Iterator[Failure]]) -> None:
        self._read = read
        self._rest = (failure for failure in read())

    def send(self, value: None) -> Failure:
        return self._rest.send(value)

    def throw(self, *error: Any) -> Failure:
        return self._rest.throw(*error)

    def __repr__(self) -> str:
        headline, errors = self._summary()
        lines = [
            f"  {count:,} × {_plain(first.error)}\n      for example at {_place(first)}"
            for count, first in errors
        ]
        return "\n".join([headline, *lines, _ADVICE]) if errors else headline

    def _repr_html_(self) -> str:
        headline, errors = self._summary()
        parts = [
            f"<details><summary>{count:,} × <code>{escape(_plain(first.error))}</code></summary>"
            f"<pre>For example at {escape(_place(first))}\n{escape(first.traceback)}</pre>"
            "</details>"
            for count, first in errors
        ]
        advice = _ADVICE if errors else ""
        return f"<div><strong>{headline}</strong>{''.join(parts)}{advice}</div>"

    def _summary(self) -> tuple[str, list[tuple[int, Failure]]]:
        """A headline, and the commonest errors, each with its count and one of its runs."""
        counts, examples, found = Counter[str](), dict[str, Failure](), self._read()
        for failure in islice(found, MOST_READ):
            counts[failure.error] += 1
            examples.setdefault(failure.error, failure)
        total = counts.total()
        headline = {0: "No run failed.", 1: "1 run failed."}.get(total, f"{total:,} runs failed.")
        if next(found, None):
            headline = (
                f"More than {total:,} runs failed. The counts are among the latest {total:,}."
            )
        if len(counts) > MOST_SHOWN:
            headline += f" These are the {MOST_SHOWN} commonest of {len(counts):,} errors."
        return headline, [(n, examples[error]) for error, n in counts.most_common(MOST_SHOWN)]


def _place(failure: Failure) -> str:
    return _plain(" ".join(f"{dim}={label}" for dim, label in failure.cell.items()))


def _plain(text: str) -> str:
    """The text cut to 300 characters, with newlines and other unprintable characters escaped."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:LONGEST])
    return shown + "…" if len(text) > LONGEST else shown
