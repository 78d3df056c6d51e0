import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dask_imr
from dask_imr._results.predict import recommend
from dask_imr._results.predict.ranking import Candidates
from tests.results.models import NAMES, SMALL, full_model, ocean, ratings


def brute_force(result, k, observed):
    table = result.reconstruct().to_pandas().mask(observed).stack().dropna()
    table = table.rename("score").reset_index().sort_values(["user", "score"], ascending=[1, 0])
    table.insert(2, "rank", table.groupby("user").cumcount() + 1)
    return table[table["rank"] <= k].reset_index(drop=True)


@pytest.mark.parametrize("k", [1, 3, 500])
def test_it_equals_brute_force(k, monkeypatch):
    monkeypatch.setattr(recommend, "_TASK_ROWS", 4)
    result, seen = full_model(), ratings().wide.notna()
    found = result.recommend(k=k)
    pd.testing.assert_frame_equal(found, brute_force(result, k, seen), check_dtype=False)
    assert "u00" not in set(found.user)  # who has seen everything
    everything = result.recommend(k=k, exclude_observed=False)
    pd.testing.assert_frame_equal(
        everything, brute_force(result, k, seen & False), check_dtype=False
    )


@given(st.integers(1, 300), st.integers(1, 12), st.integers(0, 100))
def test_of_equal_scores_the_earlier_column_comes_first(m, k, seed):
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(-2, 3, (5, 2)).astype(float), rng.integers(-2, 3, (m, 2))
    excluded = rng.random((5, m)) < rng.random((5, 1))
    columns, scores = Candidates(cols, k).best(rows, np.nonzero(excluded))
    all_scores = np.where(excluded, -np.inf, rows @ cols.T)
    order = np.argsort(-all_scores, axis=1, kind="stable")[:, :k]
    np.testing.assert_array_equal(scores, np.take_along_axis(all_scores, order, axis=1))
    np.testing.assert_array_equal(columns[scores > -np.inf], order[scores > -np.inf])


def test_rows_come_in_the_given_order_on_a_cluster_too(client):
    result = full_model()
    found = result.recommend(["u20", "u03", "u20"], 1, client=client)
    best = result.recommend(k=1).set_index("user")
    assert list(found.item) == list(best.item[["u20", "u03", "u20"]])
    assert list(result.recommend([]).columns) == ["user", "item", "rank", "score"]


def test_one_row_reads_one_block(tmp_path, reads):
    dask_imr.ingest(ratings().long, tmp_path / "store", **NAMES, block_size=50)
    result = dask_imr.fit(tmp_path / "store", **SMALL)
    reads.clear()
    result.recommend("u01")
    assert reads == ["rows.0.value"]


def test_a_cube_has_a_column_for_each_dim():
    result = dask_imr.fit(ocean(), row="time", **SMALL)
    found = result.recommend(k=2)
    np.testing.assert_allclose(found.score, result.predict(found))


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="k must be"):
        full_model().recommend(k=0)
    with pytest.raises(ValueError, match="'nobody'"):
        full_model().recommend("nobody")
