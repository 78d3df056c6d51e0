"""Text cells: how they are tidied, and how they are kept from becoming formulas."""

import re
import unicodedata
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

# Spreadsheets run what starts with one of these signs, and take an apostrophe before it as "this
# is text". Texts that already start with apostrophes get one more, so that reading can undo it.
_FORMULA = r"'*\s*[=+\-@]"
_SIGNED_NUMBER = r"^[+-]?\d*\.?\d+([eE][+-]?\d+)?$"


def tidy(text: str) -> str:
    """A text without the differences that nobody can see."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\ufeff\0")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text[1:] if re.match("'" + _FORMULA, text) else text


def tidy_all(texts: pa.Array) -> pa.Array:
    """`tidy` for a column of trimmed cells. It is quick where nothing needs doing."""
    plain = pc.and_not(pc.ascii_is_printable(texts), pc.starts_with(texts, "'"))
    if pc.all(plain, min_count=0).as_py():
        return texts
    coded = texts.dictionary_encode()
    distinct = [text and tidy(text) for text in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)


def defuse(texts: pa.Array) -> pa.Array:
    """Texts that a spreadsheet will not run, and that `tidy` gives back."""
    risky = pc.and_not(
        pc.match_substring_regex(texts, "^" + _FORMULA),
        pc.match_substring_regex(texts, _SIGNED_NUMBER),
    )
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def hold_nothing(columns: list[pa.Array]) -> pa.Array:
    """The rows whose cells are all empty or dashes, as in a rule or a line of no units."""
    return reduce(pc.and_, (pc.equal(pc.ascii_trim(texts, "-"), "") for texts in columns))


def name_key(name: object) -> str:
    """What is left of a column's name when case and spaces are ignored."""
    return "".join(tidy(str(name)).casefold().split())
