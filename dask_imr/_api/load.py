"""Reading a saved model."""

from .._results.result import Result
from .._store.location import PathLike, StorageOptions


def load(path: PathLike, *, storage_options: StorageOptions = None) -> Result:
    raise NotImplementedError
