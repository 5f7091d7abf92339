"""Read rows from an .xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from sweep.errors import InputError, unknown
from sweep.tables.cells import Row, non_empty, to_cells
from sweep.tables.headers import HEAD_ROWS, Aliases, count_known

#: The limit on a workbook's unpacked size. Parsing one is far slower than parsing text.
MAX_MEGABYTES = 50


def read_workbook(
    content: bytes, name: str, aliases: Aliases, title: str | None = None
) -> tuple[dict[str, list[Row]], list[str]]:
    """Read the worksheet `title`, or else the visible ones that have the most known columns.

    Returns their rows by title, and the titles of skipped sheets that have several known columns.
    """
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(
                    f"{name} is not a readable .xlsx workbook, but another kind of zip archive. "
                    "Unpack it, or save it as .xlsx or CSV."
                )
        if size > MAX_MEGABYTES * 10**6:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_MEGABYTES} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {s.title: _rows(s) for s in _candidates(book.worksheets, name, title)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    scores = {title: _score(rows, aliases) for title, rows in sheets.items() if rows}
    best = {title: sheets[title] for title in scores if scores[title] == max(scores.values())}
    return best, [title for title, (known, _) in scores.items() if known and title not in best]


def _candidates(sheets: list[Any], name: str, title: str | None) -> list[Any]:
    if title is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    matches = [s for s in sheets if s.title.strip().casefold() == title.strip().casefold()]
    if not matches:
        raise InputError(f"{name}: {unknown('sheet', title, [sheet.title for sheet in sheets])}")
    return matches


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record the wrong extent
    rows = enumerate(map(to_cells, sheet.iter_rows(values_only=True)), 1)
    return [(number, cells) for number, cells in rows if cells]


def _score(rows: list[Row], aliases: Aliases) -> tuple[int, bool]:
    """A sheet's count of known columns (0 if just one), and whether it has several columns."""
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    known = max(count_known(cells, aliases) for cells in head)
    return known if known > 1 else 0, any(len(non_empty(cells)) > 1 for cells in head)
