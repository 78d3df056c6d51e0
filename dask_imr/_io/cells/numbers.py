"""Numbers as people write them, and the spellings of missing."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..read_options import ReadOptions, setting
from .unit_signs import POWERS, can_mix, split_unit

NOT_AVAILABLE = frozenset({"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "null", "\\n"})
_MISSING = NOT_AVAILABLE | {"n.a.", "-nan", "none", "nil", "missing", "?", ".", "..", "-", "--"}
_MISSING |= {"\u2013", "\u2014"}
_NUMBER = re.compile(r"[(+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?[)-]?")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d+")
_EITHER = r"^[(+-]?[1-9]\d{0,2}[.,]\d{3}[)-]?$"
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PROBE = 1000

Place = Callable[[int], str]


@dataclass(frozen=True)
class Notation:
    """How one file writes numbers. `decimal` is None until a number has shown it.

    `unit` is the sign that the first values of a long table have, to which the rest must keep.
    `in_sheet` says that its covariates may be a sheet's own numbers, as Python spells them.
    """

    decimal: str | None
    thousands: str | None
    missing: frozenset[str]
    sep: str
    unit: str | None = None
    in_sheet: bool = False

    @classmethod
    def of(cls, options: ReadOptions, sep: str) -> "Notation":
        decimal = options.decimal or {".": ",", ",": "."}.get(options.thousands or "")
        missing = frozenset(text.lower() for text in options.missing)
        return cls(decimal, options.thousands, missing, sep)

    def is_missing(self, text: str) -> bool:
        return text.lower() in _MISSING or text.lower() in self.missing

    def learn(self, texts: pa.Array, place: Place) -> "Notation":
        """This notation, with the decimal mark that these cells show, if they show one."""
        if self.decimal:
            return self
        marked = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ","))
        doubtful = None
        for cell in texts.filter(marked).unique():
            text = _bare(cell.as_py())
            if not is_number(text) or self.is_missing(text):
                continue
            if not re.match(_EITHER, text):
                mark = text[max(text.rfind("."), text.rfind(","))]
                return replace(self, decimal=mark if text.count(mark) == 1 else _other(mark))
            if doubtful is None or "," in text:
                doubtful = cell.as_py()
        if doubtful is None:
            return self
        # Points group thousands only where commas are free to mark decimals. Even there, a
        # column of nothing but 1.234 and its like is a fixed number of decimals.
        whole = pc.any(pc.utf8_is_digit(texts)).as_py()
        if "," not in doubtful and (self.sep == "," or (self.sep != ";" and not whole)):
            return replace(self, decimal=".")
        mark = "," if "," in doubtful else "."
        raise ValueError(
            f"{place(pc.index(texts, doubtful).as_py())} has {doubtful!r}, in which {mark!r} may "
            f"mark decimals or thousands, and no other number shows which. Pass "
            f"{setting(decimal=mark)} or {setting(thousands=mark)}."
        )

    def learn_unit(self, texts: list[str]) -> "Notation":
        """This notation, with the unit sign of the first of these numbers that have one."""
        units = [unit_of(text) for text in texts if 0 < abs(self._parse_one(text)) < np.inf]
        return replace(self, unit=next(filter(None, units), "") if units else None)

    def parse(
        self,
        texts: pa.Array,
        place: Place,
        exact: np.ndarray | None = None,
        columns: Sequence[str | int] = (),
    ) -> np.ndarray:
        """Trimmed cells as float64, with NaN for missing. Any other cell is refused.

        `exact` marks the cells that a sheet holds as numbers, to which no notation applies. The
        cells may be those of several `columns`, end to end.
        """
        written = texts if exact is None else pc.if_else(exact, "", texts)
        notation = self.learn(written, place)
        values = notation._parse_written(written, place, columns)
        if exact is not None:
            own = pc.if_else(exact, texts, None).cast(pa.float64())
            values = np.where(exact, own.to_numpy(zero_copy_only=False), values)
        if sentinels := notation.sentinels():
            return np.where(np.isin(values, sentinels), np.nan, values)
        return np.require(values, requirements="W")

    def _parse_written(
        self, written: pa.Array, place: Place, columns: Sequence[str | int]
    ) -> np.ndarray:
        # Looking for gaps takes as long as converting, and most files have none.
        direct = not self.missing and self._parse_plain(written[:_PROBE]) is not None
        values = self._parse_plain(written) if direct else None
        if values is None:
            gaps = pc.is_in(pc.utf8_lower(written), pa.array(sorted(_MISSING | self.missing)))
            values = self._parse_plain(pc.if_else(gaps, None, written))
        if values is None:
            coded = written.dictionary_encode()
            distinct, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
            numbers = np.array([self._parse_one(text) for text in distinct], np.float64)
            self._check_units(distinct, numbers, codes.reshape(len(columns) or 1, -1), place)
            values = numbers[codes]
        if (bad := np.isinf(values)).any():
            at = int(bad.argmax())
            column = columns[at * len(columns) // len(written)] if columns else None
            raise self._refusal(written[at].as_py(), place(at), column)
        return values

    def sentinels(self) -> list[float]:
        """The numbers that stand for missing, so that -999 also covers -999.0."""
        numbers = (self._number(text) for text in self.missing)
        return [number for number in numbers if np.isfinite(number)]

    def _check_units(
        self, distinct: list[str], numbers: np.ndarray, codes: np.ndarray, place: Place
    ) -> None:
        """Each column must keep to one unit, or else each row of a wide table."""
        counts = np.isfinite(numbers) & (numbers != 0) & ~np.isin(numbers, self.sentinels())
        signs = np.array([unit_of(text) for text in distinct], object)
        units = dict.fromkeys([*([] if self.unit is None else [self.unit]), *signs[counts]])
        for first, second in permutations(units, 2):
            if can_mix(first, second):
                continue
            one, other = (((signs == unit) & counts)[codes] for unit in (first, second))
            if self.unit is None:
                clash = other & np.logical_or.accumulate(one, axis=1)
                if len(codes) > 1 and not (one.any(axis=0) & other.any(axis=0)).any():
                    continue
            else:
                clash = other & (one.any() or first == self.unit)
            if clash.any():
                at = int(clash.argmax())
                raise ValueError(
                    f"{place(at)} has {distinct[codes.flat[at]]!r} among numbers with "
                    f"{f'the sign {first!r}' if first else 'no sign'}. Write them in one unit."
                )

    def _parse_plain(self, texts: pa.Array) -> np.ndarray | None:
        """Arrow's fast conversion, or None if some number is dressed up."""
        if self.unit in POWERS:
            return None
        if self.decimal == ",":
            if pc.any(pc.match_substring(texts, ".")).as_py():
                return None
            texts = pc.replace_substring(texts, ",", ".")
        with suppress(pa.ArrowInvalid):
            return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return None

    def _parse_one(self, text: str) -> float:
        return np.nan if self.is_missing(text) else self._number(text)

    def _number(self, text: str) -> float:
        """The number. Any other text gives infinity, so that one check refuses both."""
        (text, unit), decimal = split_unit(_plain(text)), self.decimal or "."
        if signed := re.fullmatch(r"\(([^+-].*)\)|([^+-].*)-", text):
            text = "-" + (signed[1] or signed[2])
        for mark in f" '{_other(decimal)}" if self.thousands is None else self.thousands:
            group = re.escape(mark)
            # Groups of two before the last are India's.
            grouped = rf"[+-]?[1-9]\d{{0,2}}(({group}\d\d)*|({group}\d{{3}})*){group}\d{{3}}"
            if mark in text and re.fullmatch(rf"{grouped}({re.escape(decimal)}\d*)?", text):
                text = text.replace(mark, "")
        if _other(decimal) not in text and "_" not in text:
            with suppress(ValueError):
                number = float(text.replace(",", "."))
                return (
                    float(Decimal(repr(number)).scaleb(POWERS[unit])) if unit in POWERS else number
                )
        return np.inf

    def _refusal(self, text: str, place: str, column: str | int | None) -> ValueError:
        if is_number(text) and _other(self.decimal or ".") in text:
            return ValueError(
                f"{place} has {text!r}, which is not a number if {self.decimal or '.'!r} marks "
                f"decimals. Write all numbers in one way, or pass "
                f"{setting(decimal=_other(self.decimal or '.'))}."
            )
        return ValueError(
            f"{place} has {text[:80]!r} where a finite number is expected. Mend or remove it, or "
            f"pass {setting(missing=[text[:80]])} if it means that the value is missing."
            + ("" if column is None else f" {setting(drop_columns=[column])} skips the column.")
        )


def is_number(text: str) -> bool:
    """Whether a cell looks like a number in some notation."""
    return bool(_NUMBER.fullmatch(text) or _NUMBER.fullmatch(_bare(text))) and not _DATE.fullmatch(
        text
    )


def is_code(text: str) -> bool:
    """Whether digits have a leading zero, as ids and postal codes do and quantities do not."""
    return len(text) > 1 and text[0] == "0" and text.isdigit()


def unit_of(text: str) -> str:
    """The unit sign of a number, or an empty text."""
    return split_unit(_plain(text))[1]


def _bare(text: str) -> str:
    return split_unit(_plain(text))[0]


def _plain(text: str) -> str:
    if text.isascii() or any(unicodedata.category(sign) == "No" for sign in text):
        return text  # superscripts and fractions would fold into other numbers
    return unicodedata.normalize("NFKC", text).translate(_SPELLINGS)


def _other(mark: str) -> str:
    return "," if mark == "." else "."
