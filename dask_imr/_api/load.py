"""Reading a saved model."""

from typing import Any

from .._results.result import Result
from .._results.saving import read_model
from .._results.training_data import TrainingData
from .._store.location import Location, PathLike, StorageOptions
from .._terminal import printable_errors


@printable_errors
def load(path: PathLike, *, data: Any = None, storage_options: StorageOptions = None) -> Result:
    """Read a model that `Result.save` wrote.

    Parameters
    ----------
    path : path or URL
    data : path, table, array or xarray object, optional
        The store or the source of the fit, if it has moved. It is checked against the model.
        Without it, the data is looked for where it was, and only when a method needs it.
    storage_options : dict, optional
        For the file systems of URLs.

    Returns
    -------
    Result

    Raises
    ------
    FileNotFoundError, ValueError
        If there is no model, if it is damaged, or if `data` is not what it was fitted to.

    Examples
    --------
    >>> dask_imr.fit(np.eye(4), rank=1, lambda_m=0.1).save("model.zarr")
    >>> dask_imr.load("model.zarr").shape
    (4, 4)
    """
    fitted, origin = read_model(Location.of(path, storage_options))
    result = Result(fitted, origin)
    if data is not None:
        result._data = TrainingData.at(fitted, origin, data, storage_options)
    return result
