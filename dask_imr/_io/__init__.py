"""Tables as people save them: finding, reading and writing files."""

from .cells.dates import day_first
from .cells.label_text import labels_like, type_labels
from .discovery import file_kind, list_files
from .matrix_market import read_matrix_market
from .read_options import ReadOptions
from .tables.column_choice import check_chosen_columns
from .tables.covariate_file import read_covariates
from .tables.long_file import LongPart, column_names, long_parts
from .tables.wide_file import read_wide
from .writing.table_output import write_table

__all__ = [
    "LongPart",
    "ReadOptions",
    "check_chosen_columns",
    "column_names",
    "day_first",
    "file_kind",
    "labels_like",
    "list_files",
    "long_parts",
    "read_covariates",
    "read_matrix_market",
    "read_wide",
    "type_labels",
    "write_table",
]
