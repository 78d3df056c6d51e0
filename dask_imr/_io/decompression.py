"""The bytes of a file, decompressed according to its content and not its name."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa

from .._store.errors import ACCESS_ERRORS
from .._store.location import Location

_COMPRESSED = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh\d(?:1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ)"
    rb"|(?P<zip>PK\x03\x04|PK\x05\x06)|(?P<zstd>\x28\xb5\x2f\xfd)"
)
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def open_raw(file: Location) -> Any:
    """The stored bytes, as a seekable binary file."""
    return file.open()


def compression_of(raw: Any) -> str | None:
    match = _COMPRESSED.match(raw.read(10))
    raw.seek(0)
    return match.lastgroup if match else None


@contextmanager
def open_content(file: Location) -> Iterator[Any]:
    """The decompressed bytes, as a binary file."""
    with ExitStack() as stack:
        raw = stack.enter_context(open_raw(file))
        if (compression := compression_of(raw)) is None:
            yield raw
            return
        try:
            yield stack.enter_context(_decompress(raw, compression, file))
        except ACCESS_ERRORS:
            raise
        except _DAMAGE as error:
            raise ValueError(
                f"{file} is a damaged or incomplete {compression} file ({error}). Copy it again."
            ) from error


def is_visible(name: str) -> bool:
    """Whether a relative path is data, and not a marker, a lock or a system's own file."""
    return not any(
        part.startswith((".", "_", "~$")) and "=" not in part for part in name.split("/")
    )


def _decompress(raw: Any, compression: str, file: Location) -> Any:
    if compression == "zstd":
        return pa.CompressedInputStream(raw, "zstd")
    if compression != "zip":
        openers: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
        return openers[compression](raw)
    archive = zipfile.ZipFile(raw)
    members = [item for item in archive.infolist() if not item.is_dir()]
    members = [item for item in members if is_visible(item.filename)]
    if len(members) != 1:
        raise ValueError(
            f"{file} is an archive of {len(members)} files, "
            f"{[item.filename for item in members[:5]]}. Expected one table: unpack it first."
        )
    if members[0].flag_bits & 1:
        raise ValueError(f"{file} is protected by a password. Unpack it first.")
    return archive.open(members[0])
