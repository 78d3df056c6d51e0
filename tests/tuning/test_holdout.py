import numpy as np
import pytest
import scipy.sparse

from dask_imr._execution.holdout import Holdout
from dask_imr._store.matrix import Block
from dask_imr._tuning.validation import Validation

SHAPE = (240, 150)


def held_out(holdout, side=0, lines_in_block=1000):
    """Which cells of a full matrix are held out, as the blocks of one side see it."""
    n, m = SHAPE[::-1] if side else SHAPE
    parts = []
    for first in range(0, n, lines_in_block):
        full = scipy.sparse.csr_array(np.ones((min(lines_in_block, n - first), m)))
        block = Block(full.indptr.astype(np.int64), full.indices, full.data)
        kept, rest = (holdout.select(block, side, first, held_out=part) for part in (True, False))
        assert len(kept.value) + len(rest.value) == full.nnz
        parts.append(scipy.sparse.csr_array(tuple(kept)[::-1], full.shape).toarray() > 0)
    return np.vstack(parts).T if side else np.vstack(parts)


@pytest.mark.parametrize("runs", [(1, 0), (7, 0), (7, 1)])
def test_the_cells_depend_on_the_seed_and_not_on_the_blocks(runs):
    holdout = Holdout(0.0, 0.2, 5, *runs)
    cells = held_out(holdout)
    assert cells.mean() == pytest.approx(0.2, abs=0.02)
    for side in (0, 1):
        np.testing.assert_array_equal(held_out(holdout, side, 17), cells)
    assert (held_out(Holdout(0.0, 0.2, 6, *runs)) & cells).mean() == pytest.approx(0.04, abs=0.01)


def test_folds_take_each_cell_once():
    holdouts = Validation(folds=7).holdouts(10**6, seed=0)
    assert (sum(map(held_out, holdouts)) == 1).all()


def test_runs_are_whole_and_begin_at_different_times():
    cells = held_out(Holdout(0.0, 0.1, 0, run_length=12, run_side=0))
    phases = set()
    for column in cells.T:
        changes = np.flatnonzero(np.diff(column))
        assert len(set(changes % 12)) <= 1
        phases |= set(changes % 12)
    assert len(phases) == 12
