"""One table, saved in the ways that people and their programs save it."""

import csv
import gzip
import io

import openpyxl


def text(rows, delimiter=",", number=str, end="\n", **options):
    buffer = io.StringIO()
    cells = [[c if isinstance(c, str) else number(c) for c in row] for row in rows]
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n", **options)
    for row in cells:  # Python 3.13 refuses a line's end that holds the delimiter
        writer.writerow(row)
        buffer.seek(buffer.tell() - 1)
        buffer.write(end)
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def comma(number):
    return str(number).replace(".", ",")


def titled(rows):
    return [["Made-up data, spring 2021; draft"], [], *rows, [], ["Source: none"]]


FORMS = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "old mac": lambda rows: text(rows, end="\r").encode(),
    "semicolons": lambda rows: text(rows, ";", comma).encode(),
    "declared": lambda rows: ("sep=;\n" + text(rows, ";", comma)).encode(),
    "quoted commas": lambda rows: text(rows, ",", comma, quoting=csv.QUOTE_ALL).encode(),
    "tabs": lambda rows: text(rows, "\t").encode(),
    "spaces": lambda rows: text(rows, " ").encode(),
    "padded": lambda rows: text(rows).replace(",", " , ").encode(),
    "title": lambda rows: text(titled(rows)).encode(),
    "title and semicolons": lambda rows: text(titled(rows), ";", comma).encode(),
    "comment": lambda rows: ("# made up, all of it\n" + text(rows)).encode(),
    "empty rows": lambda rows: text(rows, end=",,\n\n,,,\n").encode(),
    "exponents": lambda rows: text(rows, number="{:.18e}".format).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": workbook,
    "xlsx with margin": lambda rows: workbook([["Read me"]], [[None, *r] for r in titled(rows)]),
}


def save(folder, content, name="input.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
