import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
import xarray as xr

import dask_imr
from tests.results.models import NAMES, SMALL, full_model, ocean, ratings


def test_the_metrics_are_the_textbook_ones():
    table = ratings().held_out.round()
    y, p = table.rating.values, full_model().predict(table, clip=(0, 6))
    expected = {
        "rmse": np.sqrt(np.mean((y - p) ** 2)),
        "rrmse": np.linalg.norm(y - p) / np.linalg.norm(y),
        "mae": np.mean(abs(y - p)),
        "mape": np.mean(abs((y - p)[y != 0] / y[y != 0])),
        "pearson": scipy.stats.pearsonr(y, p).statistic,
        "spearman": scipy.stats.spearmanr(y, p).statistic,
    }
    assert full_model().score(table, clip=(0, 6)).to_dict() == pytest.approx(expected)


def test_every_form_of_the_data_scores_alike(tmp_path, client):
    result, table = full_model(), ratings().held_out
    wide = table.pivot(index="user", columns="item", values="rating").reindex_like(ratings().wide)
    table.assign(extra=1).to_csv(tmp_path / "long.csv", index=False)
    table.to_parquet(tmp_path / "long.parquet")
    wide.to_csv(tmp_path / "wide.csv")
    xr.DataArray(wide, name="rating").to_netcdf(tmp_path / "grid.nc")
    dask_imr.ingest(table, tmp_path / "store", **NAMES, block_size=40)
    places = np.nonzero(wide.notna())
    forms = [wide, wide.T, wide.values, xr.DataArray(wide).T, dd.from_pandas(table, 2)]
    forms += [scipy.sparse.coo_array((wide.values[places], places), wide.shape)]
    forms += [table.set_index(["item", "user"]).rating, *tmp_path.iterdir()]
    expected = result.score(table)
    for form in forms:
        pd.testing.assert_series_equal(result.score(form), expected)
    pd.testing.assert_series_equal(result.score(tmp_path / "store", client=client), expected)
    renamed = table.set_axis(["a", "b", "c"], axis="columns")
    pd.testing.assert_series_equal(result.score(renamed, row="a", col="b"), expected)


def test_a_cube_is_scored_as_a_cube_a_table_or_an_array():
    cube = ocean()
    result = dask_imr.fit(cube, row="time", **SMALL)
    forms = cube.T, cube.to_dataset(), cube.values, cube.to_dataframe().reset_index()
    for form in forms:
        assert result.score(form).rmse == pytest.approx(result.summary().fit["rmse"], rel=1e-4)


def test_unknown_labels_and_undefined_metrics():
    table = pd.DataFrame({"user": ["nobody"], "item": [100], "rating": [0.0]})
    with pytest.raises(ValueError, match="data has the label 'nobody'"):
        full_model().score(table)
    found = full_model().score(table, unknown="baseline")
    assert list(found.dropna().index) == ["rmse", "mae"]
    with pytest.raises(ValueError, match="no entries"):
        full_model().score(np.full((30, 20), np.nan))


def test_the_summary_shares_out_the_variance():
    result, y = full_model(), ratings().wide.values
    summary, seen = result.summary(), ~np.isnan(y)
    for name, term in result.components().items():
        covariance = np.cov(term.values[seen], y[seen], ddof=0)
        expected = covariance[0, 0], covariance[0, 1] / covariance[1, 1]
        np.testing.assert_allclose(summary.components.loc[name], expected)
    assert summary.components.share.sum() == pytest.approx(1)
    income = result.dataset.beta.sel(row_covariate="income").values
    expected = income.mean(), income.std(), income.min(), income.max(), np.mean(income == 0)
    np.testing.assert_allclose(summary.covariates.loc["beta", "income"], expected)
    assert summary.fit["rmse"] == pytest.approx(result.score(ratings().long).rmse)
    assert all(word in str(summary) for word in ("objective", "low_rank", "income"))
