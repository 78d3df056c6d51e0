import pickle

import numpy as np
import pytest
from distributed.protocol import deserialize_bytes, serialize_bytes

from dask_imr._execution.aligned import unwrap, wrap
from dask_imr._kernels.tables import CACHE_LINE_BYTES, empty_table


@pytest.fixture
def table():
    table = empty_table(20_000, 16, np.float32)
    table[:] = np.random.default_rng(0).random(table.shape)
    return table


def assert_aligned_copy(held, table):
    assert unwrap(held).ctypes.data % CACHE_LINE_BYTES == 0
    np.testing.assert_array_equal(unwrap(held), table, strict=True)


@pytest.mark.parametrize("offset", [0, 1, 16, 48, 63])
@pytest.mark.parametrize("writable", [True, False])
def test_a_table_is_aligned_wherever_its_bytes_arrive(table, offset, writable):
    buffers = []
    header = pickle.dumps(wrap(table), protocol=5, buffer_callback=buffers.append)
    sent = np.asarray(*buffers)
    arrived = empty_table(1, offset + len(sent), np.uint8)[0, offset:]
    arrived[:] = sent
    arrived.flags.writeable = writable
    held = pickle.loads(header, buffers=[arrived.data])
    assert_aligned_copy(held, table)
    assert np.shares_memory(unwrap(held), arrived) or not writable
    assert_aligned_copy(deserialize_bytes(serialize_bytes(held)), table)


def test_other_arrays_are_left_as_they_are(table):
    for value in (table[1:], table.T, table.copy(), empty_table(3, 16, np.float32)):
        assert wrap(value) is value
