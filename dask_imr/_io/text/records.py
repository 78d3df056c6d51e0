"""A text file as blocks of whole records in UTF-8, and the places where it can be cut."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from ..._store.location import Location
from ..decompression import compression_of, open_content, open_raw
from ..read_options import WHITESPACE, setting
from .decoding import has_plain_line_ends, marked_encoding, to_utf8, undecodable

_WINDOW = 1 << 16
_LONGEST_FIELD = 1 << 20


@dataclass(frozen=True)
class Records:
    """The lines between two byte offsets of a file. Offsets above 0 need a plain file."""

    file: Location
    encoding: str | None
    start: int = 0
    stop: int | None = None

    def blocks(self, size: int) -> Iterator[tuple[int, bytes]]:
        """Blocks of whole lines that end in a line feed, each after the count of earlier lines."""
        with open_content(self.file) as content:
            encoding, mark = marked_encoding(content.read(256), self.encoding)
        plain = has_plain_line_ends(encoding)
        pieces = self._pieces(size, mark)
        if not plain:
            pieces = (text.encode() for text in codecs.iterdecode(pieces, str(encoding)))
        before = 0
        try:
            for block in _whole_lines(pieces):
                yield before, (to_utf8(block, encoding, self.file) if plain else block)
                before += block.count(b"\n")
        except UnicodeDecodeError as error:
            line = before + error.object.count(b"\n", 0, error.start)
            raise undecodable(error, self.place(line)) from None

    def records(self, size: int, sep: str, quote: str, skip: int) -> Iterator[tuple[int, bytes]]:
        """Like `blocks`, without the first lines, and never cut inside a quoted field."""
        held = b""
        for before, block in self.blocks(size):
            if before < skip:
                block = b"".join(block.split(b"\n", skip - before)[skip - before :])
            first = max(before, skip) - held.count(b"\n")
            block = held + block
            cut = _open_record(block, sep, quote)
            held, opened = block[cut:], first
            if cut:
                yield first, block[:cut]
            if held:
                opened += block.count(b"\n", 0, cut)
            if len(held) > _LONGEST_FIELD:
                break
        if held:
            raise unclosed_quote(self.place(opened))

    def split(self, size: int, quote: str, skip: int) -> list["Records"]:
        """Ranges of about this size. The first keeps at least the lines to be skipped."""
        with open_raw(self.file) as raw:
            if compression_of(raw):
                return [self]
            start = raw.read(_WINDOW)
            top = start.split(b"\n", skip)
            encoding = marked_encoding(start[:256], self.encoding)[0]
            if not has_plain_line_ends(encoding) or len(top) <= skip:
                return [self]
            total, cuts = raw.seek(0, 2), [0]
            for offset in range(len(start) - len(top[-1]) + size, total, size):
                raw.seek(offset)
                line, *rest = raw.read(_WINDOW).split(b"\n", -1 if quote else 1)
                # A line with an odd number of quotes may start or end a field of several lines.
                odd = quote and any(later.count(quote.encode()) % 2 for later in rest[:-1])
                if rest and not odd and cuts[-1] < offset + len(line) + 1 < total:
                    cuts.append(offset + len(line) + 1)
        return [Records(self.file, self.encoding, *ends) for ends in pairwise([*cuts, total])]

    def place(self, line: int) -> str:
        """A line of this range as a message names it. Earlier lines are counted only then."""
        if self.start:
            earlier = Records(self.file, self.encoding, 0, self.start)._pieces(1 << 22, 0)
            line += sum(block.count(b"\n") for block in _whole_lines(earlier))
        return f"{self.file}, line {line + 1}"

    def _pieces(self, size: int, mark: int) -> Iterator[bytes]:
        with open_content(self.file) as content:
            at = content.seek(self.start) if self.start else len(content.read(mark))
            while piece := content.read(size if self.stop is None else min(size, self.stop - at)):
                at += len(piece)
                yield piece


def unclosed_quote(place: str) -> ValueError:
    return ValueError(
        f"{place} opens a quote that is not closed. Mend the line, or pass {setting(quote='')} "
        "if quotes are ordinary text in this file."
    )


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        block = rest + piece
        # A final carriage return may be half of a line end.
        cut = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
        rest = block[cut:]
        if cut:
            yield _line_feeds(block[:cut])
    if rest:
        yield _line_feeds(rest + b"\n")


def _line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _open_record(block: bytes, sep: str, quote: str) -> int:
    """Where the record starts whose quote is still open, or else the length of the block."""
    mark = quote.encode()
    if not mark or mark not in block or block.count(mark) % 2 == 0:
        return len(block)
    between = rb"[ \t]" if sep == WHITESPACE else re.escape(sep.encode())
    quoted = rb" *+%b(?:[^%b]++|%b%b)*+%b" % ((mark,) * 5)
    field = rb"(?:%b|(?! *%b))(?:(?!%b)[^\n])*+" % (quoted, mark, between)
    closed = re.match(rb"(?:%b(?:%b%b)*+\n)*+" % (field, between, field), block)
    return closed.end() if closed else 0
