"""Writing to a local disk so that a power cut leaves the old contents or the new."""

import contextlib
import errno
import os
import re
import sys
import uuid
from pathlib import Path

PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
"""The name of a file that is being written, which a killed writer leaves behind."""


def partial_name() -> str:
    return f".{uuid.uuid4().hex}.partial"


def replace_file(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(partial_name())
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            flush(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def sync_folder(folder: Path, *, recursive: bool) -> None:
    for path in [*(folder.rglob("*") if recursive else ()), folder]:
        # Windows opens no folder, and flushes only a file that is open for writing.
        if os.name == "nt" and path.is_dir():
            continue
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            flush(descriptor, drive=path == folder)
        finally:
            os.close(descriptor)


def flush(descriptor: int, *, drive: bool = True) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Emptying that once covers all files."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some mounts have no fsync
            raise
    if drive and sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # network disks lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
