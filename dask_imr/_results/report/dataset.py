"""The parameters as a labelled dataset, on the user's scale."""

import numpy as np
import pandas as pd
import xarray as xr

from ..fitted import Fitted
from ..labelling import Own, as_dataset
from .credible import HALF_WIDTH, effect_stds

_COMPONENT, _X, _Z = Own("component"), Own("row_covariate"), Own("col_covariate")


def build_dataset(fitted: Fitted) -> xr.Dataset:
    rows, cols = fitted.axes
    u, d, v = singular_form(*(lines.factor for lines in fitted.solution.parameters))
    (row_intercept, gamma), (col_intercept, beta) = (user_scale(fitted, side) for side in (0, 1))
    variables = {
        "u": ((*rows.dims, _COMPONENT), u.reshape(*rows.shape, len(d))),
        "d": ((_COMPONENT,), d),
        "v": ((*cols.dims, _COMPONENT), v.reshape(*cols.shape, len(d))),
        "beta": ((_X, *cols.dims), beta.T.reshape(beta.shape[1], *cols.shape)),
        "gamma": ((*rows.dims, _Z), gamma.reshape(*rows.shape, gamma.shape[1])),
        "row_intercept": (rows.dims, row_intercept.reshape(rows.shape)),
        "col_intercept": (cols.dims, col_intercept.reshape(cols.shape)),
    }
    if (scaling := fitted.units.scaling) is not None:
        axis = fitted.axes[scaling.side]
        for name in ("offset", "scale"):
            variables[name] = axis.dims, getattr(scaling, name)[:-1].reshape(axis.shape)
    if (posterior := fitted.posterior) is not None:
        stds = effect_stds(fitted, posterior, 1).T, effect_stds(fitted, posterior, 0)
        for name, std in zip(("beta", "gamma"), stds, strict=True):
            dims, mean = variables[name]
            std = std.reshape(mean.shape)
            ends = {"std": std, "low": mean - HALF_WIDTH * std, "high": mean + HALF_WIDTH * std}
            variables |= {f"{name}_{end}": (dims, values) for end, values in ends.items()}
    x, z = (np.array(covariate_names(fitted, side), object) for side in (0, 1))
    dataset = as_dataset(
        fitted, variables, component=np.arange(len(d)), row_covariate=x, col_covariate=z
    )
    # NetCDF has no booleans.
    params = {name: int(p) if isinstance(p, bool) else p for name, p in fitted.params.items()}
    dataset.attrs = params | {"objective": fitted.solution.objective}
    return _writable(dataset)


def singular_form(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The SVD of ``A B'``, in which the largest element of each column of v is positive."""
    (qa, ra), (qb, rb) = (np.linalg.qr(factor.astype(np.float64)) for factor in (a, b))
    left, d, right = np.linalg.svd(ra @ rb.T, full_matrices=False)
    u, v = qa @ left, qb @ right.T
    signs = np.sign(v[np.abs(v).argmax(axis=0), np.arange(len(d))])
    return np.multiply(u, signs, out=u), d, np.multiply(v, signs, out=v)


def user_scale(fitted: Fitted, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and coefficients of one side's lines, for the covariates as given."""
    lines, basis = fitted.solution.parameters[side], fitted.terms[1 - side].basis
    if basis is None:
        return lines.intercept.copy(), np.zeros(lines.coefs.shape)
    coefs = lines.coefs @ basis.transform.T + 0.0  # adding zero turns -0.0 into 0.0
    return lines.intercept - coefs @ basis.shift, coefs


def covariate_names(fitted: Fitted, side: int) -> tuple[str, ...]:
    covariates = fitted.axes[side].covariates
    return () if covariates is None else covariates.names


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    """Neither Zarr nor NetCDF has time zones, or integers beyond 64 bits."""
    for dim, index in dataset.indexes.items():
        attrs = dataset[dim].attrs
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            in_utc = dim, index.tz_convert(None), attrs | {"time_zone": "UTC"}
            dataset = dataset.assign_coords({dim: in_utc})
        elif index.dtype == object and index.inferred_type == "integer":
            dataset = dataset.assign_coords({dim: (dim, index.astype(str), attrs)})
    return dataset
