"""The closed-form passes against the paper's formulas, written out on dense matrices."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from dask_imr._execution.engine import Engine
from dask_imr._execution.passes import Passes
from dask_imr._execution.placement import Placing
from dask_imr._execution.survey import survey
from dask_imr._ingest import Recipe, build_matrix, open_source
from dask_imr._model.basis import Basis
from dask_imr._model.precision import Precision
from dask_imr._model.terms import Lines, Penalties, Terms
from dask_imr._solvers import closed_form
from dask_imr._solvers.iteration import half_sweep, sweep
from dask_imr._solvers.problem import Problem
from dask_imr._solvers.state import gather, publish
from tests import dense

PENALTIES = Penalties(rank=3, lambda_m=1.5, lambda_beta=0.8, lambda_gamma=0.6)


def paper_step(y, own, opposite, x, z, l1, similarity):
    """Update the rows of y: equations (Gamma), (phi) and (A) of proposition 1, or proposition 2."""
    seen, a, b = ~np.isnan(y), own.factor, opposite.factor

    def residuals(intercept, gamma):
        fitted = a @ b.T + intercept[:, None] + opposite.intercept
        return np.where(seen, y - fitted - x @ opposite.coefs.T - gamma @ z.T, 0)

    gamma = dense.soft(residuals(own.intercept, own.coefs) @ z + own.coefs, l1)
    intercept = residuals(own.intercept, gamma).sum(axis=1) / seen.sum(axis=1) + own.intercept
    w = residuals(intercept, gamma) @ b + a @ b.T @ b
    if similarity is None:
        return Lines(w @ np.linalg.inv(b.T @ b + PENALTIES.lambda_m * np.eye(3)), intercept, gamma)
    factor = scipy.linalg.solve_sylvester(PENALTIES.lambda_m * similarity, b.T @ b, w)
    return Lines(factor, intercept, gamma)


def fitted_values(rows, cols, x, z):
    effects = x @ cols.coefs.T + rows.coefs @ z.T + rows.intercept[:, None] + cols.intercept
    return rows.factor @ cols.factor.T + effects


@pytest.fixture(params=["none", "dense", "sparse"])
def setting(request):
    y, x, z = dense.problem()
    (x, _), (z, _) = np.linalg.qr(x), np.linalg.qr(z)
    similarities = [None if request.param == "none" else dense.precision(n) for n in y.shape]
    form = scipy.sparse.csr_array if request.param == "sparse" else np.asarray
    terms = tuple(
        Terms(True, Basis(q, None, None), None if s is None else Precision.of(form(s)))
        for q, s in zip((x, z), similarities, strict=True)
    )
    engine, rng = Engine.of(None), np.random.default_rng(1)
    passes = Passes.of(build_matrix(open_source(y, Recipe(block_size=90)), engine, None, 0), engine)
    problem = Problem.of(passes, survey(passes), terms, y.dtype, Placing())
    lines = [
        Lines(rng.normal(size=(n, 3)), rng.normal(size=n), rng.normal(size=(n, q)))
        for n, q in zip(y.shape, (3, 2), strict=True)
    ]
    standard = (y - problem.centre) / problem.scale
    return problem, lines, (standard, standard.T), (x, z), similarities


def reference(setting, lines, side):
    _, _, y, covariates, similarities = setting
    sides = lines[side], lines[1 - side], covariates[side], covariates[1 - side]
    return paper_step(y[side], *sides, PENALTIES.lasso(side), similarities[side])


@pytest.mark.parametrize("side", [0, 1])
def test_a_pass_equals_the_propositions(setting, side):
    problem, lines, *_ = setting
    state = half_sweep(problem, PENALTIES, publish(problem, lines, 3), closed_form.update, side)
    found, expected = gather(problem, state)[side], reference(setting, lines, side)
    assert (expected.coefs == 0).any()
    for name, values in vars(expected).items():
        np.testing.assert_allclose(getattr(found, name), values, atol=1e-11)


def test_an_iteration_gives_the_same_fitted_values_and_its_own_objective(setting):
    problem, lines, y, covariates, similarities = setting
    state, step = sweep(problem, PENALTIES, publish(problem, lines, 3), closed_form.update)
    for side in problem.order:
        lines[side] = reference(setting, lines, side)
    found = gather(problem, state)
    fitted = fitted_values(*found, *covariates)
    np.testing.assert_allclose(fitted, fitted_values(*lines, *covariates), atol=1e-10)
    objective = np.nansum((y[0] - fitted) ** 2) / 2
    for side, (own, s) in enumerate(zip(found, similarities, strict=True)):
        objective += PENALTIES.lasso(side) * np.abs(own.coefs).sum()
        smoothed = own.factor if s is None else s @ own.factor
        objective += PENALTIES.lambda_m / 2 * np.sum(own.factor * smoothed)
    assert step.objective == pytest.approx(objective, rel=1e-12)
