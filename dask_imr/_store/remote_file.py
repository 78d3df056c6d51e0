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
        self._position = 0  # our own, as fsspec's memory gives all readers one file object
        # The file system is kept because an archive closes with it.
        self._filesystem, self._file = place.ask(
            lambda system, path: (system, system.open(path, "rb", block_size=_BLOCK_BYTES))
        )

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        self._file.seek(self._position)
        self._file.seek(offset, whence)
        self._position = self._file.tell()
        return self._position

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
        def attempt() -> bytes:
            self._file.seek(self._position)
            return self._file.read(size)

        data = retried(attempt, self.place)
        self._position += len(data)
        return data
