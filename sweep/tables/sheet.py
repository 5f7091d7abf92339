"""The rows of any source, before any meaning is given to them."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.tables import delimited, files, objects, workbook
from sweep.tables.cells import Headings, Row, filled, to_cells
from sweep.tables.options import how_to_give

_NOTE = re.compile(r"(data )?(sources?|notes?)\s*:|(generated|exported|downloaded) |[*©#]", re.I)
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')


@dataclass(frozen=True)
class Limits:
    """The largest input that is read."""

    megabytes: int = 20
    rows: int = 200_000
    cells: int = 5_000_000


@dataclass(frozen=True)
class Sheet:
    """Rows that can be read once. Empty rows, comments and notes at the foot are left out.

    `name` stands in messages, and `label` in coordinates. `delimiter` is empty unless the source
    is text. `bare` marks a Python object that has no header. `title` is a worksheet's, and
    `passed_over` has those of sheets that came close. `source` is the text or the object that
    the rows come from.
    """

    name: str
    label: str
    rows: Iterator[Row]
    delimiter: str = ""
    bare: bool = False
    title: str = ""
    passed_over: Sequence[str] = ()
    source: Any = field(default=None, repr=False, compare=False)

    def error(self, number: int, message: str) -> InputError:
        return InputError(f"{self.name}, {f'row {number}' if number else 'header'}: {message}")

    def refuse_shifted(self, header: Row, body: Iterable[Row]) -> None:
        """Refuse cells beyond the header: a delimiter inside a cell has shifted their row."""
        width = len(header[1])
        for number, cells in body:
            if self.delimiter and len(cells) > width > 0:
                hint = " Put quotes around cells that hold a comma." * (self.delimiter == ",")
                raise self.error(number, f"{len(cells)} cells under a header of {width}.{hint}")


def read_sheet(
    source: Any, what: str = "table", headings: Headings | None = None, limits: Limits | None = None
) -> Sheet:
    """Open a file or a Python object, which messages call "the `what`".

    `headings` are column names that may occur; they help to find the delimiter and the worksheet.
    """
    return only_sheet(read_sheets(source, what, headings, limits), can_choose=False)


def only_sheet(sheets: list[Sheet], can_choose: bool = True) -> Sheet:
    """The one sheet that there should be. `can_choose` says that the loader has `sheet`."""
    first, *others = sheets
    if others:
        titles = ", ".join(
            [repr(sheet.title) for sheet in sheets[:10]] + ["..."] * len(others[9:10])
        )
        choose = f", or {how_to_give(first.name, sheet=first.title)}" * can_choose
        raise InputError(
            f"{first.name} has several sheets that could hold the table: {titles}. "
            f"Hide or delete all but one{choose}."
        )
    return first


def read_sheets(
    source: Any,
    what: str = "table",
    headings: Headings | None = None,
    limits: Limits | None = None,
    title: str | None = None,
) -> list[Sheet]:
    """As `read_sheet`, but a workbook gives each sheet that could hold the table, or `title`."""
    headings, limits = headings or {}, limits or Limits()
    if not isinstance(source, str | os.PathLike):
        _refuse_title(title, f"the {what}")
        return [_from_object(source, f"the {what}", what, headings, limits)]
    path = Path(source).expanduser()
    name = str(path)
    content = files.read_bytes(path, limits.megabytes)
    if content.startswith(b"PK\x03\x04"):
        found, others = workbook.read_workbook(content, name, headings, title)
        if not found:
            raise InputError(f"{name} is empty.")
        _check_rows(max(map(len, found.values())), name, limits)
        return [
            Sheet(name, path.stem, _trimmed(iter(rows), name), title=title, passed_over=others)
            for title, rows in found.items()
        ]
    _refuse_title(title, name)
    text = files.decode(content, name)
    if path.suffix.lower() == ".json" or _JSON.match(text):
        return [_from_object(_parse_json(text, name), name, path.stem, headings, limits)]
    if len(text) > 2 * limits.rows:
        _check_rows(text.rstrip("\n\t ,;").count("\n") + 1, name, limits)
    delimiter = delimited.find_delimiter(text, name, headings)
    rows = _trimmed(delimited.split(text, delimiter, name, headings), name)
    return [Sheet(name, path.stem, rows, delimiter, source=text)]


def _refuse_title(title: str | None, name: str) -> None:
    if title is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {title!r}.")


def _trimmed(rows: Iterator[Row], name: str) -> Iterator[Row]:
    return _without_notes(_without_margin(rows, name))


def _from_object(source: Any, name: str, label: str, headings: Headings, limits: Limits) -> Sheet:
    if isinstance(source, Mapping) or objects.is_sequence(source):
        _check_rows(len(source), name, limits)
    size = getattr(source, "size", 0)
    if isinstance(size, int) and size > limits.cells:
        raise InputError(f"{name} has {size:,} cells; the limit is {limits.cells:,}.")
    header, body = objects.take_apart(source, name, headings)

    def rows() -> Iterator[Row]:
        for number, values in enumerate(chain([header or []], body)):
            _check_rows(number, name, limits)
            if cells := to_cells(values):
                yield number, cells

    return Sheet(name, label, _without_margin(rows(), name), bare=header is None, source=source)


def _check_rows(count: int, name: str, limits: Limits) -> None:
    if count > limits.rows:
        raise InputError(f"{name} has more than the limit of {limits.rows:,} rows.")


def _parse_json(text: str, name: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{name}: {key!r} appears twice.")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a table.") from None


def _without_margin(rows: Iterator[Row], name: str) -> Iterator[Row]:
    """Drop the empty columns to the left of the table."""
    head = list(islice(rows, delimited.HEAD))
    if not head:
        raise InputError(f"{name} is empty.")
    body = [cells for _, cells in head if len(filled(cells)) > 1] or [c for _, c in head]
    margin = min(cells.index(filled(cells)[0]) for cells in body)
    if not margin:
        return chain(head, rows)
    return (
        (n, cells if filled(cells[:margin]) else cells[margin:]) for n, cells in chain(head, rows)
    )


def _without_notes(rows: Iterator[Row]) -> Iterator[Row]:
    """Drop lines such as "Source: ..." from the foot of the table."""
    held: list[Row] = []
    width = 0
    for row in rows:
        cells = row[1]
        if len(cells) < max(width, 2) and _NOTE.match(str(cells[0])):
            held.append(row)
            continue
        if held:
            yield from held
            held = []
        width = len(cells)
        yield row
