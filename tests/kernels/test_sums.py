"""The sums of lines, from the opposite side's blocks and from dense ones, against NumPy."""

import numpy as np
import pytest

from dask_imr._kernels.grid_copies import observed
from dask_imr._kernels.mapping import mapped
from dask_imr._kernels.passes.cross_sums import CrossSums, Wanted
from dask_imr._kernels.passes.dense_sums import add_dense_sums

WANTED = [Wanted.gradient(0), Wanted.diagonal(3), Wanted.rows(4, 6), Wanted.triangle(13)]


@pytest.fixture(params=[(1, 1), (7, 35), (2101, 9), (6, 2101)], ids=str)
def shape(request):
    return request.param


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("wanted", WANTED, ids=lambda wanted: wanted.size)
def test_every_way_gives_the_same_sums(shape, dtype, wanted):
    random = np.random.default_rng(0)
    own, table = (random.normal(size=(lines, 16)).astype(dtype) for lines in shape)
    values = np.where(random.random(shape) < 0.7, random.normal(size=shape), np.nan).astype(dtype)
    e, features = np.nan_to_num(values - own.astype(float) @ table.T), table.astype(float)
    products = features[:, wanted.pairs[:, 0]] * features[:, wanted.pairs[:, 1]]
    parts = (values == values) @ products, e @ features[:, : wanted.k], (e * e).sum(1)[:, None]
    expected = np.hstack(parts)

    cross = CrossSums(wanted, len(own), own.dtype)
    cross.add(observed(values.T), own, table, table)
    found = [cross.total[:, : wanted.size]]
    for order in "CF":
        found.append(np.zeros_like(expected))
        add_dense_sums(np.asarray(values, order=order), table, own, wanted, found[-1])
    limit = 30 * np.finfo(dtype).eps * np.abs(expected).max()
    np.testing.assert_allclose(found, [expected] * 3, atol=limit, rtol=0)


def test_a_line_is_mapped_alike_wherever_it_lies():
    random = np.random.default_rng(0)
    table, matrix = random.normal(size=(23, 16)).astype("f4"), random.normal(size=(16, 16))
    whole = mapped(table, matrix)
    np.testing.assert_allclose(whole, table @ matrix, atol=1e-5)
    for start in range(23):
        np.testing.assert_array_equal(mapped(table[start:], matrix), whole[start:])
