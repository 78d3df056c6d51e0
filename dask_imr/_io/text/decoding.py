"""From bytes in any encoding to UTF-8."""

import codecs
import re

from ..._store.location import Location
from ..._warnings import warn
from ..read_options import setting

# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xd1][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}")
# What other code pages look like when read as the Western one: unassigned bytes, runs of
# accents, and symbols in the middle of words.
_NOT_WESTERN = re.compile(
    "[\ufffd\x83\u0192]|[^\x00-\x7f]{4}|(?<![A-Za-z])[\xc0-\xff]{3}(?![A-Za-z])"
    "|[\xa2-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbe\u2020\u2021\u02c6\u02dc\u2030][^\\W\\d]"
    "|[^\\W\\d][\xa1\xbf\u0178\u017d\u201a\u201e][a-z]"
)


def marked_encoding(start: bytes, given: str | None) -> tuple[str | None, int]:
    """The encoding that a file's first bytes or the user declare, and the length of its mark."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, len(mark)
    name = given and codecs.lookup(given).name.removesuffix("-sig")
    if name in (None, "utf-16") and start.count(0) > len(start) // 4:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) <= max(even, odd) // 8:
            return ("utf-16-be" if even > odd else "utf-16-le"), 0
    return (f"{name}-le" if name in ("utf-16", "utf-32") else name), 0


def has_plain_line_ends(encoding: str | None) -> bool:
    """Whether the bytes can be cut at a line feed without decoding what comes before."""
    return encoding is None or not encoding.startswith(("utf-16", "utf-32", "utf-7", "iso2022"))


def to_utf8(lines: bytes, encoding: str | None, file: Location) -> bytes:
    """Whole lines as UTF-8. With no encoding, they are UTF-8 or plainly Western European."""
    if encoding not in (None, "utf-8"):
        return lines.decode(str(encoding)).encode()
    try:
        if not lines.isascii():
            lines.decode()
    except UnicodeDecodeError:
        text = lines.decode("cp1252", "replace")
        if encoding or _UTF8_LETTER.search(lines) or _NOT_WESTERN.search(text):
            raise
        warn(
            f"{file} is not UTF-8 and was read as Western European (cp1252). Confirm that with "
            f"{setting(encoding='cp1252')}, or name its encoding.",
        )
        return text.encode()
    return lines


def undecodable(error: UnicodeDecodeError, place: str) -> ValueError:
    around = bytes(error.object[max(error.start - 20, 0) : error.end + 20])
    return ValueError(
        f"{place} is not valid {error.encoding} near {around!r}. Name the file's encoding, for "
        f"example {setting(encoding='cp1250')} (or cp1251, cp1252, shift_jis, gbk, mac_roman). "
        "If it mixes encodings, save it again as UTF-8."
    )
