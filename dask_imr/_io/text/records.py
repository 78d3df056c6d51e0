"""A text file as blocks of whole records in UTF-8, and the places where it can be cut."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from ..._limits import MAX_LINE_BYTES, check_line_length
from ..._store.location import Location
from ..decompression import compression_of, open_content, open_raw
from ..read_options import WHITESPACE, setting
from .decoding import has_plain_line_ends, marked_encoding, to_utf8, undecodable

_WINDOW = 1 << 16


@dataclass(frozen=True)
class Records:
    """The lines between two byte offsets of a file. Offsets above 0 need a plain file."""

    file: Location
    encoding: str | None
    start: int = 0
    stop: int | None = None  # None at the end of the file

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
            for block in _whole_lines(pieces, self.file):
                yield before, (to_utf8(block, encoding, self.file) if plain else block)
                before += block.count(b"\n")
        except UnicodeDecodeError as error:
            line = before + error.object.count(b"\n", 0, error.start)
            raise undecodable(error, self.place(line)) from None

    def records(self, size: int, sep: str, quote: str, skip: int) -> Iterator[tuple[int, bytes]]:
        """Like `blocks`, without the first lines, and never cut inside a quoted field.

        A block of blank lines comes as one such line.
        """
        held: list[bytes] = []
        first = length = tried = 0
        for before, block in chain(self.blocks(size), [(-1, b"")]):
            if 0 <= before < skip:
                block = b"".join(block.split(b"\n", skip - before)[skip - before :])
            if not held:
                first = max(before, skip)
                if is_blank := block.isspace() and b"\t" not in block:
                    yield first, b"\n"
                if is_blank or not block:
                    continue
            held.append(block)
            length += len(block)
            # An open record is searched again only when it has doubled, which keeps time linear.
            if before >= 0 and length < min(2 * tried, MAX_LINE_BYTES):
                continue
            block = b"".join(held)
            cut = _open_record(block, sep, quote)
            if cut:
                yield first, block[:cut]
            length = tried = len(block) - cut
            held = [block[cut:]] if length else []
            first += block.count(b"\n", 0, cut) if length else 0
            if length > MAX_LINE_BYTES:
                check_line_length(length, f"The quoted field at {self.place(first)}")
        if held:
            raise unclosed_quote(self.place(first))

    def split(
        self, size: int, skip: int, are_records: Callable[[list[bytes]], bool]
    ) -> list["Records"]:
        """Ranges of about this size. The first keeps at least the lines to be skipped.

        A cut is made only above lines that `are_records`, and so not part of a quoted field.
        """
        with open_raw(self.file) as raw:
            if compression_of(raw):
                return [self]
            start = raw.read(_WINDOW)
            top = start.split(b"\n", skip)
            encoding = marked_encoding(start[:256], self.encoding)[0]
            if not has_plain_line_ends(encoding) or len(top) <= skip:
                return [self]
            total, cuts = raw.seek(0, 2), [0]
            last = total - min(_WINDOW, total // 4)  # notes must stay with the table's last lines
            for offset in range(len(start) - len(top[-1]) + size, total, size):
                raw.seek(offset)
                line, *rest = raw.read(_WINDOW).split(b"\n")
                if rest and cuts[-1] < offset + len(line) + 1 < last and are_records(rest[:-1]):
                    cuts.append(offset + len(line) + 1)
        stops = [*cuts[1:], None]
        return [Records(self.file, self.encoding, *ends) for ends in zip(cuts, stops, strict=True)]

    def place(self, line: int) -> str:
        """A line of this range as a message names it. Earlier lines are counted only then."""
        if self.start:
            earlier = Records(self.file, self.encoding, 0, self.start)._pieces(1 << 22, 0)
            line += sum(block.count(b"\n") for block in _whole_lines(earlier, self.file))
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


def _whole_lines(pieces: Iterator[bytes], file: Location) -> Iterator[bytes]:
    rest: list[bytes] = []
    length = 0
    for piece in pieces:
        # A final carriage return may be half of a line end.
        cut = (piece.rfind(b"\n") + 1) or (piece.rfind(b"\r", 0, -1) + 1)
        check_line_length(length + (max(piece.find(b"\n"), 0) if cut else len(piece)), file)
        if cut:
            yield _line_feeds(b"".join([*rest, memoryview(piece)[:cut]]))
            rest, length = [], 0
        rest.append(piece[cut:])
        length += len(piece) - cut
    if length:
        yield _line_feeds(b"".join([*rest, b"\n"]))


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
