"""What the covariates in a text file stand for, which only all its lines can tell."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._io import ReadOptions
from ..._io.cells.numbers import NOT_AVAILABLE, Notation, is_code, is_number
from ..._io.cells.tidying import name_key
from ..._io.cells.unit_signs import warn_of_measurements

_SHEET_NUMBER = re.compile(r"-?[0-9]+\.[0-9]+(e[+-][0-9]+)?")


@dataclass(frozen=True)
class TextTypes:
    options: ReadOptions
    notation: Notation  # how the file writes its values

    def covariate(self, texts: pd.Series) -> pd.Series:
        """Numbers if most are, so that a stray word among them is refused; else categories."""
        if name_key(texts.name) in map(name_key, self.options.categories):
            return texts.mask(texts == "").astype("category")
        given = [text for text in texts.unique() if not self.notation.is_missing(text)]
        if any(map(is_code, given)) or 2 * sum(map(is_number, given)) < len(given):
            warn_of_measurements(given, texts.name)
            return texts.mask(texts.str.lower().isin(NOT_AVAILABLE | self.notation.missing))

        def place(at: int) -> str:
            return f"The column {texts.name!r}, for the label {texts.index[at]},"

        array = pa.array(texts.tolist(), pa.string())
        exact = None
        if self.notation.in_sheet:
            exact = np.array([bool(_SHEET_NUMBER.fullmatch(text)) for text in texts], bool)
        numbers = replace(self.notation, unit=None).parse(array, place, exact)
        return pd.Series(numbers, texts.index, name=texts.name)
