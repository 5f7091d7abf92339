"""The one reader for users' tables, from a file as people save it or from a Python object.

`read_table` finds named columns and gives a `Table` of text, numbers and dates. A loader that must
work out the layout itself starts from `read_sheet`, which gives a `Sheet` of plain rows.
Code outside this package imports only the names below.
"""

# ruff: noqa: F401
from .cells import Cell, Row, cell_at, label_key, name_key, non_empty, to_cell, to_cells, to_text
from .columnar import Column, label_codes, read_columns, read_values
from .dates import parse_date
from .files import decode, read_bytes, read_start
from .headers import HEAD_ROWS, Aliases, alias_map, count_known, find_column, known_name, rows_below
from .hints import confirm_hint, option_hint, preview
from .numbers import counter_start, is_missing, is_number, parse_number
from .objects import is_sequence
from .options import filter_rows, locate_columns, open_sheets, rename_columns, split_options
from .sheet import Limits, Sheet, only_sheet, read_sheet, read_sheets
from .table import Table, check_no_repeats, find_table, read_table
