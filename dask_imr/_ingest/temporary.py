"""A matrix that is needed only for a while: in memory if it is small, else in a temporary store."""

import contextlib
from collections.abc import Iterator

from .._execution.engine import Engine
from .._execution.shared_folders import default_temp_dir, is_shared, new_folder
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
        if not is_shared(folder, engine):
            raise UnreachableError(
                f"This source needs a temporary store, but not every worker can see {temp_dir}. "
                "Pass temp_dir= with a folder that they all mount or an object store URL, or "
                "ingest the source into such a place first."
            )
        yield build_matrix(source, engine, folder, progress, check_shape, temporary=True)
    finally:
        discard(folder)
