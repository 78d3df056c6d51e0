from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dask_imr


@pytest.fixture(scope="session")
def world():
    """A matrix with every term, whose rows have from no entries to many, and its posterior."""
    random, (n, m) = np.random.default_rng(0), (700, 120)
    x = pd.DataFrame(random.normal([40, 0], [10, 1], (n, 2)), columns=["age", "idle"])
    z = pd.DataFrame(random.normal(size=(m, 1)), columns=["price"])
    beta, gamma = random.normal(0.05, 0.04, m), random.normal(-0.3, 0.3, n)
    theta = np.outer(x.age - 40, beta) + np.outer(gamma, z.price) + random.normal(100, 0.5, m)
    theta += random.normal(size=(n, 3)) @ random.normal(size=(3, m)) / 2
    values = theta + random.normal(0, 0.5, (n, m))
    seen = random.random((n, m)) < random.lognormal(2.3, 1, (n, 1)) / m
    table, covariates = np.where(seen, values, np.nan), {"row_covariates": x, "col_covariates": z}
    result = dask_imr.sample(table, **covariates, burn_in=30, sweeps=150)
    return SimpleNamespace(
        theta=theta, values=values, seen=seen, table=table, x=x, z=z, result=result
    )
