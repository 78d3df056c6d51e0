"""Kernels from coordinates. They are DataFrames, so that `*` multiplies them by label."""

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_number
from ._coordinates import Points, read_points
from ._square import check_dense_size

_MATERN_POLYNOMIALS = {0.5: (1,), 1.5: (1, 1), 2.5: (1, 1, 1 / 3)}


def matern(
    coords: Any, length_scale: Any, nu: float = 1.5, *, labels: Any = None
) -> pd.DataFrame | np.ndarray:
    """The Matern kernel of ``s = sqrt(2 nu) distance / length_scale``.

    It is ``exp(-s)`` times 1, ``1 + s`` or ``1 + s + s^2 / 3``, for `nu` of 0.5, 1.5 or 2.5.

    Parameters
    ----------
    coords : Index, Series, DataFrame, DataArray, array or LatLon
        At most 5,000 points, one in each row: numbers, times or places. An Index is its own labels.
    length_scale : float, str or timedelta
        In the unit of `coords`: a duration such as ``"7D"`` for times, kilometres for `LatLon`.
    nu : {0.5, 1.5, 2.5}
        The smoothness.
    labels : sequence, optional
        One label for each point, for `coords` that have none.

    Returns
    -------
    pandas.DataFrame or numpy.ndarray
        The input of `from_kernel`; an array if the points have no labels.

    Examples
    --------
    >>> dask_imr.similarity.matern([0, 1, 2], length_scale=1, nu=0.5)[0].round(2)
    array([1.  , 0.37, 0.14])
    """
    if check_number(nu, "nu") not in _MATERN_POLYNOMIALS:
        raise ValueError(f"nu must be 0.5, 1.5 or 2.5, got {nu}. See also squared_exponential.")
    points = _few_points(coords, labels)
    s = np.sqrt(2 * nu) / points.length(length_scale, "length_scale") * points.distances()
    polynomial = np.polynomial.polynomial.polyval(s, _MATERN_POLYNOMIALS[nu])
    return _labelled(polynomial * np.exp(-s), points)


def squared_exponential(
    coords: Any, length_scale: Any, *, labels: Any = None
) -> pd.DataFrame | np.ndarray:
    """The kernel ``exp(-distance^2 / (2 length_scale^2))``.

    Parameters
    ----------
    coords, length_scale, labels
        As in `matern`.

    Returns
    -------
    pandas.DataFrame or numpy.ndarray
        The input of `from_kernel`; an array if the points have no labels.

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=3)
    >>> dask_imr.similarity.squared_exponential(days, "1D").iloc[0].round(2).tolist()
    [1.0, 0.61, 0.14]
    """
    points = _few_points(coords, labels)
    scale = points.length(length_scale, "length_scale")
    return _labelled(np.exp(-0.5 * (points.distances() / scale) ** 2), points)


def periodic(
    coords: Any, period: Any, length_scale: float = 1.0, *, labels: Any = None
) -> pd.DataFrame | np.ndarray:
    """The kernel ``exp(-2 sin^2(pi distance / period) / length_scale^2)``.

    Parameters
    ----------
    coords, labels
        As in `matern`, with one number or time for each point.
    period : float, str or timedelta
        In the unit of `coords`: a duration such as ``"7D"`` for times.
    length_scale : float
        A pure number. The smaller it is, the less alike are the phases of one period.

    Returns
    -------
    pandas.DataFrame or numpy.ndarray
        The input of `from_kernel`; an array if the points have no labels.

    Examples
    --------
    >>> dask_imr.similarity.periodic([0, 12, 24], period=24)[0].round(2)
    array([1.  , 0.14, 1.  ])
    """
    scale = check_number(length_scale, "length_scale", zero=False)
    points = _few_points(coords, labels)
    points.check_on_a_line("periodic")
    phases = np.pi / points.length(period, "period") * points.distances()
    return _labelled(np.exp(-2 * (np.sin(phases) / scale) ** 2), points)


def _few_points(coords: Any, labels: Any) -> Points:
    points = read_points(coords, labels)
    check_dense_size(len(points), "coords")
    return points


def _labelled(kernel: np.ndarray, points: Points) -> pd.DataFrame | np.ndarray:
    if points.labels is None:
        return kernel
    return pd.DataFrame(kernel, points.labels, points.labels, copy=False)
