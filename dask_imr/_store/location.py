"""A place on a disk or in an object store, with the options that reach it."""

import errno
import os
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
from fsspec.implementations.local import LocalFileSystem

StorageOptions = Mapping[str, Any] | None
PathLike = str | os.PathLike[str]
PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
"""The name of a file that is being written, which a killed writer leaves behind."""


@dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or a URL. It travels to workers, and never prints its credentials."""

    url: str
    storage_options: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, path: PathLike, storage_options: StorageOptions = None) -> "Location":
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"Expected a path or a URL, got {type(path).__name__}.")
        url = os.fspath(path)
        if "://" not in url or url.startswith("file://"):
            # Workers have their own working directories.
            url = str(Path(url.removeprefix("file://")).expanduser().absolute())
        return cls(url.rstrip("/") or "/", dict(storage_options or {}))

    def __truediv__(self, name: str) -> "Location":
        return replace(self, url=f"{self.url}/{name}")

    def __str__(self) -> str:
        """Without a password before the host, or a token in the query."""
        return self.url if self.is_local else re.sub(r"(?<=://)[^/]*@|\?[^/]*=.*", "", self.url)

    __repr__ = __str__

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def resolve(self) -> tuple[fsspec.AbstractFileSystem, str]:
        """The file system and the path within it."""
        if self.is_local:
            return LocalFileSystem(), self.url
        try:
            filesystem, path = fsspec.core.url_to_fs(self.url, **self.storage_options)
        except ImportError as error:
            hint = "dask-imr[s3]" if self.url.startswith("s3") else "its fsspec backend"
            raise ImportError(f"To reach {self}, install {hint}. {error}") from error
        # Other processes write here, so a remembered listing may be stale.
        filesystem.invalidate_cache()
        return filesystem, path

    def exists(self) -> bool:
        filesystem, path = self.resolve()
        return bool(filesystem.exists(path))

    def is_file(self) -> bool:
        filesystem, path = self.resolve()
        return bool(filesystem.isfile(path))

    def children(self) -> list[str]:
        filesystem, path = self.resolve()
        if not filesystem.isdir(path):
            return []
        names = (name.rstrip("/") for name in filesystem.ls(path, detail=False))
        return sorted(name.rsplit("/", 1)[-1] for name in names if name != path)

    def read(self, start: int | None = None) -> bytes:
        filesystem, path = self.resolve()
        return filesystem.cat_file(path, start=start)

    def read_array(self) -> np.ndarray:
        """The file's bytes. NumPy's memory comes in huge pages, which are much quicker to fill."""
        if self.is_local:
            return np.fromfile(self.url, np.uint8)
        return np.frombuffer(self.read(), np.uint8)

    def write(self, data: bytes) -> None:
        """Replace the file in one step: a reader sees the old bytes or the new."""
        if not self.is_local:
            filesystem, path = self.resolve()
            filesystem.pipe_file(path, data)
            return
        target = Path(self.url)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def sync(self, *, recursive: bool) -> None:
        """Wait until a folder would outlast a power cut, as an object does once it is written."""
        if not self.is_local or os.name != "posix":
            return
        folder = Path(self.url)
        for path in [*(folder.rglob("*") if recursive else ()), folder]:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some mounts have no fsync
                    raise
            finally:
                os.close(descriptor)

    def remove(self) -> None:
        filesystem, path = self.resolve()
        if filesystem.exists(path):
            filesystem.rm(path, recursive=True)
