"""Points on a line, in space, in time or on the globe, and the distances between them."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy.spatial.distance
import xarray as xr

from .._arguments import check_number
from .._labels.covariate_sources import grid_labels
from .._labels.label_types import BOOLEAN, FLOAT, INTEGER, TEXT, label_type, show_label
from .._labels.lookup import as_labels, check_unique
from ._square import choose_labels, name_node

EARTH_RADIUS = 6371.0088  # km, the mean radius


@dataclass(frozen=True, eq=False)
class LatLon:
    """Coordinates on the globe. Distances and length scales are then great-circle kilometres.

    Parameters
    ----------
    lat, lon : Series, DataArray or array
        Degrees. Series are labelled by their index. DataArrays are broadcast against each other,
        so ``LatLon(lat=ds.lat, lon=ds.lon)`` is every cell of a grid, labelled by its dims.

    Examples
    --------
    >>> places = dask_imr.similarity.LatLon(lat=[0, 1], lon=[0, 0])  # 111 km apart
    >>> dask_imr.similarity.matern(places, length_scale=111, nu=0.5)[0].round(2)
    array([1.  , 0.37])
    """

    lat: Any
    lon: Any


@dataclass(frozen=True)
class Points:
    """Checked coordinates. Times are seconds, and places are vectors from the Earth's centre."""

    values: np.ndarray  # float64, (points, dimensions)
    labels: pd.Index | None
    space: Literal["numbers", "time", "globe"]

    def __len__(self) -> int:
        return len(self.values)

    def distances(self) -> np.ndarray:
        return self.along_surface(scipy.spatial.distance.cdist(self.values, self.values))

    def along_surface(self, straight: np.ndarray) -> np.ndarray:
        """The distances that belong to these straight-line ones, which on the globe are chords."""
        if self.space != "globe":
            return straight
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS), 1.0))

    def length(self, value: Any, argument: str) -> float:
        """A user's length in the unit of the distances."""
        if self.space != "time":
            return check_number(value, argument, zero=False)
        # pandas would read a bare number, even as text, as nanoseconds.
        has_unit = isinstance(value, str) and re.search("[A-Za-z:]", value)
        expected = f"{argument} must be a positive duration such as '7D', as coords are times"
        if not has_unit and not isinstance(value, datetime.timedelta | np.timedelta64):
            raise TypeError(f"{expected}; got {value!r}.")
        try:
            duration = pd.Timedelta(value)
        except ValueError as error:
            raise ValueError(f"{expected}; got {value!r} ({error}).") from None
        if not duration > pd.Timedelta(0):
            raise ValueError(f"{expected}; got {value!r}.")
        return duration / pd.Timedelta(seconds=1)

    def check_on_a_line(self, function: str) -> None:
        if self.values.shape[1] > 1:
            raise ValueError(
                f"{function} needs coords with one number or time for each point, got points in "
                "space. For those use matern or nearest_neighbors."
            )


def read_points(coords: Any, labels: Any) -> Points:
    columns, own = _places(coords) if isinstance(coords, LatLon) else _columns(coords)
    if not columns or not len(columns[0]):
        raise ValueError("coords is empty. Give one point for each label.")
    index = choose_labels(own, labels, len(columns[0]), "coords")
    numbers, timed = zip(*(_numbers(column, index) for column in columns), strict=True)
    if any(timed) and len(columns) > 1:
        raise ValueError(
            "coords has times beside other columns, which share no unit. Make a kernel of each "
            "and multiply them."
        )
    if isinstance(coords, LatLon):
        return Points(_on_globe(numbers[0], numbers[1], index), index, "globe")
    return Points(np.column_stack(numbers), index, "time" if timed[0] else "numbers")


def _columns(coords: Any) -> tuple[list[Any], pd.Index | None]:
    if isinstance(coords, pd.DataFrame):
        return [column for _, column in coords.items()], coords.index
    if isinstance(coords, pd.Series):
        return [coords], coords.index
    if isinstance(coords, pd.Index | pd.api.extensions.ExtensionArray):
        index = coords if isinstance(coords, pd.Index) else pd.Index(coords)
        return [index.get_level_values(level) for level in range(index.nlevels)], index
    array = np.asanyarray(coords)
    if array.ndim not in (1, 2):
        raise ValueError(
            "coords must have one point in each row, or be a LatLon; got "
            f"{type(coords).__name__} of shape {array.shape}."
        )
    own = coords.indexes.get(coords.dims[0]) if isinstance(coords, xr.DataArray) else None
    return [array] if array.ndim == 1 else list(array.T), own


def _places(coords: LatLon) -> tuple[list[Any], pd.Index | None]:
    lat, lon = coords.lat, coords.lon
    if isinstance(lat, xr.DataArray) and isinstance(lon, xr.DataArray):
        lat, lon = xr.broadcast(lat, lon)
        return [lat.values.ravel(), lon.values.ravel()], grid_labels(lat, lat.dims)
    if np.ndim(lat) != 1 or np.shape(lat) != np.shape(lon):
        raise ValueError(
            f"lat and lon must have one value for each point, got the shapes {np.shape(lat)} "
            f"and {np.shape(lon)}. For a grid, give DataArrays."
        )
    indexes = [part.index for part in (lat, lon) if isinstance(part, pd.Series)]
    if len(indexes) == 2:
        check_unique(lon.index, "lon")
        lon = lon.reindex(lat.index)
    return [lat, lon], indexes[0] if indexes else None


def _numbers(column: Any, labels: pd.Index | None) -> tuple[np.ndarray, bool]:
    """A column as finite floats, and whether those are seconds."""
    _check_all(~np.asarray(pd.isna(column)), labels)
    values = as_labels(column, "coords")
    if label_type(values) in (INTEGER, FLOAT, BOOLEAN):
        numbers = values.to_numpy(np.float64)
        _check_all(np.isfinite(numbers), labels)
        return numbers, False
    if label_type(values) == TEXT:
        if not (dates := values.str.match(r"\d{4}-\d\d-\d\d")).all():
            raise TypeError(
                f"coords has the text {show_label(values[dates.argmin()])}. Give numbers, times "
                "or dates written YYYY-MM-DD, with any labels in the index."
            )
        values = pd.to_datetime(values, format="ISO8601", utc=True)
    if values.dtype == object:  # a model calendar, which may span more than pandas can
        return np.array([(date - values[0]).total_seconds() for date in values]), True
    return (values - values[0]).to_numpy() / np.timedelta64(1, "s"), True


def _check_all(finite: np.ndarray, labels: pd.Index | None) -> None:
    if not finite.all():
        raise ValueError(
            f"coords has a missing or infinite value at {name_node(labels, finite.argmin())}. "
            "Every point needs finite coordinates."
        )


def _on_globe(lat: np.ndarray, lon: np.ndarray, labels: pd.Index | None) -> np.ndarray:
    for name, degrees, limit in (("lat", lat, 90), ("lon", lon, 720)):
        if abs(degrees[worst := np.abs(degrees).argmax()]) > limit:
            raise ValueError(
                f"{name} is {degrees[worst]:g} at {name_node(labels, worst)}, beyond {limit} "
                "degrees. Check that lat and lon are in degrees, and are not swapped."
            )
    lat, lon = np.radians(lat), np.radians(lon)
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.column_stack(directions)
