"""A matrix that is needed only for a while: in memory if it is small, else in a temporary store."""

import contextlib
import tempfile
import uuid
from collections.abc import Iterator

import dask

from .._execution.engine import Engine
from .._store.arrays import GROUP
from .._store.errors import UnreachableError
from .._store.folder import discard
from .._store.location import Location
from .._store.matrix import Matrix
from .build import ShapeCheck, any_shape, build_matrix
from .source import Source


@contextlib.contextmanager
def temporary_matrix(
    source: Source,
    engine: Engine,
    temp_dir: Location | None,
    progress: bool | None,
    check_shape: ShapeCheck = any_shape,
) -> Iterator[Matrix]:
    """The matrix of a source. The stored blocks of a streamed one go when the context ends."""
    if not source.streamed:
        yield build_matrix(source, engine, None, progress, check_shape)
        return
    temp_dir = temp_dir or default_temp_dir()
    folder = new_folder(temp_dir)
    try:
        (folder / "zarr.json").write(GROUP)
        if not is_shared(folder, engine):
            raise UnreachableError(
                f"This source needs a temporary store, but not every worker can see {temp_dir}. "
                "Pass temp_dir= with a folder that they all mount or an object store URL, or "
                "ingest the source into such a place first."
            )
        yield build_matrix(source, engine, folder, progress, check_shape)
    finally:
        discard(folder)


def default_temp_dir() -> Location:
    return Location.of(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def new_folder(parent: Location) -> Location:
    return parent / f"dask-imr-{uuid.uuid4().hex[:12]}"


def is_shared(folder: Location, engine: Engine) -> bool:
    """A worker that dies or leaves as it is asked gives an error, which says nothing of paths."""
    if engine.client is None:
        return True
    answers = engine.client.run(_sees, folder, on_error="return")
    return all(answer is not False for answer in answers.values())


def _sees(folder: Location) -> bool:
    return (folder / "zarr.json").exists()
