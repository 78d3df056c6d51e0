"""Zarr's view of a `Location`.

Given a URL, Zarr would expand patterns in it when it deletes, remember listings, join names to
the wrong end of a signed or chained URL, and give up at a server's first failure.
"""

import asyncio
import builtins
import uuid
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.storage import LocalStore

from .urls import ZARR_HEADERS


def store_at(root: Any) -> Store:
    return LocalStore(root.url) if root.is_local else RemoteStore(root)


class RemoteStore(Store):
    """Each call is one of the `Location`, made in a thread."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, root: Any, *, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.root = root

    def with_read_only(self, read_only: bool = False) -> "RemoteStore":
        return RemoteStore(self.root, read_only=read_only)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and self.root == other.root

    def __repr__(self) -> str:
        return str(self.root)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        data = await asyncio.to_thread(self._read, key, _span(byte_range))
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]
    ) -> builtins.list[Any]:
        return await asyncio.gather(*(self.get(key, prototype, span) for key, span in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._at(key).is_file)

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()
        await asyncio.to_thread(self._at(key).write, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread(self._at(key).remove)

    async def delete_dir(self, prefix: str) -> None:
        await self.delete(prefix)

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        def keys(filesystem: Any, path: str) -> builtins.list[str]:
            return [name.removeprefix(path).lstrip("/") for name in filesystem.find(path)]

        for key in await asyncio.to_thread(self._at(prefix).ask, keys):
            if key and not key.endswith("/"):
                yield f"{prefix.rstrip('/')}/{key}".lstrip("/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._at(prefix).children):
            yield name

    def _at(self, key: str) -> Any:
        return self.root / key.strip("/") if key.strip("/") else self.root

    def _read(self, key: str, span: tuple[int | None, int | None]) -> bytes | None:
        file = self._at(key)
        try:
            return file.read(*span)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, KeyError):
            return None  # archives raise KeyError
        except PermissionError:
            if self._is_only_missing(file):
                return None
            raise

    def _is_only_missing(self, file: Any) -> bool:
        """Whether "denied" is this server's word for a missing file.

        Zarr fills in a missing chunk, so credentials that have expired must not pass for one.
        """
        try:
            (file.parent / uuid.uuid4().hex).info()
        except PermissionError:
            return any((self.root / name).is_file() for name in ZARR_HEADERS)
        return False


def _span(byte_range: Any) -> tuple[int | None, int | None]:
    if isinstance(byte_range, RangeByteRequest):
        return byte_range.start, byte_range.end
    if isinstance(byte_range, OffsetByteRequest):
        return byte_range.offset, None
    if isinstance(byte_range, SuffixByteRequest):
        return -byte_range.suffix, None
    return None, None
