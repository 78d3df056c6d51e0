"""Whether an output may be written, known before the long work begins."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._io.discovery import find_files
from .._store.location import Location, StorageOptions
from .similarities import SimilarityFile


def destination(path: str, inputs: Iterable[Any], storage_options: StorageOptions) -> Location:
    """The place of an output, which can be written and overlaps no path among `inputs`."""
    target = Location.of(path, storage_options)
    for given in inputs:
        other = Location.of(given) if isinstance(given, str) else given
        if isinstance(other, Location) and _overlap(target, other):
            raise ValueError(
                f"The output {target} is, holds or lies in {other}, which this command uses. "
                "Choose another path."
            )
    if target.is_local:
        folder = next((up for up in Path(target.url).parents if up.exists()), Path(target.url))
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(
                f"Cannot write {target}: {folder} is not a folder that you may write in."
            )
    return target


def side_files(keywords: Mapping[str, Any]) -> list[str]:
    """The paths that a command's keywords name beside its data."""
    names = ("checkpoint", "row_covariates", "col_covariates")
    paths = [keywords.get(name) for name in names]
    paths += [it.path for it in keywords.values() if isinstance(it, SimilarityFile)]
    return [path for path in paths if isinstance(path, str)]


def files_of(places: Iterable[Any], storage_options: StorageOptions) -> list[Location]:
    """The paths among the places, and the files that a glob stands for."""
    found = []
    for place in filter(None, places):
        found.append(place if isinstance(place, Location) else Location.of(place, storage_options))
        if not found[-1].exists():
            with contextlib.suppress(FileNotFoundError):
                found += find_files(found[-1], None)
    return found


def _overlap(*places: Location) -> bool:
    first, second = (
        Path(place.url).resolve().parts if place.is_local else str(place).split("/")
        for place in places
    )
    return all(ours == theirs for ours, theirs in zip(first, second, strict=False))
