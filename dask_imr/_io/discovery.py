"""Which files a path stands for, and what kind of data they hold."""

import os
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from .._store.location import Location, PathLike, StorageOptions
from .decompression import compression_of, is_visible, open_content, open_raw

Paths = PathLike | Location | Iterable[PathLike | Location]

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_SIGNATURES = {
    "parquet": re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]"),
    "netcdf": re.compile(rb"CDF[\x01\x02\x05]|\x89HDF"),
    "matrix_market": re.compile(rb"(\xef\xbb\xbf)?\s*%%?MatrixMarket", re.IGNORECASE),
}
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
    folder = places and not places[0].is_file()
    if folder and any((places[0] / marker).is_file() for marker in _ZARR_MARKERS):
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
    by_suffix = {file.url.rsplit("/", 1)[-1].rpartition(".")[2]: file for file in files[::-1]}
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
    return next((kind for kind, sign in _SIGNATURES.items() if sign.match(start)), "text")


def _places(paths: Paths, storage_options: StorageOptions) -> list[Location]:
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | os.PathLike)
    given: list = list(paths) if several else [paths]  # type: ignore[arg-type]
    return [
        path if isinstance(path, Location) else Location.of(path, storage_options) for path in given
    ]


def _expand(place: Location) -> list[Location]:
    filesystem, path = place.resolve()
    if filesystem.isfile(path):  # first, because a name may hold brackets
        return [place]
    if filesystem.isdir(path):
        root, found = path, filesystem.find(path)
    elif wildcard := re.search(r"[*?\[]", path):
        root = path[: wildcard.start()].rpartition("/")[0]
        found = [
            name
            for match, info in filesystem.glob(path, detail=True).items()
            for name in (filesystem.find(match) if info["type"] == "directory" else [match])
        ]
    else:
        raise FileNotFoundError(f"{place} does not exist. Check the path.")
    names = {name for name in found if is_visible(name.removeprefix(root))}
    if not names:
        raise FileNotFoundError(f"There is no data file in {place}. Check the path.")
    return [_beside(place, path, name) for name in sorted(names, key=_natural)]


def _beside(place: Location, path: str, name: str) -> Location:
    """Another path on the same file system, with the URL's scheme and host kept."""
    if place.url.endswith(path):
        return replace(place, url=place.url.removesuffix(path) + name)
    return replace(place, url=place.resolve()[0].unstrip_protocol(name))


def _natural(name: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"(\d+)", name)
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], name
