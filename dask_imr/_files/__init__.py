"""Tables as people save them: finding, reading and writing files."""

from .covariates import read_covariates
from .discovery import file_kind, list_files
from .labels import type_labels
from .long import LongPart, column_names, long_parts
from .matrix_market import read_matrix_market
from .options import ReadOptions
from .wide import read_wide
from .writing import write_table

__all__ = [
    "LongPart",
    "ReadOptions",
    "column_names",
    "file_kind",
    "list_files",
    "long_parts",
    "read_covariates",
    "read_matrix_market",
    "read_wide",
    "type_labels",
    "write_table",
]
