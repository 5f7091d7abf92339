"""Rows of text, with the delimiter found from the text itself."""

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from sweep.errors import InputError
from sweep.tables.cells import Headings, Row, count_headings, filled, to_cells

#: How many rows are searched for the delimiter and the header.
HEAD = 60
# Commas come late because they also stand inside numbers; spaces stand inside anything.
_DELIMITERS = "\t;|, "
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
# Eurostat parts its columns with tabs, but packs several into the first: sex,age,geo\TIME_PERIOD.
_PACKED = re.compile(r"(\w+,)+\w+\\\w+\t")
_FLAG = re.compile(r"(?<=[\d:]) [a-z]+$")
_SPACED_DECIMAL_COMMAS = re.compile(r"^ *\d+,\d+( +\d+,\d+)+ *$", re.MULTILINE)


def find_delimiter(text: str, name: str, headings: Headings) -> str:
    if declared := _DECLARED.match(text):
        return declared[1]
    if _PACKED.match(text):
        return "\t"
    named, regular = {}, {}
    for delimiter in _DELIMITERS:
        rows = []
        with contextlib.suppress(InputError):
            for _, cells in islice(split(text[:500_000], delimiter, name, headings), HEAD):
                rows.append(cells)
        named[delimiter] = max((count_headings(cells, headings) for cells in rows), default=0)
        widths = Counter(len(cells) for cells in rows if len(filled(cells)) > 1)
        regular[delimiter] = max(widths.values(), default=0)
    best = max(named, key=named.__getitem__)
    if named[best] > 1 and (best != " " or 2 * regular[best] > max(regular.values())):
        return best
    if _SPACED_DECIMAL_COMMAS.search(text[:5000]):
        return " "
    return next((d for d in _DELIMITERS if 2 * regular[d] > max(regular.values())), ",")


def split(text: str, delimiter: str, name: str, headings: Headings) -> Iterator[Row]:
    """The rows that are neither empty nor comments, numbered by line."""
    lines = _lines(text, delimiter, headings)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, packed = 1, _PACKED.match(text)
    try:
        for values in reader:
            if packed and len(values) > 1:
                keys = values[0].partition("\\")[0].split(",")
                values = keys + [_FLAG.sub("", value) for value in values[1:]]
            if values and values[-1].endswith("\n\0"):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed.")
            if values != ["\0"] and (cells := to_cells(values)):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell is too long, or a quotation mark is never closed."
        ) from None


def _lines(text: str, delimiter: str, headings: Headings) -> Iterator[str]:
    """Each line, with comments blanked, and then a NUL that an open quotation would swallow."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    for match in re.finditer(r".*\n|.+", text):
        line = match[0]
        if line[0] in "#%" and _is_comment(line, delimiter, headings):
            line = ""
        elif delimiter == " ":
            line = line.replace("\t", " ")
        yield line if line.endswith("\n") else line + "\n"
    yield "\0"


def _is_comment(line: str, delimiter: str, headings: Headings) -> bool:
    if delimiter != " " and count_headings(line.split(delimiter), headings) > 1:
        return False  # NumPy writes its header as a comment
    # "#flu,#covid" is a row of labels.
    return delimiter == " " or delimiter not in line or line[1:2] in " #%"
