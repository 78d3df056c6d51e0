"""A place on a disk or in an object store, with the options that reach it.

A place is always taken literally. fsspec's ``rm``, ``cat``, ``copy``, ``get`` and ``put`` would
expand ``*``, ``?`` and ``[]`` in it, so only its calls for a single file are used.
"""

import contextlib
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import fsspec
import numpy as np
from fsspec.implementations.local import LocalFileSystem

from . import urls
from .durability import replace_file, sync_folder
from .remote_file import open_remote
from .retrying import retried

StorageOptions = Mapping[str, Any] | None
PathLike = str | os.PathLike[str]
T = TypeVar("T")

FOLDER_MARKERS = ("/", "_$folder$")
"""The ends of the empty keys by which the S3 console and Hadoop mark a folder."""
_DELETERS = 16  # requests at a time


@dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or a URL. It travels to workers, and never prints its credentials."""

    url: str
    storage_options: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, path: PathLike, storage_options: StorageOptions = None) -> "Location":
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"Expected a path or a URL, got {type(path).__name__}.")
        return cls(urls.normalised(os.fspath(path)), dict(storage_options or {}))

    def __truediv__(self, name: str) -> "Location":
        head, tail = urls.split(self.url)
        return replace(self, url=f"{head.removesuffix('/')}/{name}{tail}")

    def __str__(self) -> str:
        return urls.without_secrets(self.url)

    __repr__ = __str__

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def name(self) -> str:
        """The last part of the path, with no query."""
        return urls.split(self.url)[0].rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        head, tail = urls.split(self.url)
        above = head.removesuffix(self.name)
        is_root = above == "/" or above.endswith((":/", "://"))
        return replace(self, url=(above if is_root else above[:-1]) + tail)

    def resolve(self) -> tuple[fsspec.AbstractFileSystem, str]:
        """The file system and the path within it."""
        if self.is_local:
            return LocalFileSystem(), self.url
        # Quoted anew, a signed URL might no longer match its signature.
        options = ({"encoded": True} if urls.is_signed(self.url) else {}) | self.storage_options
        try:
            filesystem, path = fsspec.core.url_to_fs(self.url, **options)
        except ImportError as error:
            hint = "dask-imr[s3]" if "s3://" in self.url else "its fsspec backend"
            raise ImportError(f"To reach {self}, install {hint}. {error}") from error
        # Other processes write here, so a remembered listing may be stale.
        filesystem.invalidate_cache()
        return filesystem, path

    def ask(self, request: Callable[[Any, str], T]) -> T:
        """Call ``request(filesystem, path)``, and again if a server fails for a moment."""
        if self.is_local:
            return request(*self.resolve())
        return retried(lambda: request(*self.resolve()), self)

    def info(self) -> dict[str, Any] | None:
        """fsspec's details, or None if nothing is there. Its `exists` would hide any failure."""
        try:
            found = self.ask(lambda filesystem, path: filesystem.info(path))
        except (FileNotFoundError, NotADirectoryError):
            return None
        # Some tools mark a folder by an empty object of the same name.
        if found["type"] == "file" and found["size"] == 0 and not self.is_local:
            with contextlib.suppress(PermissionError):
                if not urls.is_web(self.url) and self._listing():
                    return found | {"type": "directory"}
        return found

    def exists(self) -> bool:
        return self.info() is not None

    def is_file(self) -> bool:
        """Whether a file is known to be here. A server that denies access tells nothing."""
        with contextlib.suppress(PermissionError):
            return (self.info() or {}).get("type") == "file"
        return False

    def children(self) -> list[str]:
        """The names in a folder. Raises `PermissionError` if it may not be listed."""
        return self._listing() if (self.info() or {}).get("type") == "directory" else []

    def can_list(self) -> bool:
        """False on a web server, and in a bucket that lets us read and not list."""
        with contextlib.suppress(PermissionError):
            self.children()
            return not urls.is_web(self.url)
        return False

    def _listing(self) -> list[str]:
        def names(filesystem: Any, path: str) -> list[str]:
            found = {name.rstrip("/") for name in filesystem.ls(path, detail=False)} - {path}
            return sorted(n.rpartition("/")[2] for n in found if not n.endswith(FOLDER_MARKERS))

        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return self.ask(names)
        return []

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        return self.ask(lambda filesystem, path: filesystem.cat_file(path, start=start, end=end))

    def read_array(self) -> np.ndarray:
        """The file's bytes. NumPy's memory comes in huge pages, which are much quicker to fill."""
        if self.is_local:
            return np.fromfile(self.url, np.uint8)
        return np.frombuffer(self.read(), np.uint8)

    def open(self) -> Any:
        """A seekable binary file to read, which can travel to workers."""
        return LocalFileSystem().open(self.url, "rb") if self.is_local else open_remote(self)

    def zarr_store(self) -> Any:
        """What to give Zarr or xarray in place of the URL and its options."""
        from .zarr_stores import store_at

        return store_at(self)

    def write(self, data: bytes) -> None:
        """Replace the file in one step: a reader sees the old bytes or the new."""
        if self.is_local:
            replace_file(Path(self.url), data)
        else:
            self.ask(lambda filesystem, path: filesystem.pipe_file(path, data))

    def sync(self, *, recursive: bool) -> None:
        """Wait until a folder would outlast a power cut, as an object does once it is written."""
        if self.is_local:
            sync_folder(Path(self.url), recursive=recursive)

    def remove(self) -> None:
        """Delete this file, or this folder with all in it, and nothing else."""
        if (found := self.info()) is None:
            return
        if self.is_local:
            LocalFileSystem().rm(self.url, recursive=True)  # the one `rm` that is literal
        else:
            self.ask(_remove_folder if found["type"] == "directory" else _remove_file)


def _remove_file(filesystem: Any, path: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        filesystem.rm_file(path)


def _remove_folder(filesystem: Any, path: str) -> None:
    found = filesystem.find(path, withdirs=True, detail=True)
    inside = [name for name in found if f"{name}/".startswith(f"{path.rstrip('/')}/")]
    files = {name for name in inside if found[name]["type"] != "directory" or name.endswith("/")}
    if filesystem.async_impl:  # an object store, whose folders go with their last file
        with ThreadPoolExecutor(_DELETERS) as pool:
            list(pool.map(lambda name: _remove_file(filesystem, name), files))
        return
    for name in sorted({path, *inside}, reverse=True):
        if name in files:
            _remove_file(filesystem, name)
        elif filesystem.isdir(name):
            filesystem.rmdir(name)
