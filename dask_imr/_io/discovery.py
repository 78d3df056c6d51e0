"""Which files a path stands for, and what kind of data they hold."""

import glob
import os
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._store import urls
from .._store.location import FOLDER_MARKERS, Location, PathLike, StorageOptions
from .decompression import compression_of, is_visible, open_content, open_raw

Paths = PathLike | Location | Iterable[PathLike | Location]

_WILDCARD = re.compile(r"[*?\[]")
_SIGNATURES = {
    "parquet": re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]"),
    "netcdf": re.compile(rb"CDF[\x01\x02\x05]|\x89HDF"),
    "matrix_market": re.compile(rb"(\xef\xbb\xbf)?\s*%%?MatrixMarket", re.IGNORECASE),
}
_OTHER_GRIDS = {rb"\x0e\x03\x13\x01": "an HDF4 file", rb"(?s)GRIB...[\x01\x02]": "a GRIB file"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x93NUMPY": "a NumPy file",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"%PDF-": "a PDF document",
}


def list_files(path: Paths, storage_options: StorageOptions = None) -> list[str]:
    """The files of a path, a folder or a glob, in natural order, without hidden ones."""
    return [file.url for file in find_files(path, storage_options)]


def file_kind(path: Paths, storage_options: StorageOptions = None) -> str:
    """One of "parquet", "text", "excel", "matrix_market", "netcdf" and "zarr", by content."""
    places = _places(path, storage_options)
    if places and _is_zarr(places[0]):
        return "zarr"
    return common_kind(find_files(places, storage_options))


def find_files(paths: Paths, storage_options: StorageOptions) -> list[Location]:
    files = [file for place in _places(paths, storage_options) for file in _expand(place)]
    if not files:
        raise FileNotFoundError("Expected at least one file, got an empty list.")
    return files


def locate_one(path: Paths, storage_options: StorageOptions) -> Location:
    files = find_files(path, storage_options)
    if len(files) > 1:
        raise ValueError(
            f"Expected one file, got {len(files)}: {files[0]}, {files[1]} and so on. "
            "Only long tables and Parquet can come in several files: name one, or join them."
        )
    return files[0]


def common_kind(files: list[Location]) -> str:
    # One file of each suffix is enough, and spares an object store a request for each.
    by_suffix = {file.name.rpartition(".")[2]: file for file in files[::-1]}
    kinds = {format_of(file): file for file in by_suffix.values()}
    if len(kinds) > 1:
        found = " and ".join(f"{kind} ({file})" for kind, file in kinds.items())
        raise ValueError(
            f"The files are of different kinds: {found}. Choose one with a glob such as *.parquet."
        )
    return next(iter(kinds))


def format_of(file: Location) -> str:
    with open_raw(file) as raw, suppress(zipfile.BadZipFile):
        if compression_of(raw) == "zip" and "xl/workbook.xml" in zipfile.ZipFile(raw).namelist():
            return "excel"
    with open_content(file) as content:
        start = content.read(512)
    if start[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError(f"{file} is a tar archive. Expected a table: unpack it first.")
    for signature, what in _UNREADABLE.items():
        if start.startswith(signature):
            raise ValueError(
                f"{file} is {what}, which cannot be read. Save it as CSV, xlsx or Parquet."
            )
    for signature, what in _OTHER_GRIDS.items():
        if re.match(signature, start):
            raise ValueError(f"{file} is {what}, which cannot be read. Convert it to NetCDF.")
    return next((kind for kind, sign in _SIGNATURES.items() if sign.match(start)), "text")


def _places(paths: Paths, storage_options: StorageOptions) -> list[Location]:
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | os.PathLike)
    given: list = list(paths) if several else [paths]  # type: ignore[arg-type]
    return [
        path if isinstance(path, Location) else Location.of(path, storage_options) for path in given
    ]


def _is_zarr(place: Location) -> bool:
    return not _is_data(place) and any(_is_data(place / header) for header in urls.ZARR_HEADERS)


def _is_data(place: Location) -> bool:
    """Whether it is a file, and not the page by which a web server shows a folder."""
    with suppress(PermissionError):
        found = place.info() or {}
        return found.get("type") == "file" and found.get("mimetype") != "text/html"
    return False


def _expand(place: Location) -> list[Location]:
    is_pattern = _WILDCARD.search(urls.split(place.url)[0])
    try:
        found = place.info()  # first, because a name may hold brackets
    except PermissionError:
        if not is_pattern:
            raise
        found = None
    if found is None and not is_pattern:
        raise FileNotFoundError(f"{place} does not exist. Check the path.")
    if found is not None and found["type"] != "directory":
        return [place]
    root, listed = place.ask(_matches if found is None else _contents)
    folders = {name.rpartition("/")[0] for name in listed}
    names = [
        name
        for name in listed - folders
        if is_visible(name.removeprefix(root)) and not name.endswith(FOLDER_MARKERS)
    ]
    if not names:
        raise FileNotFoundError(f"There is no data file in {place}. Check the path.")
    return _beside(place, sorted(names, key=_natural))


def _contents(filesystem: Any, path: str) -> tuple[str, set[str]]:
    return path, set(filesystem.find(path))


def _matches(filesystem: Any, pattern: str) -> tuple[str, set[str]]:
    """A pattern's folder and its files. A folder that exists, such as ``run[1]``, means itself."""
    parts = pattern.split("/")
    fixed = next(
        number
        for number, part in enumerate(parts, 1)
        if number == len(parts)
        or (_WILDCARD.search(part) and not filesystem.isdir("/".join(parts[:number])))
    )
    literal, rest = parts[: fixed - 1], parts[fixed - 1 :]
    matches = filesystem.glob("/".join([*map(glob.escape, literal), *rest]), detail=True)
    return "/".join(literal), {
        name
        for match, info in matches.items()
        for name in (filesystem.find(match) if info["type"] == "directory" else [match])
    }


def _beside(place: Location, names: list[str]) -> list[Location]:
    """Other paths on the same file system, with the rest of the URL kept."""
    (filesystem, path), (head, tail) = place.resolve(), urls.split(place.url)
    if head.endswith(path):
        return [replace(place, url=head.removesuffix(path) + name + tail) for name in names]
    return [replace(place, url=filesystem.unstrip_protocol(name) + tail) for name in names]


def _natural(name: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"(\d+)", name)
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], name
