"""Split CSV and similar text into rows, detecting the delimiter from the text itself."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from sweep.errors import InputError
from sweep.tables.cells import Row, non_empty, to_cells
from sweep.tables.headers import HEAD_ROWS, Aliases, count_known

# In order of preference. Commas also occur inside numbers, and spaces inside anything.
_DELIMITERS = "\t;|, "
_EXCEL_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
# Eurostat separates columns with tabs, but packs several into the first: sex,age,geo\TIME_PERIOD.
_EUROSTAT_HEADER = re.compile(r"(\w+,)+\w+\\\w+\t")
_EUROSTAT_FLAG = re.compile(r"(?<=[\d:]) [a-z]+$")
_SPACED_DECIMAL_COMMAS = re.compile(r"^ *\d+,\d+( +\d+,\d+)+ *$", re.MULTILINE)


def find_delimiter(text: str, name: str, aliases: Aliases) -> str:
    """Choose the delimiter that reveals the most known columns, or else rows of equal width."""
    if declared := _EXCEL_SEP_LINE.match(text):
        return declared[1]
    if _EUROSTAT_HEADER.match(text):
        return "\t"
    known_columns, equal_rows = {}, {}
    for delimiter in _DELIMITERS:
        rows = []
        with contextlib.suppress(InputError):
            for _, cells in islice(split_rows(text[:500_000], delimiter, name, aliases), HEAD_ROWS):
                rows.append(cells)
        known_columns[delimiter] = max((count_known(cells, aliases) for cells in rows), default=0)
        widths = Counter(len(cells) for cells in rows if len(non_empty(cells)) > 1)
        equal_rows[delimiter] = max(widths.values(), default=0)
    plausible = [d for d in _DELIMITERS if 2 * equal_rows[d] > max(equal_rows.values())]
    best = max(known_columns, key=known_columns.__getitem__)
    if known_columns[best] > 1 and (best != " " or best in plausible):
        return best
    if _SPACED_DECIMAL_COMMAS.search(text[:5000]):
        return " "
    return plausible[0] if plausible else ","


def split_rows(text: str, delimiter: str, name: str, aliases: Aliases) -> Iterator[Row]:
    """Yield the rows of delimited text with their line numbers, skipping blanks and comments."""
    lines = _lines(text, delimiter, aliases)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, is_eurostat = 1, _EUROSTAT_HEADER.match(text)
    try:
        for values in reader:
            if is_eurostat and len(values) > 1:
                keys = values[0].partition("\\")[0].split(",")
                values = keys + [_EUROSTAT_FLAG.sub("", value) for value in values[1:]]
            if values and values[-1].endswith("\n\0"):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed.")
            if values != ["\0"] and (cells := to_cells(values)):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell is too long, or a quotation mark is never closed."
        ) from None


def _lines(text: str, delimiter: str, aliases: Aliases) -> Iterator[str]:
    """Yield each line, with comments blanked, and then a NUL, which reveals an unclosed quote."""
    if declared := _EXCEL_SEP_LINE.match(text):
        text = text[declared.end() - 1 :]
    for match in re.finditer(r".*\n|.+", text):
        line = match[0]
        if line[0] in "#%" and _is_comment(line, delimiter, aliases):
            line = ""
        elif delimiter == " ":
            line = line.replace("\t", " ")
        yield line if line.endswith("\n") else line + "\n"
    yield "\0"


def _is_comment(line: str, delimiter: str, aliases: Aliases) -> bool:
    if delimiter != " " and count_known(line.split(delimiter), aliases) > 1:
        return False  # NumPy writes its header as a comment
    # A line such as "#flu,#covid" is data.
    return delimiter == " " or delimiter not in line or line[1:2] in " #%"
