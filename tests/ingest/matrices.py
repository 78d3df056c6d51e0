"""Building matrices, and reading them back as dense arrays."""

import numpy as np
import pandas as pd

from dask_imr._api.ingest import ingest
from dask_imr._execution.engine import Engine
from dask_imr._ingest import Recipe, build_matrix, open_source
from dask_imr._store.entries import open_store
from dask_imr._store.location import Location

KEYS = {"row": "user", "col": "item", "value": "rating"}
GAPS = np.array([[1.0, np.nan, 0.0, 4.0], [np.nan] * 4, [5.5, 6.0, np.nan, -1.0]])


def build(source, **keywords):
    return build_matrix(open_source(source, Recipe(**keywords)), Engine.of(None), None, False)


def stored(source, folder, **keywords):
    return open_store(Location.of(ingest(source, folder / "store", overwrite=True, **keywords)))


def table(users, items, ratings, **more):
    return pd.DataFrame({"user": users, "item": items, "rating": ratings, **more})


def ratings(size=600, shape=(50, 30), *, repeats=False):
    random = np.random.default_rng(0)
    cells = random.choice(np.prod(shape), size, replace=repeats)
    return table(*np.unravel_index(cells, shape), random.normal(size=size))


def dense(matrix):
    """The matrix with NaN gaps, having checked that both copies are well formed and agree."""
    copies = []
    for side, blocks in enumerate(matrix.blocks):
        copy = np.full(matrix.shape[:: 1 - 2 * side], np.nan, matrix.dtype)
        assert (blocks.edges[0], blocks.edges[-1]) == (0, len(copy))
        for number, source in enumerate(blocks.sources):
            indptr, position, value = source.read()
            assert (indptr.dtype, position.dtype, value.dtype) == ("i8", "i4", matrix.dtype)
            assert (indptr[0], indptr[-1]) == (0, blocks.sizes[number])
            line = np.repeat(np.arange(*blocks.edges[number : number + 2]), np.diff(indptr))
            assert (np.diff(line * copy.shape[1] + position) > 0).all()
            assert np.isfinite(value).all()
            copy[line, position] = value
        copies.append(copy)
    np.testing.assert_array_equal(copies[0], copies[1].T)
    return copies[0]


def assert_same(found, expected):
    np.testing.assert_array_equal(dense(found), dense(expected), strict=True)
    for axis, other in zip(found.axes, expected.axes, strict=True):
        pd.testing.assert_index_equal(axis.labels, other.labels)
        np.testing.assert_array_equal(axis.in_data, other.in_data)
        assert (axis.covariates is None) == (other.covariates is None)
        if axis.covariates is not None:
            assert axis.covariates.names == other.covariates.names
            np.testing.assert_array_equal(axis.covariates.values, other.covariates.values)
