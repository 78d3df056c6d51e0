import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dask_imr._execution.engine import Engine
from dask_imr._ingest.sizes import block_count, block_edges


@given(st.lists(st.integers(0, 50), min_size=1).filter(any), st.integers(1, 30))
def test_blocks_cover_the_axis_and_pass_their_share_by_at_most_a_line(counts, blocks):
    edges = block_edges(np.array(counts), blocks)
    sizes = np.add.reduceat(counts, edges[:-1])
    assert (edges[0], edges[-1]) == (0, len(counts))
    assert (np.diff(edges) > 0).all()
    assert 0 < sizes.min() <= sizes.max() <= sum(counts) / blocks + max(counts)


def test_a_long_line_gets_a_block_of_its_own():
    assert block_edges(np.array([5, 5, 80, 5, 5]), 10) == (0, 2, 3, 5)


def test_the_lines_of_a_block_are_bounded():
    counts = np.zeros(1_000_000, int)
    counts[0] = 1
    assert np.diff(block_edges(counts, 1)).tolist() == [250_000] * 4


def test_the_count_follows_memory_and_threads_unless_a_size_is_given():
    small, large = Engine(None, 3, 3, 10**9), Engine(None, 3, 3, 10**11)
    assert block_count(199_999, None, small) == 1
    assert block_count(200_000, None, small) == 3
    assert [block_count(10**8, None, engine) for engine in (small, large)] == [48, 24]
    assert block_count(1000, 300, small) == 4
