"""What must not change a fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dask_imr
from dask_imr.similarity import from_precision
from tests import dense

few = settings(max_examples=8)
LAMBDAS = ("lambda_m", "lambda_beta", "lambda_gamma")


@st.composite
def problems(draw, intercepts=None):
    """Any subset of the model's terms, with a rank that leaves the problem convex."""
    n, m, seed = draw(st.integers(8, 25)), draw(st.integers(8, 25)), draw(st.integers(0, 99))
    y, x, z = dense.problem(n, m, draw(st.sampled_from([0.6, 0.9])), seed)
    model = {"rank": draw(st.sampled_from([8, 0])), "lambda_m": 5.0, "tol": 1e-11}
    model["solver"] = draw(st.sampled_from(["exact", "closed_form"]))
    for side, covariates, name in (("row", x, "lambda_beta"), ("col", z, "lambda_gamma")):
        model[f"{side}_intercept"] = intercepts or draw(st.booleans())
        if draw(st.booleans()):
            model |= {f"{side}_covariates": covariates, name: 1.0}
        if draw(st.booleans()) and model["rank"]:
            model[f"{side}_similarity"] = from_precision(dense.precision(len(covariates), seed))
    if model["row_intercept"] or model["col_intercept"]:
        model["lambda_intercept"] = draw(st.sampled_from([0.0, 2.0, 500.0]))
    return y, model | {"max_iter": 5000}


def assert_same(found, expected, y, atol):
    seen = ~np.isnan(y)
    np.testing.assert_allclose(found[seen], expected[seen], atol=atol)


@few
@given(problems(), st.integers(20, 120))
def test_block_size_and_entry_order(case, block_size):
    y, model = case
    rows, cols = np.indices(y.shape).reshape(2, -1)
    table = pd.DataFrame({"r": rows, "c": cols, "y": y.ravel()}).sample(frac=1, random_state=0)
    plain = dask_imr.fit(y, **model)
    other = dask_imr.fit(table, row="r", col="c", value="y", block_size=block_size, **model)
    assert other.objective == pytest.approx(plain.objective, rel=1e-10)
    np.testing.assert_allclose(dense.theta(other), dense.theta(plain), atol=1e-5)


@settings(max_examples=3)
@given(case=problems())
def test_scheduler_and_cache(client, case):
    y, model = case
    model |= {"tol": 1e-3, "block_size": 100}
    plain = dense.theta(dask_imr.fit(y, **model))
    for cache in (True, False):
        on_cluster = dask_imr.fit(y, **model, client=client, cache=cache)
        np.testing.assert_allclose(dense.theta(on_cluster), plain, atol=1e-10)


@few
@given(problems())
def test_transposing(case):
    y, model = case
    swap = {"row": "col", "col": "row", "beta": "gamma", "gamma": "beta"}
    swapped = {"_".join(swap.get(w, w) for w in k.split("_")): v for k, v in model.items()}
    plain, other = dask_imr.fit(y, **model), dask_imr.fit(y.T, **swapped)
    assert other.objective == pytest.approx(plain.objective, rel=1e-9)
    assert_same(dense.theta(other).T, dense.theta(plain), y, 1e-3)


@settings(max_examples=20)
@given(problems())
def test_the_objective_never_rises_and_a_call_repeats(case):
    y, model = case
    first, second = dask_imr.fit(y, **model), dask_imr.fit(y, **model)
    objectives = first.history["objective"].to_numpy()
    assert (np.diff(objectives) <= 1e-12 * objectives[1:]).all()
    assert objectives[-1] == first.objective
    assert first.optimality < 1e-4
    assert first.history.equals(second.history)
    assert first.dataset.identical(second.dataset)


@pytest.mark.parametrize(("dtype", "atol"), [("float64", 1e-3), ("float32", 2e-2)])
@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e5)])
@settings(max_examples=4)
@given(case=problems(intercepts=True))
def test_units_and_offsets(case, dtype, atol, unit, offset):
    y, model = case
    changed = (y * unit + offset).astype(dtype)
    # Float32 rounds values near 1e5 to a hundredth, and the plain fit must see the same ones.
    plain = dask_imr.fit((changed.astype(float) - offset) / unit, **model)
    scaled = {name: model[name] * unit for name in LAMBDAS if name in model}
    other = dask_imr.fit(changed, **model | scaled)
    assert other.objective / unit**2 == pytest.approx(plain.objective, rel=atol / 1000)
    assert_same((dense.theta(other) - offset) / unit, dense.theta(plain), y, atol)
