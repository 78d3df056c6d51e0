"""Whether a wide table's first row holds labels. Labels that are numbers make this hard."""

import re

from ..cells.date_spellings import is_year
from ..cells.numbers import is_number
from .header import FirstRows
from .whole_table import are_counted, are_integers, are_ordered

_NAME_OF_LABELS = re.compile(r"(.*[ _])?(id|name|label|index|row|key|sample|site|user)s?", re.I)


def wide_header(top: FirstRows) -> bool | None:
    if not top.below or top.word_above_ids() or top.text_above_numbers():
        return True
    corner, numeric = top.first[0], set(top.numeric)
    # A word above a column of words may be a name or one of them.
    columns = [at for at in range(1, len(top.first)) if at in numeric or not _has_words(top, at)]
    if not columns and len(top.first) > 1:
        return True
    while columns and not top.first[columns[-1]] and not any(top.column(columns[-1])):
        columns.pop()
    rest = [top.first[at] for at in columns]
    if words := sum(map(top.is_word, rest)):
        # One word among numbers is more likely a bad value than a label.
        numbers = [text for text in rest if is_number(text)]
        years = len(numbers) > 1 and all(map(is_year, numbers)) and are_ordered(numbers)
        return True if words >= len(numbers) or years or are_counted(numbers) else None
    if not all(map(is_number, rest)) or len(set(rest)) < len(rest):
        return False
    values = [text for at in columns for text in top.column(at) if is_number(text)]
    stands_out = are_counted(rest) or (are_integers(rest) and not are_integers(values))
    if top.is_word(corner) or _has_words(top, 0):
        unlike = stands_out and (are_ordered(rest) or not any(map(str.isdigit, values)))
        if not corner or are_counted(rest) or unlike:
            return True
        like_data = _lie_among(rest, values) and not _NAME_OF_LABELS.fullmatch(corner)
        return None if are_integers(rest) or are_ordered(rest) or not like_data else False
    if not corner:
        labels = top.column(0)
        if not all(labels) or len(set(labels)) < len(labels):
            return False
        from_zero = rest == [str(at) for at in range(len(rest))]
        if from_zero or (stands_out and (are_integers(labels) or are_ordered(labels))):
            return True
        return (
            None
            if are_integers(rest) or are_ordered(rest) or not _lie_among(rest, values)
            else False
        )
    return None if corner in ("0", "1") and stands_out and are_counted([corner, *rest]) else False


def _has_words(top: FirstRows, column: int) -> bool:
    return any(map(top.is_word, top.column(column)))


def _lie_among(texts: list[str], values: list[str]) -> bool:
    """Whether most of these numbers lie within the range of the values, as data would."""
    numbers, known = _floats(texts), _floats(values)
    if not numbers or not known:
        return True
    low, high = min(known), max(known)
    return 2 * sum(low <= number <= high for number in numbers) >= len(numbers)


def _floats(texts: list[str]) -> list[float]:
    plain = (text.replace(",", ".") for text in texts)
    return [
        float(text)
        for text in plain
        if re.fullmatch(r"-?(\d++\.?|\.\d)\d{0,99}(e[+-]?\d+)?", text, re.I)
    ]
