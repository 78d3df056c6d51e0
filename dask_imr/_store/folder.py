"""A versioned Zarr folder that is replaced in one step.

The arrays live in a subgroup, the generation. The root's ``zarr.json`` names the current one and
lists its contents. A writer fills a new generation, swaps that one file, and only then deletes
the old generation, so a failure at any point leaves the old contents whole. This needs no
renaming of folders, which object stores lack.
"""

import contextlib
import hashlib
import json
import logging
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import GROUP, StoredArray, write_array
from .durability import PARTIAL, partial_name
from .errors import DamagedError, IncompleteError, OccupiedError, ServerError
from .location import Location
from .urls import ZARR_HEADERS, is_web

logger = logging.getLogger("dask_imr")

FORMAT_VERSIONS = {"store": 2, "model": 2, "checkpoint": 3}
_KEY = "dask_imr"
_GENERATION = re.compile(r"gen-[0-9a-f]{12}")


@dataclass(frozen=True)
class Draft:
    """A generation that is being written. Readers see nothing of it until `commit`."""

    root: Location
    kind: str
    generation: str

    @property
    def folder(self) -> Location:
        return self.root / self.generation

    def commit(self, content: dict[str, Any]) -> None:
        """Publish a tree of JSON values, NumPy arrays and arrays already stored."""
        listing = self._write(content, "")
        stale = _stale(self.root, self.generation)
        if stale:  # the new contents must be on the disk before the old ones go
            self.folder.sync(recursive=True)
        if not (self.folder / "zarr.json").exists():
            raise OccupiedError(
                f"Another writer replaced or deleted {self.root} while this {self.kind} was being "
                "written. Give each writer a path of its own."
            )
        _write_header(self.root, self.kind, generation=self.generation, content=listing)
        if stale:
            self.root.sync(recursive=False)
        for place in stale:
            discard(place)

    def _write(self, node: Any, name: str) -> Any:
        if isinstance(node, np.ndarray):
            node = write_array(self.folder, name.lstrip("."), node)
        if isinstance(node, StoredArray):
            return node.to_json()
        if isinstance(node, dict):
            return {key: self._write(item, f"{name}.{key}") for key, item in node.items()}
        if isinstance(node, list | tuple):
            return [self._write(item, f"{name}.{i}") for i, item in enumerate(node)]
        return node


@contextlib.contextmanager
def drafting(root: Location, kind: str, *, overwrite: bool) -> Iterator[Draft]:
    """Open a new generation, and take it away again unless it gets committed."""
    is_new = require_writable(root, kind, overwrite=overwrite)
    existed = not root.can_list() or root.exists()
    draft = Draft(root, kind, f"gen-{uuid.uuid4().hex[:12]}")
    try:
        if is_new:
            _write_header(root, kind, generation=None, content=None)
        (draft.folder / "zarr.json").write(GROUP)
        yield draft
    finally:
        # A failure to tidy up must not hide the error that made it necessary.
        with contextlib.suppress(OSError, DamagedError):
            if (_read_header(root) or {}).get("generation") != draft.generation:
                discard(draft.folder)
                # Anything more is the work of another writer.
                if is_new and set(_children(root)) <= {"zarr.json"}:
                    (root / "zarr.json" if existed else root).remove()


def discard(place: Location) -> None:
    """Delete what is of no more use. A failure to do so is no reason to fail the work."""
    for attempts_left in (2, 1, 0):  # a task that could not be cancelled may still write there
        try:
            place.remove()
            return
        except OSError as error:
            if not attempts_left:
                logger.warning("%s is no longer needed, but could not be deleted: %r", place, error)


def require_writable(root: Location, kind: str, *, overwrite: bool) -> bool:
    """Refuse to replace what is not ours to replace. Return whether the place is free."""
    if not root.is_local and not root.can_list():
        children = _probed_children(root)
    else:
        children = [name for name in root.children() if not PARTIAL.fullmatch(name)]
    if not children and not root.is_file():
        return True
    try:
        found = stored_kind(root)
    except DamagedError:
        found = kind
    if found != kind:
        what = f"a dask_imr {found}" if found else "something that dask_imr did not write"
        raise OccupiedError(f"{root} exists and holds {what}. Choose another path for the {kind}.")
    if not overwrite:
        raise OccupiedError(f"{root} already holds a {kind}. Pass overwrite=True to replace it.")
    return False


def stored_kind(root: Location) -> str | None:
    """Whether this is a "store", a "model" or a "checkpoint"; None if it is not ours."""
    header = _read_header(root)
    if header is None:
        return None
    if header.get("kind") not in FORMAT_VERSIONS:
        raise DamagedError(f"{root / 'zarr.json'} is damaged, or from a newer dask_imr.")
    return header["kind"]


def open_folder(root: Location, kind: str) -> tuple[str, dict[str, Any]]:
    """The generation's name, and its contents with a `StoredArray` for each array."""
    header = _read_header(root)
    if header is None:
        if not root.exists():
            raise FileNotFoundError(f"There is no {kind} at {root}: the path does not exist.")
        raise ValueError(f"{root} is not a dask_imr {kind}.")
    if stored_kind(root) != kind:
        raise ValueError(f"{root} is a dask_imr {header['kind']}, not a {kind}.")
    version = header.get("format_version")
    is_whole = header.pop("sha256", None) == _digest(header)
    if isinstance(version, int) and version > FORMAT_VERSIONS[kind]:
        newer = (
            f"The {kind} {root} has format version {version}, newer than the version "
            f"{FORMAT_VERSIONS[kind]} that this release reads. Upgrade dask-imr."
        )
        if is_whole:
            raise ValueError(newer)
        raise DamagedError(f"{newer} If that does not help, {root / 'zarr.json'} is damaged.")
    if not is_whole:
        raise DamagedError(f"{root / 'zarr.json'} fails its checksum: it is damaged.")
    if not header["complete"]:
        raise IncompleteError(
            f"The {kind} {root} is incomplete: it is still being written, or its writer was "
            "stopped. Write it again with overwrite=True."
        )
    folder = root / header["generation"]
    if not (folder / "zarr.json").exists():
        raise DamagedError(f"{folder / 'zarr.json'} is missing. Restore the {kind} from a copy.")
    return header["generation"], _link(header["content"], folder)


def _children(root: Location) -> list[str]:
    """The names in a folder, as far as it may be listed."""
    with contextlib.suppress(PermissionError):
        return root.children()
    return []


def _own_children(root: Location) -> list[str]:
    """The generations, and the files that killed writers left half written."""
    return [n for n in _children(root) if _GENERATION.fullmatch(n) or PARTIAL.fullmatch(n)]


def _probed_children(root: Location) -> list[str]:
    """The Zarr headers in a folder that cannot be listed. We write over no other name.

    Such a bucket denies access to what is missing. That means "missing" only if we may read.
    """
    if is_web(root.url):
        raise ValueError(f"{root} is on a web server, which can only be read. Choose another path.")
    probe = root / partial_name()
    probe.write(b"dask_imr")
    probe.read()
    discard(probe)
    return [name for name in ZARR_HEADERS if (root / name).is_file()]


def _stale(root: Location, current: str) -> list[Location]:
    """What a commit replaces. Where nothing can be listed, the old header names the files."""
    if root.can_list():
        return [root / name for name in _own_children(root) if name != current]
    header = _read_header(root) or {}
    old = header.get("generation")
    if header.pop("sha256", None) != _digest(header) or old in (None, current):
        return []
    folder = root / header["generation"]
    return [*_files(_link(header["content"], folder)), folder / "zarr.json"]


def _files(node: Any) -> list[Location]:
    if isinstance(node, StoredArray):
        return node.files()
    items = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return [file for item in items for file in _files(item)]


def _link(node: Any, folder: Location) -> Any:
    if isinstance(node, dict):
        if "crc32c" in node:
            return StoredArray.from_json(folder, node)
        return {key: _link(item, folder) for key, item in node.items()}
    return [_link(item, folder) for item in node] if isinstance(node, list) else node


def _read_header(root: Location) -> dict[str, Any] | None:
    file = root / "zarr.json"
    try:
        header = json.loads(file.read())["attributes"][_KEY]
        if isinstance(header, dict):
            return header
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        pass
    except OSError as error:
        # Below a signed URL, or in a bucket that cannot be listed, a missing file is "denied".
        is_denied = isinstance(error, PermissionError) or is_web(root.url)
        if root.is_local or isinstance(error, ServerError) or not is_denied:
            raise
        return None
    if any((root / name / "zarr.json").exists() for name in _own_children(root)):
        raise DamagedError(f"{file} is missing or damaged, so the folder is incomplete.")
    return None


def _write_header(root: Location, kind: str, *, generation: str | None, content: Any) -> None:
    header = {
        "kind": kind,
        "format_version": FORMAT_VERSIONS[kind],
        "complete": generation is not None,
        "generation": generation,
        "content": content,
    }
    attributes = {_KEY: header | {"sha256": _digest(header)}}
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (root / "zarr.json").write(json.dumps(document, allow_nan=False).encode())


def _digest(header: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(header, sort_keys=True).encode()).hexdigest()
