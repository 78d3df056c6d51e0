"""What the ids and covariates in a text file stand for, which only all its lines can tell."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from ..._io import ReadOptions, type_labels
from ..._io.cells.numbers import NOT_AVAILABLE, Notation, is_code, is_number


@dataclass(frozen=True)
class TextTypes:
    options: ReadOptions
    notation: Notation  # how the file writes its values

    def labels(self, ids: pd.Index) -> pd.Index:
        return type_labels(ids, self.options)

    def covariate(self, texts: pd.Series) -> pd.Series:
        """Numbers if most are, so that a stray word among them is refused; else categories."""
        if texts.name in self.options.categories:
            return texts.mask(texts == "").astype("category")
        given = [text for text in texts.unique() if not self.notation.is_missing(text)]
        if any(map(is_code, given)) or 2 * sum(map(is_number, given)) < len(given):
            return texts.mask(texts.str.lower().isin(NOT_AVAILABLE | self.notation.missing))

        def place(at: int) -> str:
            return f"The column {texts.name!r}, for the label {texts.index[at]},"

        array = pa.array(texts.tolist(), pa.string())
        numbers = self.notation.learn(array, place).parse(array, place)
        return pd.Series(numbers, texts.index, name=texts.name)
