"""Tables that have several dims on an axis, or a label more than once."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_imr
from tests.ingest.matrices import GAPS, assert_same, build, dense, stored
from tests.results.models import SMALL, ocean

DIMS = {"row": "time", "col": ("lat", "lon"), "value": "sst"}


def cube():
    return ocean().sortby("lat").astype(float).round(2)


@pytest.mark.usefixtures("either_way")
def test_a_long_table_of_a_cube_is_the_cube(tmp_path):
    table = cube().to_dataframe().reset_index().sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_parquet(tmp_path / "a.parquet")
    keywords = DIMS | {"col_covariates": ["depth", "lat"]}
    expected = build(cube(), **keywords)
    for source in (table, dd.from_pandas(table, 2), tmp_path / "a.csv", tmp_path / "a.parquet"):
        found = stored(source, tmp_path, **keywords)
        np.testing.assert_array_equal(dense(found), dense(expected))
        assert found.axes[1].labels.equals(expected.axes[1].labels)
        np.testing.assert_allclose(
            found.axes[1].covariates.values, expected.axes[1].covariates.values
        )


def test_every_method_takes_it_and_land_stays_empty(tmp_path):
    table = cube().to_dataframe().reset_index().dropna()
    table.to_csv(path := tmp_path / "sea.csv", index=False)
    table.drop_duplicates(["lat", "lon"])[["lon", "lat", "depth"]].to_csv(
        tmp_path / "z.csv", index=False
    )
    model = dask_imr.fit(path, **DIMS, **SMALL, col_covariates=tmp_path / "z.csv", lambda_gamma=1)
    model.save(tmp_path / "model")
    model, series = dask_imr.load(tmp_path / "model"), table.set_index(["lon", "time", "lat"]).sst
    filled = model.impute().transpose(*cube().dims)
    np.testing.assert_array_equal(filled.isnull().any("time"), cube().isnull().all("time"))
    for source in (path, table, series, cube().dropna("time", how="all")):
        assert model.score(source).rmse == pytest.approx(model.summary().fit["rmse"])
        xr.testing.assert_allclose(
            model.fold_in(source).reconstruct(), model.reconstruct(), atol=1e-2
        )
    np.testing.assert_allclose(model.predict(path), model.predict(table))
    assert build(series, row="time").shape == model.shape
    for wide in (False, True):
        dask_imr.write(filled, path := tmp_path / f"{wide}.csv", wide=wide, row="time")
        np.testing.assert_allclose(model.score(path), model.score(filled))


def test_a_model_reads_its_dims_stacked_or_in_the_first_columns(tmp_path):
    model = dask_imr.fit(cube(), row=("lat", "lon"), **SMALL)
    dask_imr.write(cube(), path := tmp_path / "wide.csv", wide=True, row=("lat", "lon"))
    for source in (path, cube().stack(place=("lon", "lat"))):
        np.testing.assert_allclose(model.score(source), model.score(cube()))
        np.testing.assert_allclose(np.sort(model.predict(source)), np.sort(model.predict(cube())))


def test_scattered_points_are_not_spread_over_a_grid():
    table = pd.DataFrame(dict.fromkeys(["time", "lat", "lon", "sst"], np.arange(5000)))
    with pytest.raises(ValueError, match="25,000,000 places"):
        build(table, **DIMS)


@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5], [5, 0, 1, 3]])
def test_a_header_of_several_levels(kept, tmp_path):
    header = pd.MultiIndex.from_product([["wind", "gust"], [3, 1, 2]], names=["kind", "station"])
    values = np.random.default_rng(0).normal(size=(9, 6))
    table = pd.DataFrame(values, columns=header).iloc[:, kept]
    dask_imr.fit(table, **SMALL).save(tmp_path / "model")
    model, plain = dask_imr.load(tmp_path / "model"), dask_imr.fit(table.values, **SMALL)
    assert model.shape == table.shape
    best = model.recommend(k=1, exclude_observed=False)
    np.testing.assert_allclose(model.predict(best), best.score)
    assert model.impute().sel(kind="gust", station=3).values.tolist() == values[:, 3].tolist()
    np.testing.assert_allclose(model.predict(2, table.columns), plain.reconstruct()[2], atol=0.02)
    dask_imr.write(model.impute(), tmp_path / "long.csv", wide=False)
    dask_imr.write(model.impute(), tmp_path / "wide.csv", wide=True)
    for source in (tmp_path / "long.csv", tmp_path / "wide.csv", table.iloc[:, ::-1]):
        np.testing.assert_allclose(model.score(source), model.score(table))
        np.testing.assert_allclose(np.sort(model.predict(source)), np.sort(model.predict(table)))


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("how", ["mean", "sum", "last"])
def test_repeated_labels_of_a_wide_table_are_combined(how, tmp_path):
    table = pd.DataFrame(np.tile(GAPS, 3), pd.Index(["b", "a", "b"], name="day")).add_prefix("s")
    groups = table.groupby(level=0, sort=False)
    expected = build(groups.sum(min_count=1) if how == "sum" else groups.agg(how))
    table.to_csv(tmp_path / "a.csv")
    for source in (table, dd.from_pandas(table, 2, sort=False), tmp_path / "a.csv"):
        assert_same(stored(source, tmp_path, duplicates=how), expected)
    np.testing.assert_array_equal(dense(build(table.T, duplicates=how)), dense(expected).T)
