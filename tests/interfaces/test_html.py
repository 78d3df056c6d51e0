import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

import dask_imr


def test_every_label_stays_text():
    rows, cols = ["<b>a</b>", "<b>b</b>", "R&D"], ["<u>x", "<u>y"]
    array = xr.DataArray(np.eye(3, 2), {"<i>": rows, "<em>": cols}, ("<i>", "<em>"), "<s>")
    covariates = pd.DataFrame({"<q>": [1.0, 2.0, 4.0]}, rows)
    result = dask_imr.fit(array, rank=0, row_covariates=covariates, lambda_beta=1.0)
    root = ElementTree.fromstring(result._repr_html_())
    assert {node.tag for node in root.iter()} == {"div", "strong", "table", "tr", "th", "td"}
    text = "".join(root.itertext())
    assert all(label in text for label in [*rows, *cols, "<i>", "<em>", "<s>", "<q>"])


def test_it_needs_no_data(cube, tmp_path):
    dask_imr.ingest(cube, tmp_path / "data.zarr", row="time")
    result = dask_imr.fit(tmp_path / "data.zarr", rank=0)
    result.save(tmp_path / "model.zarr")
    shutil.rmtree(tmp_path / "data.zarr")
    html = dask_imr.load(tmp_path / "model.zarr")._repr_html_()
    assert html == result._repr_html_()
    assert "20 time (2020-01-01, 2020-01-02, 2020-01-03, ...)" in html
