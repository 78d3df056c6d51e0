"""A file on a server. After a passing failure, it reads on from where it was."""

import io
from typing import Any

from .retrying import retried

# An object store's default of tens of megabytes is too much to fetch for a look at a header.
_BLOCK_BYTES = 2**20


def open_remote(place: Any) -> io.BufferedReader:
    """Open a `Location` for reading."""
    return _Portable(_Retrying(place))


class _Portable(io.BufferedReader):
    """Pickled as its address, so that xarray can send it to workers."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return open_remote, (self.raw.place,)  # type: ignore[attr-defined]


class _Retrying(io.RawIOBase):
    mode = "rb"

    def __init__(self, place: Any) -> None:
        self.place = place
        self._file: Any = None
        # The file system is kept because an archive closes with it.
        self._filesystem, self._file = place.ask(
            lambda system, path: (system, system.open(path, "rb", block_size=_BLOCK_BYTES))
        )

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = 0) -> int:
        self._file.seek(offset, whence)
        return self.tell()

    def readall(self) -> bytes:
        return self._read(-1)

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        super().close()

    def _read(self, size: int) -> bytes:
        start = self.tell()

        def attempt() -> bytes:
            self.seek(start)
            return self._file.read(size)

        return retried(attempt, self.place)
