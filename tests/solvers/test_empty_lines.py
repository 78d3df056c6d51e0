"""An empty line takes its intercept from its neighbours in a similarity."""

import numpy as np
import pytest
import scipy.sparse

import dask_imr
from dask_imr import similarity
from dask_imr._model.precision import Precision
from dask_imr._solvers.empty_lines import from_neighbours

STEPS = np.arange(40)
TRUTH = 15 + 5 * np.sin(STEPS / 9)[:, None] + np.linspace(-1, 1, 6)
GAP = [13, 14, 15]
MODEL = {"rank": 1, "lambda_m": 1.0}


def gappy():
    values = TRUTH.copy()
    values[GAP] = np.nan
    return values


def filled(values, known, tie):
    return from_neighbours(np.array(values, float), np.array(known), Precision.of(tie.precision))


@pytest.mark.parametrize("solver", ["exact", "closed_form"])
@pytest.mark.parametrize("side", ["row", "col"])
def test_a_gap_in_a_chain_is_bridged_by_a_line(side, solver, tmp_path):
    turn = np.transpose if side == "col" else np.asarray
    tie = {f"{side}_similarity": similarity.chain(STEPS)}
    result = dask_imr.fit(turn(gappy()), **MODEL, **tie, solver=solver)
    result.save(tmp_path / "model")
    for model in (result, dask_imr.load(tmp_path / "model")):
        found = turn(model.reconstruct().to_numpy())
        np.testing.assert_allclose(found[12:17], np.linspace(TRUTH[12], TRUTH[16], 5), atol=1e-4)


def test_a_kernel_gives_the_local_level_and_no_similarity_the_mean():
    tie = similarity.from_kernel(np.exp(-((STEPS[:, None] - STEPS) ** 2) / 8))
    found = dask_imr.fit(gappy(), **MODEL, row_similarity=tie).reconstruct()
    np.testing.assert_allclose(found[GAP], TRUTH[GAP], atol=0.4)
    plain = dask_imr.fit(gappy(), **MODEL).reconstruct()
    np.testing.assert_allclose(plain[14], np.nanmean(gappy(), axis=0), atol=1e-4)


def test_weights_count_and_a_line_with_no_path_to_an_entry_gets_the_mean():
    weights = np.zeros((6, 6))
    weights[2, :2], weights[3, 4] = (3, 1), 1
    found = filled([0, 8, 9, 9, 9, 9], np.arange(6) < 2, similarity.from_graph(weights + weights.T))
    np.testing.assert_allclose(found, [0, 8, 2, 4, 4, 4], atol=1e-6)


def test_a_large_hole_in_a_grid_is_filled_with_the_plane_around_it():
    line = scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(50, 50))
    y, x = np.divmod(np.arange(2500), 50)
    rim, plane = (x % 49 == 0) | (y % 49 == 0), 2 * x - y
    found = filled(plane * rim, rim, similarity.from_graph(scipy.sparse.kronsum(line, line)))
    np.testing.assert_allclose(found, plane, atol=1e-4)
