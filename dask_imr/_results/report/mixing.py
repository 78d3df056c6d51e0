"""The sampler's traces with their labels, and how well they mixed."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._sampling.diagnostics import effective_size, r_hat
from ..._sampling.drawn import Posterior
from ..fitted import Fitted
from .credible import effect_traces
from .dataset import covariate_names


def traces(fitted: Fitted) -> xr.Dataset:
    posterior, both = _posterior(fitted, "traces"), ("chain", "draw")
    found, (rows, cols) = posterior.traces, posterior.cells
    variables = {"noise": (both, found.noise), "theta": ((*both, "cell"), found.theta)}
    lengths = dict(zip((*both, "cell"), found.theta.shape, strict=True))
    coords = {dim: (dim, np.arange(length)) for dim, length in lengths.items()}
    coords |= {"row_position": ("cell", rows), "col_position": ("cell", cols)}
    for side, (name, dim) in enumerate((("beta", "row_covariate"), ("gamma", "col_covariate"))):
        if names := covariate_names(fitted, side):
            variables[f"mean_{name}"] = (*both, dim), effect_traces(fitted, posterior, side)
            coords[dim] = dim, np.array(names, object)
    return xr.Dataset(variables, coords).copy(deep=True)


def diagnostics(fitted: Fitted) -> pd.DataFrame:
    _posterior(fitted, "diagnostics")
    tables = {}
    for name, trace in traces(fitted).items():
        labels = trace[trace.dims[2]].values if trace.ndim > 2 else [""]
        values = np.atleast_3d(trace.values)
        tables[name] = pd.DataFrame({"r_hat": r_hat(values), "ess": effective_size(values)}, labels)
    return pd.concat(tables, names=["quantity", "label"])


def _posterior(fitted: Fitted, what: str) -> Posterior:
    if fitted.posterior is None:
        # Tools that look at every attribute, as notebooks do, pass over this kind of error.
        raise AttributeError(f"Only a model from dask_imr.sample has {what}.")
    return fitted.posterior
