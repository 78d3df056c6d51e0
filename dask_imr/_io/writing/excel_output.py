"""Writing a table as an Excel workbook in which text stays text."""

import datetime
import math
import re
from collections.abc import Iterator
from numbers import Integral, Real
from typing import IO, Any

import numpy as np
import pandas as pd

from ..._extras import require
from ..workbook import SHEET_COLUMNS, SHEET_ROWS

FLOAT_LABELS = "float_labels"
"""Set in a frame's `attrs` if its first column holds labels that could pass for values."""
_LONGEST_TEXT = 32_767
_LARGEST_EXACT = 10**15  # a spreadsheet rounds what has more digits
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_workbook(frames: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    openpyxl = require("openpyxl", "excel")
    book = openpyxl.Workbook(write_only=True)
    sheet, rows = book.create_sheet("data"), 1

    def cell(value: Any) -> Any:
        value = _storable(value)
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            number = openpyxl.cell.WriteOnlyCell(sheet, repr(value))
            number.data_type = "n"  # openpyxl itself writes one digit too few
            return number
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type, text.quotePrefix = "s", True  # else "=1+1" would be a formula
        return text

    try:
        for count, frame in enumerate(frames):
            rows += len(frame)
            if rows > SHEET_ROWS or frame.shape[1] > SHEET_COLUMNS:
                raise ValueError(
                    f"The table does not fit a sheet of {SHEET_ROWS:,} rows and "
                    f"{SHEET_COLUMNS:,} columns. Write it as .csv or .parquet."
                )
            if count == 0:
                sheet.append([cell(name) for name in frame.columns])
            as_text = frame.attrs[FLOAT_LABELS]
            for first, *values in frame.itertuples(index=False, name=None):
                sheet.append([cell(str(first) if as_text else first), *map(cell, values)])
    except BaseException:
        sheet.close()
        raise
    book.save(file)


def _storable(value: Any) -> Any:
    """The value if a sheet can hold it exactly, and else its text."""
    if pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value) if abs(int(value)) < _LARGEST_EXACT else str(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, datetime.datetime):
        whole_seconds = not value.microsecond and not getattr(value, "nanosecond", 0)
        if value.tzinfo is None and value.year > 1900 and whole_seconds:
            return value
    text = str(value)
    if len(text) > _LONGEST_TEXT or _CONTROL.search(text):
        raise ValueError(
            f"A sheet cannot hold the text {text[:80]!r}, which is too long or has control "
            "characters. Write the table as .csv or .parquet."
        )
    # Reading takes one apostrophe off what looks like a defused formula.
    return "'" + text if re.match(r"'+\s*[=+\-@]", text) else text
