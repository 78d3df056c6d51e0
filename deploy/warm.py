"""Fill numba's cache by tuning tiny fits, so that workers need not compile as they start."""

import itertools
import warnings

import dask_imr


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # the best of two values is always at an edge
    data = dask_imr.datasets.simulate(2, n=40, missing=0.3)
    for dtype, solver in itertools.product(("float32", "float64"), ("exact", "closed_form")):
        dask_imr.tune(
            data.observed.astype(dtype),
            row_covariates=data.row_covariates,
            col_covariates=data.col_covariates,
            rank=2,
            lambda_m=[10.0, 20.0],
            lambda_beta=1.0,
            lambda_gamma=1.0,
            lambda_intercept=1.0,
            solver=solver,
            tol=1e-2,
        )


if __name__ == "__main__":
    main()
