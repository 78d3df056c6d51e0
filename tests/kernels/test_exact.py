import numpy as np
import pytest

from dask_imr._kernels.passes.exact_pass import solve_lines
from tests.kernels.problems import (
    COUNTS,
    DTYPES,
    TOLERANCE,
    lines,
    loss_of,
    off_the_network,
    part,
    problem,
)

pytestmark = pytest.mark.parametrize("dtype", DTYPES)

SIZES = [(0, 0), (1, 1), (1, 0), (8, 8), (14, 14), (6, 0), (16, 12), (30, 12), (33, 33), (70, 65)]


def penalty(smooth, rows=1):
    random = np.random.default_rng(1)
    return random.uniform(0.5, 3, (rows, smooth)), random.normal(size=(rows, smooth))


def objectives(block, table, own, k, ridge, prior, l1):
    x, smooth = own.astype(np.float64), ridge.shape[1]
    loss = np.array([e @ e / 2 for _, e in lines(block, table, own)])
    shrinkage = (ridge * (x[:, :smooth] - prior) ** 2).sum(axis=1) / 2
    return loss + shrinkage + l1 * abs(x[:, smooth:k]).sum(axis=1)


def violation(block, table, own, k, ridge, prior, l1):
    """Return the largest distance of a slope from what a minimum needs, per entry."""
    smooth = ridge.shape[1]
    slope = np.array([e @ f[:, :k] for f, e in lines(block, table, own)])
    slope[:, :smooth] -= ridge * (own[:, :smooth] - prior)
    z, s = own[:, smooth:k], slope[:, smooth:]
    slope[:, smooth:] = np.where(z == 0, np.maximum(abs(s) - l1, 0), s - l1 * np.sign(z))
    return (abs(slope) / (np.diff(block[0])[:, None] + 1)).max(initial=0)


@pytest.mark.parametrize(("k", "smooth"), SIZES)
@pytest.mark.parametrize("rows", [1, len(COUNTS)])
@pytest.mark.parametrize("l1", [0.0, 0.8])
def test_one_step_reaches_the_minimum(dtype, k, smooth, rows, l1):
    block, table, own = problem(k + 3, dtype)
    terms, start = (k, *penalty(smooth, rows), l1), own.copy()
    loss, gain = solve_lines(block, table, own, *terms, 1.0)
    assert violation(block, table, own, *terms) < TOLERANCE[dtype]
    np.testing.assert_array_equal(own[:, k:], start[:, k:])
    fall = objectives(block, table, start, *terms) - objectives(block, table, own, *terms)
    assert gain == pytest.approx(fall.sum(), rel=TOLERANCE[dtype] / 100)
    assert loss == pytest.approx(loss_of(block, table, own), rel=TOLERANCE[dtype] / 10)


@pytest.mark.parametrize(("k", "smooth"), SIZES)
def test_relaxation_overshoots_but_keeps_zeros(dtype, k, smooth):
    block, table, start = problem(k + 1, dtype)
    terms, plain, relaxed = (k, *penalty(smooth), 2.0), start.copy(), start.copy()
    _, gain = solve_lines(block, table, plain, *terms, 1.0)
    loss, same_gain = solve_lines(block, table, relaxed, *terms, 1.6)
    assert same_gain == gain
    assert loss == pytest.approx(loss_of(block, table, relaxed), rel=TOLERANCE[dtype] / 10)
    assert not relaxed[plain == 0].any()
    before = objectives(block, table, start, *terms)
    assert (objectives(block, table, relaxed, *terms) <= before + 1e-9).all()
    further = np.where(plain == 0, 0, start + 1.6 * (plain - start))
    helps = (objectives(block, table, further, *terms) <= before) & (np.array(COUNTS) > 0)
    np.testing.assert_allclose(relaxed, np.where(helps[:, None], further, plain), atol=1e-5)


def test_relaxation_that_would_go_uphill_is_dropped(dtype):
    block, table, plain = problem(6, dtype)
    terms, relaxed = (5, *penalty(5), 0.0), plain.copy()
    expected = solve_lines(block, table, plain, *terms, 1.0)
    assert solve_lines(block, table, relaxed, *terms, 2.5) == expected
    np.testing.assert_array_equal(relaxed, plain)


@pytest.mark.parametrize("l1", [0.0, 1e-3, 0.5])
@pytest.mark.parametrize("noise", [0.0, 1e-2])
def test_collinear_features_and_no_ridge(dtype, l1, noise):
    block, table, own = problem(20, dtype)
    table[:, 10:14] = table[:, [9]] + noise * table[:, 10:14]
    table[:, 14] = table[:, 0] - table[:, 15]
    table[:, 1] = table[:, 2]
    terms = (18, np.zeros((1, 6)), np.zeros((1, 6)), l1)
    for relax in (1.0, 1.7, 1.0, 1.0):
        before = objectives(block, table, own, *terms)
        solve_lines(block, table, own, *terms, relax)
        assert (objectives(block, table, own, *terms) <= before * (1 + 1e-6) + 1e-6).all()
        assert abs(own).max() < 1e3
    assert violation(block, table, own, *terms) < TOLERANCE[dtype]


@pytest.mark.parametrize("ridge", [0.0, 2.0])
@pytest.mark.parametrize("l1", [0.0, 1.0])
def test_unknowns_without_curvature_go_to_their_prior(dtype, ridge, l1):
    block, table, own = problem(7, dtype)
    table[:, [1, 5]] = 0
    prior = np.array([[0.5, -2.0, 0.25]])
    solve_lines(block, table, own, 6, np.full((1, 3), ridge), prior, l1, 1.7)
    assert (own[:, [1, 5]] == [-2, 0]).all()
    assert (own[np.array(COUNTS) == 0, :6] == [0.5, -2, 0.25, 0, 0, 0]).all()


def test_a_line_does_not_depend_on_its_block(dtype):
    block, table, together = problem(31, dtype)
    terms, apart = (30, *penalty(12), 0.3, 1.5), together.copy()
    solve_lines(block, table, together, *terms)
    for start, stop in [(0, 1), (1, 1), (1, 4), (4, 15), (15, len(COUNTS))]:
        sent = tuple(map(off_the_network, part(block, start, stop)))
        solve_lines(sent, off_the_network(table), apart[start:stop], *terms)
    np.testing.assert_array_equal(apart, together)


def test_loss_near_the_fixed_point_is_good_to_eight_digits(dtype):
    block, table, own = problem(15, dtype, counts=[100] * 1000)
    terms = (14, *penalty(14), 0.0)
    solve_lines(block, table, own, *terms, 1.0)
    own[:, :14] += 0.01
    loss, _ = solve_lines(block, table, own, *terms, 1.6)
    assert loss == pytest.approx(loss_of(block, table, own), rel=1e-8)
    solve_lines(block, table, own, *terms, 1.0)
    assert 0 <= solve_lines(block, table, own, *terms, 1.0)[1] < 1e-10 * loss


def test_a_very_long_singular_line(dtype):
    block, table, own = problem(4, dtype, counts=[300_000], opposite=300_000)
    table[:, :3] = [0.1, 0.3, 1.0]
    terms = (4, np.zeros((1, 4)), np.zeros((1, 4)), 0.0)
    for _ in range(3):
        solve_lines(block, table, own, *terms, 1.0)
    assert violation(block, table, own, *terms) < TOLERANCE[dtype] / 100
    assert abs(own).max() < 10
