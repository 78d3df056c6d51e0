"""A lazy, well-filled grid is copied once and not shuffled."""

import contextlib

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from dask_imr._execution.engine import Engine
from dask_imr._ingest import Recipe, build_matrix, open_source, sizes
from dask_imr._ingest.temporary import temporary_matrix
from dask_imr._solvers.memory import Budget
from dask_imr._store.errors import DamagedError
from dask_imr._store.location import Location
from tests.faults.scenes import assert_same_fit, fit

DIMS = ("time", "lat", "lon")


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(sizes, "CLIENT_ENTRIES", 0)
    monkeypatch.setattr(sizes, "task_entries", lambda engine: 90)


def cube(fill=0.7, dtype="f8"):
    random = np.random.default_rng(0)
    values = random.normal(size=(11, 2)) @ random.normal(size=(2, 63)) + random.normal(5, 0.1, 63)
    values = np.where(random.random((11, 63)) < fill, values, np.nan)
    values[:, 20] = np.nan
    return xr.DataArray(values.reshape(11, 7, 9).astype(dtype), dims=DIMS, name="field")


@contextlib.contextmanager
def copied(data, folder, **keywords):
    source = open_source(data, Recipe(**keywords))
    with temporary_matrix(source, Engine.of(None), Location.of(folder), False) as matrix:
        yield matrix


@pytest.mark.parametrize("chunks", [(1, 7, 9), (11, 2, 4), (4, 3, 5), (11, 7, 9)])
@pytest.mark.parametrize("row", ["time", ("lon", "lat"), ("time", "lon")])
def test_the_blocks_of_both_sides_hold_the_entries(tmp_path, chunks, row):
    keywords = {"row": row, "col": tuple(dim for dim in DIMS if dim not in row)}
    data = cube(dtype="f4")
    whole = open_source(data, Recipe(**keywords, block_size=10**6))
    expected = build_matrix(whole, Engine.of(None), None, False)
    with copied(data.chunk(dict(zip(DIMS, chunks, strict=True))), tmp_path, **keywords) as matrix:
        assert matrix.is_dense
        for blocks, one in zip(matrix.blocks, expected.blocks, strict=True):
            assert len(blocks.sources) > 1
            for number, source in enumerate(blocks.sources):
                block = one.sources[0].lines(*blocks.edges[number : number + 2])
                assert len(block.value) == blocks.sizes[number]
                for found, part in zip(source.read(), block, strict=True):
                    np.testing.assert_array_equal(found, part, strict=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("solver", ["exact", "closed_form"])
@pytest.mark.parametrize("summed", [False, True])
def test_the_dense_kernels_give_the_same_fit(monkeypatch, solver, summed):
    keywords = {"row": "time", "col": ("lat", "lon"), "rank": 2, "lambda_m": 0.5, "tol": 0}
    keywords |= {"max_iter": 4, "solver": solver, "lambda_beta": 0.1}
    keywords["row_covariates"] = np.random.default_rng(1).normal(size=(11, 2))
    expected = fit(cube(), **keywords)
    monkeypatch.setattr(Budget, "is_summed", lambda self, rank: summed)
    found = fit(cube().chunk(time=4, lat=3), **keywords)
    assert_same_fit(found, expected)
    assert found._fitted.survey.digest == expected._fitted.survey.digest
    assert found.optimality == pytest.approx(expected.optimality, rel=1e-6)


def test_a_grid_of_mostly_gaps_is_shuffled(tmp_path):
    with copied(cube(0.1).chunk(time=4), tmp_path, row="time", col=("lat", "lon")) as matrix:
        assert not matrix.is_dense


def test_an_infinite_value_is_named_wherever_it_lies(tmp_path):
    values = np.ones((40, 90))
    values[37, 5] = np.inf
    with (
        pytest.raises(ValueError, match=r"37.*5"),
        copied(da.from_array(values, (1, 90)), tmp_path),
    ):
        pass


def test_a_file_that_is_cut_short_is_noticed(tmp_path):
    with copied(da.ones((10, 30), chunks=10), tmp_path) as matrix:
        for file in tmp_path.glob("*/slab-*"):
            file.write_bytes(b"")
        with pytest.raises(DamagedError, match="cut short"):
            matrix.blocks[0].sources[0].read()
