from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dask_imr._kernels import sorting

cells = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 4)), max_size=60)


def entries_of(pairs, dtype=np.float64):
    line, position = np.array(pairs, np.int32).reshape(-1, 2).T
    return line, position, np.arange(len(pairs), dtype=dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(cells)
def test_group_is_a_stable_sort(dtype, pairs):
    line, position, value = entries_of(pairs, dtype)
    indptr, positions, values = sorting.group(line, 7, position, value)
    order = np.argsort(line, kind="stable")
    np.testing.assert_array_equal(sorting.lines_of(indptr, 3), line[order] + 3)
    np.testing.assert_array_equal(positions, position[order], strict=True)
    np.testing.assert_array_equal(values, value[order], strict=True)


@given(cells)
def test_transpose_sorts_each_line_and_keeps_repeats_in_order(pairs):
    line, position, value = entries_of(pairs)
    _, lines, values = sorting.transpose(sorting.group(line, 7, position, value), 5)
    order = np.lexsort((line, position))
    np.testing.assert_array_equal(lines, line[order])
    np.testing.assert_array_equal(values, value[order])


@given(cells)
def test_deal_gives_each_block_its_entries(pairs):
    line, position, value = entries_of(pairs)
    edges = np.array([0, 1, 5, 7])
    offsets, records = sorting.deal(line, position, value, edges)
    for block in range(3):
        dealt = records[offsets[block] : offsets[block + 1]]
        own = (edges[block] <= line) & (line < edges[block + 1])
        np.testing.assert_array_equal(dealt["line"], line[own] - edges[block])
        np.testing.assert_array_equal(dealt["position"], position[own])
        np.testing.assert_array_equal(dealt["value"], value[own])


keys = st.lists(st.integers(-5, 5) | st.sampled_from([-(2**63), 2**63 - 1]))


@given(keys, keys)
def test_merge_counts_adds_those_of_equal_keys(first, second):
    tallies = (np.unique(np.array(ids, np.int64), return_counts=True) for ids in (first, second))
    merged, totals = sorting.merge_counts(*next(tallies), *next(tallies))
    assert list(zip(merged, totals, strict=True)) == sorted(Counter(first + second).items())


@pytest.mark.parametrize("dtype", [np.int8, np.uint32, np.int64])
def test_keys_are_counted_and_looked_up_from_the_first(dtype):
    keys, table = np.array([5, 3, 5], dtype), np.array([10, -1, 12])
    assert sorting.count_keys(keys, range(3, 6)).tolist() == [1, 0, 2]
    found, known = sorting.look_up(keys, 3, table)
    assert (found.tolist(), known) == ([12, 10, 12], True)
    for unknown in (2, 4, 6):
        assert not sorting.look_up(np.array([3, unknown], dtype), 3, table)[1]
