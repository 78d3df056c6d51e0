"""MatrixMarket files."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.io
import scipy.sparse

from .._limits import check_memory, check_shape
from .._store.location import Location, StorageOptions
from .discovery import Paths, locate_one
from .text.records import Records

_REAL = rb"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?+\d++)?+|nan|inf(?:inity)?+)"
_COMMENTS = re.compile(rb"(?:\s*+%.*+\n)*+\s*+")
_BLANK_LINES = re.compile(rb"\n\s*\n")
_ENTRY_BYTES = 48  # as text, and as two positions and a value with their copies


@dataclass(frozen=True)
class _Declared:
    """What the banner and the line of sizes say."""

    banner: tuple[bytes, ...]
    sizes: tuple[int, ...]

    @property
    def entries(self) -> int:
        """The lines that must follow."""
        if b"coordinate" in self.banner:
            return self.sizes[2]
        rows, cols = self.sizes
        if b"general" in self.banner:
            return rows * cols
        return rows * (rows + (-1 if b"skew-symmetric" in self.banner else 1)) // 2

    @property
    def entry(self) -> bytes:
        fields = [rb"\d++"] * (2 * (b"coordinate" in self.banner))
        if b"pattern" not in self.banner:
            fields.append(rb"[+-]?+\d++" if b"integer" in self.banner else _REAL)
        return rb"[ \t]++".join(fields)


def read_matrix_market(
    path: Paths, *, storage_options: StorageOptions = None
) -> scipy.sparse.coo_array | np.ndarray:
    """The entries of a coordinate file, stored zeros too, or the array of a dense one."""
    file = locate_one(path, storage_options)
    # Comments may be in any code page.
    blocks = Records(file, "latin-1").records(1 << 20, " ", "", 0)
    declared, rest = _read_head(blocks, file)
    text, count = io.BytesIO(), 0
    text.write(b" ".join([b"%%MatrixMarket", *declared.banner[1:]]) + b"\n")
    text.write(" ".join(map(str, declared.sizes)).encode() + b"\n")
    for first, block in chain([rest], blocks):
        lines = _entry_lines(block, first, declared, file)
        count += lines.count(b"\n")
        if count > declared.entries:
            break
        text.write(lines)
    # SciPy would fill what a symmetric array lacks with zeros.
    if count != declared.entries:
        found = f"only {count:,}" if count < declared.entries else "more"
        raise _invalid(file, f"It declares {declared.entries:,} entries and has {found}.")
    text.seek(0)
    try:
        matrix = scipy.io.mmread(text)
    except (ValueError, OverflowError) as error:
        raise _invalid(file, str(error)) from error
    return scipy.sparse.coo_array(matrix) if scipy.sparse.issparse(matrix) else matrix


def _read_head(
    blocks: Iterator[tuple[int, bytes]], file: Location
) -> tuple[_Declared, tuple[int, bytes]]:
    """The declarations, checked, and what is left of the block in which they end."""
    banner: tuple[bytes, ...] = ()
    for first, block in blocks:
        banner = banner or tuple(block.lstrip()[:200].partition(b"\n")[0].lower().split())
        start = _COMMENTS.match(block).end()  # type: ignore[union-attr]
        if start < len(block):
            line, _, rest = block[start:].partition(b"\n")
            declared = _declare(banner, line, file)
            return declared, (first + block.count(b"\n", 0, start) + 1, rest)
    raise _invalid(file, "It has no line of sizes.")


def _declare(banner: tuple[bytes, ...], line: bytes, file: Location) -> _Declared:
    if b"complex" in banner:
        raise ValueError(f"{file} holds complex numbers. Expected real ones.")
    sizes = line[:200].split()
    if len(sizes) != 2 + (b"coordinate" in banner) or not all(map(bytes.isdigit, sizes)):
        raise _invalid(file, f"Its line of sizes is {line[:80].decode(errors='replace')!r}.")
    declared = _Declared(banner, tuple(map(int, sizes)))
    check_shape(declared.sizes[:2], file)
    if b"general" not in banner and declared.sizes[0] != declared.sizes[1]:
        raise _invalid(file, "Only a general matrix may have sides of different lengths.")
    check_memory(
        _ENTRY_BYTES * declared.entries * (1 if b"general" in banner else 2),
        f"{file}, which declares {declared.entries:,} entries,",
        "If that is right, save them as a long table, which is not read whole.",
    )
    return declared


def _entry_lines(block: bytes, first: int, declared: _Declared, file: Location) -> bytes:
    """The block without blank lines, checked, since SciPy would take 3,5 for 3."""
    valid = re.match(rb"(?:\s*+%b[ \t]*+\n)*+\s*+" % declared.entry, block, re.IGNORECASE)
    if valid and (end := valid.end()) < len(block):
        bad = block[end : end + 200].partition(b"\n")[0].decode(errors="replace").strip()
        line = first + block.count(b"\n", 0, end) + 1
        kind = b" ".join(declared.banner[2:4]).decode(errors="replace")
        raise ValueError(
            f"{file}, line {line} has {bad!r}, which is not an entry of a {kind} matrix. "
            "Mend the line."
        )
    if any(space + b"\n" in block for space in (b"\n", b" ", b"\t")):
        block = _BLANK_LINES.sub(b"\n", block)
    return block.lstrip()


def _invalid(file: Location, reason: str) -> ValueError:
    return ValueError(
        f"{file} is not valid MatrixMarket: {reason} Mend the file, or copy it again."
    )
