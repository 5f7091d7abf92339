"""Open any file or Python object as a `Sheet`: plain rows, with no header identified yet."""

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
from sweep.tables.cells import Row, non_empty, to_cells
from sweep.tables.headers import HEAD_ROWS, Aliases
from sweep.tables.hints import option_hint

_FOOTNOTE = re.compile(
    r"(data )?(sources?|notes?)\s*:|(generated|exported|downloaded) |[*©#]", re.I
)
_JSON = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')


@dataclass(frozen=True)
class Limits:
    """The size limits on an input, and advice to add to the message when one is exceeded."""

    megabytes: int = 20
    rows: int = 200_000
    cells: int = 5_000_000
    advice: str = ""

    def check_rows(self, count: int, name: str) -> None:
        if count > self.rows:
            raise InputError(f"{name} has more than the limit of {self.rows:,} rows.{self.advice}")


@dataclass(frozen=True)
class Sheet:
    """The rows of one input, without empty rows, comments and footnotes."""

    name: str  # for messages
    label: str  # for coordinates
    rows: Iterator[Row]  # can be read only once
    delimiter: str = ""  # empty unless the source is text
    headerless: bool = False  # true of a Python object without column names, such as an array
    title: str = ""  # of a worksheet
    skipped_titles: Sequence[str] = ()  # of other worksheets that have some of the known columns
    source: Any = field(default=None, repr=False, compare=False)  # the text or the Python object
    layout_advice: str = ""  # ends the message of a `layout_error`

    def error(self, number: int, message: str) -> InputError:
        where = f"row {number}" if number else "header"
        return InputError(f"{self.name}, {where}: {message}")

    def layout_error(self, number: int, message: str) -> InputError:
        """An `InputError` for the row of this `number`, ending with the sheet's `layout_advice`."""
        return self.error(number, message + self.layout_advice)

    def check_widths(self, header: Row, body: Iterable[Row]) -> None:
        """Refuse a row that is wider than the header, as when a cell contains the delimiter."""
        width = len(header[1])
        hint = " Put quotes around cells that hold a comma." if self.delimiter == "," else ""
        for number, cells in body:
            if self.delimiter and len(cells) > width > 0:
                raise self.error(number, f"{len(cells)} cells under a header of {width}.{hint}")


def read_sheet(
    source: Any, what: str = "table", aliases: Aliases | None = None, limits: Limits | None = None
) -> Sheet:
    """Open a file or a Python object that holds one table. Messages call an object "the `what`".

    `aliases` are column names that may occur; they help to find the delimiter and the worksheet.
    """
    sheets = read_sheets(source, what, aliases or {}, limits or Limits())
    return only_sheet(sheets, can_choose=False)


def only_sheet(sheets: list[Sheet], can_choose: bool = True) -> Sheet:
    """Return the only sheet, or refuse several. With `can_choose`, suggest the `sheet` option."""
    first, *others = sheets
    if others:
        titles = ", ".join(repr(sheet.title) for sheet in sheets[:10])
        if len(sheets) > 10:
            titles += ", ..."
        choose = f", or {option_hint(first.name, sheet=first.title)}" if can_choose else ""
        raise InputError(
            f"{first.name} has several sheets that could hold the table: {titles}. "
            f"Hide or delete all but one{choose}."
        )
    return first


def read_sheets(
    source: Any, what: str, aliases: Aliases, limits: Limits, title: str | None = None
) -> list[Sheet]:
    """Open a file or a Python object. A workbook gives its likeliest sheets, or that of `title`."""
    if not isinstance(source, str | os.PathLike):
        _refuse_title(title, f"the {what}")
        return [_from_object(source, f"the {what}", what, aliases, limits)]
    path = Path(source).expanduser()
    name = str(path)
    content = files.read_bytes(path, limits.megabytes, limits.advice)
    if content.startswith(b"PK\x03\x04"):
        worksheets, skipped = workbook.read_workbook(content, name, aliases, title)
        if not worksheets:
            raise InputError(f"{name} is empty.")
        limits.check_rows(max(map(len, worksheets.values())), name)
        return [
            Sheet(name, path.stem, _trimmed(iter(rows), name), title=title, skipped_titles=skipped)
            for title, rows in worksheets.items()
        ]
    _refuse_title(title, name)
    text = files.decode(content, name)
    if path.suffix.lower() == ".json" or _JSON.match(text):
        return [_from_object(_parse_json(text, name), name, path.stem, aliases, limits)]
    if len(text) > 2 * limits.rows:
        limits.check_rows(text.rstrip("\n\t ,;").count("\n") + 1, name)
    delimiter = delimited.find_delimiter(text, name, aliases)
    rows = _trimmed(delimited.split_rows(text, delimiter, name, aliases), name)
    return [Sheet(name, path.stem, rows, delimiter, source=text)]


def _refuse_title(title: str | None, name: str) -> None:
    if title is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {title!r}.")


def _from_object(source: Any, name: str, label: str, aliases: Aliases, limits: Limits) -> Sheet:
    if isinstance(source, Mapping) or objects.is_sequence(source):
        limits.check_rows(len(source), name)
    size = getattr(source, "size", 0)
    if isinstance(size, int) and size > limits.cells:
        raise InputError(f"{name} has {size:,} cells; the limit is {limits.cells:,}.")
    header, body = objects.header_and_rows(source, name, aliases)

    def rows() -> Iterator[Row]:
        for number, values in enumerate(chain([header or []], body)):
            limits.check_rows(number, name)
            if cells := to_cells(values):
                yield number, cells

    trimmed = _without_margin(rows(), name)
    return Sheet(name, label, trimmed, headerless=header is None, source=source)


def _parse_json(text: str, name: str) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise InputError(f"{name}: {key!r} appears twice.")
            result[key] = value
        return result

    try:
        return json.loads(text, object_pairs_hook=without_duplicates)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a table.") from None


def _without_margin(rows: Iterator[Row], name: str) -> Iterator[Row]:
    """Drop the empty columns to the left of the table. Raises `InputError` if there are no rows."""
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError(f"{name} is empty.")
    body = [cells for _, cells in head if len(non_empty(cells)) > 1] or [c for _, c in head]
    margin = min(cells.index(non_empty(cells)[0]) for cells in body)
    rows = chain(head, rows)
    if not margin:
        return rows
    return ((n, cells if non_empty(cells[:margin]) else cells[margin:]) for n, cells in rows)


def _trimmed(rows: Iterator[Row], name: str) -> Iterator[Row]:
    return _without_footnotes(_without_margin(rows, name))


def _without_footnotes(rows: Iterator[Row]) -> Iterator[Row]:
    """Drop lines such as "Source: ..." from the foot of the table."""
    notes: list[Row] = []
    width = 0
    for row in rows:
        cells = row[1]
        if len(cells) < max(width, 2) and _FOOTNOTE.match(str(cells[0])):
            notes.append(row)
            continue
        if notes:
            yield from notes
            notes = []
        width = len(cells)
        yield row
