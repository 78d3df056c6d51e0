"""One table gives one answer, through every kind of source and every way in, and all that we
write reads back."""

import datetime
import decimal
import itertools
import uuid
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from click.testing import CliRunner

import dask_imr
from dask_imr._cli import main

NAMES = {"row": "who", "col": "what", "value": "y"}
# At full rank the problem is convex, so the order of the labels cannot change its optimum.
MODEL = {"rank": 5, "lambda_m": 1.0, "lambda_intercept": 1.0, "tol": 1e-12}
# Only a model can tell that numbers round the edge of such a file are labels.
WIDE_FILE, LABELLED = Path("wide.csv"), {"header": True, "row_labels": True}
LABELS = {
    "integers": lambda n: [7 * i - 9 for i in range(n)],
    "floats": lambda n: [i * 2.25 + 0.5 for i in range(n)],
    "text": lambda n: ["007", "7", "NA", "=1+1", 'a,"b"', "Łódź", "x;y", "z"][:n],
    "days": lambda n: list(pd.date_range("2024-01-28", periods=n)),
    "dates": lambda n: [datetime.date(2023, i + 1, 5) for i in range(n)],
    "zoned": lambda n: list(pd.date_range("2023-10-29", periods=n, freq="h", tz="Europe/Paris")),
    "uuids": lambda n: [uuid.UUID(int=3**70 + i) for i in range(n)],
    "decimals": lambda n: [decimal.Decimal(i + 1) / 4 for i in range(n)],
}
KINDS = [("integers", "zoned"), ("floats", "uuids"), ("text", "decimals"), ("dates", "days")]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draw(seed, kinds):
    """A wide table with gaps and a zero, and the same as a long one in a random order."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(6, 9), 5
    values = (rng.normal(size=(n, 1)) * rng.normal(size=m) + rng.normal(3, 0.3, (n, m))).round(3)
    values[0, 0], gaps = 0, rng.random((n, m)) < 0.25
    gaps[0] = gaps[:, 0] = False
    rows, cols = (LABELS[kind](length) for kind, length in zip(kinds, (n, m), strict=True))
    wide = pd.DataFrame(values, pd.Index(rows, name="who"), pd.Index(cols, name="what")).mask(gaps)
    cells = rng.permutation(np.argwhere(~gaps)).T
    long = {"who": wide.index[cells[0]], "what": wide.columns[cells[1]], "y": values[*cells]}
    return wide, pd.DataFrame(long)


def long_sources(long):
    arrow = pa.table({name: pa.array(column.tolist()) for name, column in long.items()})
    long.to_csv("long.csv", index=False)
    long.rename(columns=str.upper).iloc[:, ::-1].to_csv("LONG.tsv.gz", sep="\t", index=False)
    pq.write_table(arrow, "long.parquet")
    dask_imr.write(long, "long.xlsx")
    sources = [long, long.astype({"who": "category"}), long.set_index(["what", "who"]), arrow]
    sources += [long.set_index(["who", "what"]).y, "long.csv", Path("LONG.tsv.gz"), "long.parquet"]
    if not isinstance(long.who[0], uuid.UUID) and not isinstance(long.what[0], uuid.UUID):
        sources += [pl.from_arrow(arrow), pl.from_arrow(arrow).lazy()]
    return [*sources, "long.xlsx"]


def other_sources(wide, long):
    wide.to_csv(WIDE_FILE)
    dask_imr.ingest(long, "store.zarr", **NAMES)
    return [wide, WIDE_FILE, xr.DataArray(wide), "store.zarr"]


def run(*words):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(KINDS)), ids=str)
def test_every_source_gives_the_same_through_every_way_in(seed, kinds):
    wide, long = draw(seed, kinds)
    model = dask_imr.fit(long, **NAMES, **MODEL)
    theta, scores = model.predict(long.who, long.what), model.score(long)
    assert scores.rmse == pytest.approx(np.sqrt(np.mean((theta - long.y) ** 2)))
    longs = long_sources(long)
    for number, source in enumerate([*longs, *other_sources(wide, long)]):
        is_long = number < len(longs)
        how = NAMES if is_long else {"read_options": LABELLED} if source is WIDE_FILE else {}
        again = dask_imr.fit(source, **how, **MODEL)
        assert again.shape == wide.shape, number
        np.testing.assert_allclose(
            again.predict(long.who, long.what), theta, atol=1e-4, err_msg=number
        )
        np.testing.assert_allclose(model.score(source), scores, err_msg=number)
        found = model.predict(source)
        np.testing.assert_allclose(*((found, theta) if is_long else np.sort([found, theta])))
        folded = model.fold_in(source, axis=("row", "col")[number % 2])
        np.testing.assert_allclose(folded.predict(long), theta, atol=1e-4, err_msg=number)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (NAMES | MODEL).items()]
    run("fit", "long.csv", *flags, "-o", "model.zarr")
    run("predict", "model.zarr", "long.parquet", "-o", "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").prediction, theta, atol=1e-4)


def test_unlabelled_and_lazy_sources_give_the_same():
    wide, long = draw(0, ("integers", "integers"))
    model, cells = dask_imr.fit(wide, **MODEL), np.nonzero(wide.notna())
    sparse = scipy.sparse.coo_array((wide.values[cells], cells), wide.shape)
    scipy.io.mmwrite("y.mtx", sparse)
    theta, scores = np.sort(model.predict(long)), model.score(long)
    bare = [wide.values, np.ma.masked_invalid(wide), sparse, "y.mtx", da.from_array(wide.values, 3)]
    lazy = dd.from_pandas(long, 2)
    for source in [*bare, dd.from_pandas(wide, 2), pl.from_pandas(wide.reset_index()), lazy]:
        again = dask_imr.fit(source, **NAMES if source is lazy else {}, **MODEL)
        assert again.objective == pytest.approx(model.objective)
        np.testing.assert_allclose(model.score(source), scores)
        np.testing.assert_allclose(np.sort(np.asarray(model.predict(source))), theta)
        folded = model.fold_in(source).reconstruct()
        np.testing.assert_allclose(folded, model.reconstruct(), atol=1e-4)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(KINDS)), ids=str)
def test_every_output_reads_back(seed, kinds):
    wide, long = draw(seed, kinds)
    model = dask_imr.fit(long, **NAMES, **MODEL)
    filled = model.impute().compute()
    tables = ["csv", "tsv.gz", "parquet", "xlsx"]
    cubes = [("zarr", None), ("nc", None)]
    for suffix, is_wide in [*itertools.product(tables, (False, True)), *cubes]:
        dask_imr.write(filled, path := f"{is_wide}.{suffix}", wide=is_wide)
        np.testing.assert_allclose(model.score(path), model.score(filled), err_msg=path)
        again = dask_imr.fit(path, **NAMES if is_wide is False else {}, rank=0)
        assert again.shape == wide.shape, path
        np.testing.assert_allclose(model.score(again.impute()), model.score(filled), err_msg=path)
    for suffix in tables:
        dask_imr.write(model.predict(long, frames=True), path := f"predicted.{suffix}")
        np.testing.assert_allclose(model.predict(path), model.predict(long), err_msg=path)
        assert model.score(path).rmse < 1e-12
