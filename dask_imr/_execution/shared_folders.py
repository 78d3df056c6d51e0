"""Temporary folders, and whether every worker can see one."""

import tempfile
import uuid
import weakref
from collections.abc import Callable
from typing import Any

import dask

from .._store.arrays import GROUP
from .._store.folder import discard
from .._store.location import Location
from .engine import Engine


class Lease:
    """Temporary files last as long as this object. A copy on a worker has no say in that."""

    def __init__(self, release: Callable[[], Any]) -> None:
        weakref.finalize(self, release)


def default_temp_dir() -> Location:
    return Location.of(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def new_folder(parent: Location | None) -> Location:
    """Make a temporary folder, with the mark that `is_shared` looks for."""
    folder = (parent or default_temp_dir()) / f"dask-imr-{uuid.uuid4().hex[:12]}"
    try:
        (folder / "zarr.json").write(GROUP)
    except BaseException:
        discard(folder)
        raise
    return folder


def is_shared(folder: Location, engine: Engine) -> bool:
    """A worker that dies or leaves as it is asked gives an error, which says nothing of paths."""
    if engine.client is None:
        return True
    answers = engine.client.run(_sees, folder, on_error="return")
    return all(answer is not False for answer in answers.values())


def _sees(folder: Location) -> bool:
    return (folder / "zarr.json").exists()
