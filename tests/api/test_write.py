import io
import shutil
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

import dask_imr

RED = "\x1b[31m"


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


def test_a_dataset_has_a_column_for_each_variable_and_a_sparse_array_only_its_cells(tmp_path):
    model = dask_imr.fit(np.array([[1, np.nan, 2], [3, 5, 4]]), rank=0)
    dask_imr.write(model.components(), tmp_path / "terms.parquet")
    expected = model.components().to_dataframe().reset_index()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "terms.parquet"), expected)
    dask_imr.write(model.residuals(), tmp_path / "errors.csv", wide=False)
    assert pd.read_csv(tmp_path / "errors.csv").col.tolist() == [0, 2, 0, 1, 2]


@pytest.mark.parametrize(
    ("data", "name", "keywords", "message"),
    [
        (np.ones((2, 2)), "a.csv", {}, "Label a bare array"),
        (pd.DataFrame({"a": [1]}), "a.zarr", {}, "needs a DataArray"),
        (pd.DataFrame({"a": [1]}), "a.csv", {"wide": True}, "Leave them out"),
        (xr.DataArray(np.ones((2, 2))), "a.csv", {"row": "time"}, "some of the dims"),
        (xr.DataArray(np.ones(2)), "a.csv", {"wide": True}, "needs a dim for its columns"),
        (xr.DataArray(da.ones((2, 20_000))), "a.xlsx", {"wide": True}, "does not fit a sheet"),
        (xr.DataArray(da.ones((1100, 1000))), "a.xlsx", {"wide": False}, "does not fit a sheet"),
        (xr.DataArray(da.ones((10**7, 10**7), chunks=10**6)), "a.zarr", {}, "the limit is"),
    ],
)
def test_what_cannot_be_written_is_refused_first(tmp_path, data, name, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dask_imr.write(data, tmp_path / name, **keywords)
    assert not list(tmp_path.iterdir())


def test_an_output_beyond_the_disk_is_refused_before_a_chunk_is_made(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    lazy = da.ones((99, 99)).map_blocks(pytest.fail, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match="9,801 cells"):
        dask_imr.write(xr.DataArray(lazy), tmp_path / "a.csv")


def test_a_declared_shape_beyond_the_limit_is_refused():
    with pytest.raises(ValueError, match="shape 3 x 10,000,000,000"):
        dask_imr.fit(scipy.sparse.coo_array(([1.0], ([0], [0])), shape=(3, 10**10)))


@pytest.mark.parametrize(
    ("kind", "expected"), [(io.TextIOWrapper, f"Ł{RED}"), (Terminal, r"\u0141\x1b[31m")]
)
def test_a_pipe_gets_utf8_and_a_terminal_no_control_character(kind, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdout", kind(io.BytesIO(), "cp1252"))
    dask_imr.write(pd.DataFrame({"a": [f"Ł{RED}"]}), "-")
    assert sys.stdout.buffer.getvalue().decode() == f"a\n{expected}\n"


def test_no_message_or_report_holds_a_control_character():
    table = pd.DataFrame({f"{RED}u": [1, 1, 2], "m": [1, 2, 1], "y": 1.0, f"{RED}x": [1, 1, 3]})
    keywords = {"row": f"{RED}u", "col": "m", "row_covariates": f"{RED}x", "lambda_beta": 1}
    model = dask_imr.fit(table, **keywords, rank=0)
    with pytest.raises(ValueError, match="more than once") as caught:
        dask_imr.fit(pd.concat([table, table]), **keywords)
    for text in (repr(model), repr(model.summary()), str(caught.value)):
        assert RED not in text
        assert r"\x1b[31m" in text
