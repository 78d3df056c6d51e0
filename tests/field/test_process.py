"""The process against dense Gaussian-process algebra."""

import numpy as np
import pytest
import scipy.linalg

from dask_imr._field.process import posterior
from dask_imr._field.process.circulant import Circulant
from dask_imr._field.process.learning import learn
from dask_imr._field.process.posterior import Conditional, Patch
from dask_imr._field.process.shrinkage import Likeness
from dask_imr._field.process.spectra import Kernels
from dask_imr._field.process.white_noise import white_noise

LATTICES = {
    "stations": (Kernels(True, (6.0,)), (37,), 3),
    "many stations": (Kernels(True), (9,), 35),
    "scenes": (Kernels(False, (), (1.5, 1.0)), (9, 11), 2),
    "cube": (Kernels(True, (), (1.0, 1.0)), (5, 4, 6), 1),
}


def random_covariances(count, members, rng):
    roots = rng.normal(size=(count, members, members + 2))
    return roots @ roots.mT / (count * (members + 2))


def lag_kernels(spectra):
    half = (*spectra.shape[:-1], spectra.shape[-1] // 2 + 1)
    axes = range(1, len(half) + 1)
    return np.fft.irfftn(spectra.power[:, spectra.bins].reshape(-1, *half), spectra.shape, axes)


def dense_covariance(spectra, covariances, shape):
    places = np.indices(shape).reshape(len(shape), -1)
    lags = tuple(np.subtract.outer(place, place) for place in places)
    return sum(np.kron(k[lags], c) for k, c in zip(lag_kernels(spectra), covariances, strict=True))


def problem(name):
    kernels, shape, members = LATTICES[name]
    rng = np.random.default_rng(0)
    spectra = kernels.on(kernels.padded(shape, (False,) * len(shape)))
    covariances = random_covariances(len(kernels.names), members, rng)
    covariances /= lag_kernels(spectra).reshape(len(covariances), -1)[:, :1, None]
    full = dense_covariance(spectra, covariances, shape)
    values = (np.linalg.cholesky(full) @ rng.normal(size=len(full))).reshape(*shape, members)
    values[rng.random(values.shape) < 0.3] = np.nan
    values[1:4] = np.nan
    gap = np.isnan(values).reshape(-1)
    gain = np.linalg.solve(full[~gap][:, ~gap], full[~gap][:, gap]).T
    mean = gain @ values.reshape(-1)[~gap]
    variance = (full[gap][:, gap] - gain @ full[~gap][:, gap]).diagonal()
    given = Conditional(Circulant(spectra, covariances), Patch(values, spectra))
    return given, np.isnan(values), mean, variance


@pytest.mark.parametrize("name", LATTICES)
def test_the_fill_and_the_variance_are_those_of_a_dense_solve(name):
    given, gaps, mean, variance = problem(name)
    box = given.patch.box
    np.testing.assert_allclose(given.mean(tolerance=1e-6)[box][gaps], mean, rtol=3e-4, atol=2e-3)
    assert np.abs((given.mean()[box][gaps] - mean) / variance**0.5).max() < 0.05
    np.testing.assert_allclose(given.variance([])[box][gaps], variance, rtol=2e-3)


@pytest.mark.parametrize("name", ["stations", "scenes"])
def test_the_variance_from_draws_agrees(name, monkeypatch):
    monkeypatch.setattr(posterior, "_FEW_GAPS", 0)
    given, gaps, _, variance = problem(name)
    whites = np.random.default_rng(1).standard_normal((300, *given.patch.gaps.shape), np.float32)
    ratios = given.variance(whites)[given.patch.box][gaps] / variance
    assert ratios.mean() == pytest.approx(1, abs=0.04)
    assert np.abs(ratios - 1).max() < 0.35


def test_the_kernels_are_what_their_names_say():
    kernels = Kernels(True, (24.0,))
    found = dict(zip(kernels.names, lag_kernels(kernels.on((24_000,))), strict=True))
    lags = np.arange(60)
    np.testing.assert_allclose(found["exponential 20"][:60], np.exp(-lags / 20), atol=1e-6)
    np.testing.assert_allclose(
        found["Matern 5"][:60], (1 + lags / 5) * np.exp(-lags / 5), atol=0.01
    )
    cycle = found["period 24, width 0.8, memory 30"]
    assert (cycle[24], cycle[12]) == pytest.approx((np.exp(-1 / 30), 0), abs=1e-3)
    kernels = Kernels(False, (), (4.0, 1.0))
    matern = lag_kernels(kernels.on((128, 512)))[kernels.names.index("Matern 9")]
    assert (matern[9, 0], matern[0, 36]) == pytest.approx((3 * np.exp(-2),) * 2, abs=0.02)


def test_learning_recovers_a_known_covariance():
    kernels, rng = Kernels(True), np.random.default_rng(0)
    spectra = kernels.on(kernels.padded((6000,), (False,)))
    white, slow = np.diag([0.3, 0.2, 0.4]), np.array([[7, 5, -3], [5, 8, 0], [-3, 0, 6]]) / 10
    decay = np.exp(-1 / 20)
    series = rng.multivariate_normal(np.zeros(3), slow * (1 - decay**2), 6200)
    for step in range(1, len(series)):
        series[step] += decay * series[step - 1]
    values = series[200:] + rng.multivariate_normal(np.zeros(3), white, 6000)
    values[rng.random(values.shape) < 0.5] = np.nan
    values[1000:1500, 0] = np.nan
    learned = learn([values], spectra, Likeness(np.ones((1, 3, 3))), 40, 0)
    by_lag = np.tensordot(lag_kernels(spectra).T, learned, 1)
    for lag in (1, 5, 20):  # what a fill depends on is how much the series change
        expected = white + slow * (1 - decay**lag)
        np.testing.assert_allclose(by_lag[0] - by_lag[lag], expected, atol=0.06)


def test_a_member_without_data_follows_its_neighbours():
    places = np.array([0, 1, 1.1, 5, 6])
    near = np.exp(-np.abs(np.subtract.outer(places, places)) / 3)
    likeness, known = Likeness(np.array([np.ones((5, 5)), near])), np.array([0, 1, 3, 4])
    truth = 0.9 * near + 0.1 * np.eye(5)
    np.testing.assert_allclose(likeness.extended(truth[known][:, known], known), truth, atol=1e-9)


@pytest.mark.parametrize("padded", [(135, 150), (128, 160)])
def test_a_wide_gap_takes_few_steps(padded, monkeypatch):
    """Without the coarse levels it takes hundreds, and an odd length must not spoil them."""
    spectra = Kernels(False, (), (1.0, 1.0)).on(padded)
    values = np.full((120, 140, 1), np.nan)
    values[40:80, 50:90, 0] = scipy.linalg.hilbert(40) ** 0.2
    precision = Circulant(spectra, np.array([0.01, 0.03, 0.1, 0.3, 0.9])[:, None, None])
    calls, apply = [], precision.apply
    monkeypatch.setattr(precision, "apply", lambda *arrays: calls.append(1) or apply(*arrays))
    Conditional(precision, Patch(values, spectra)).mean()
    assert 0 < len(calls) < 30


def test_overlapping_boxes_share_their_noise():
    first, second = (
        white_noise((1,), (0, 50), (90, 70, 2)),
        white_noise((1,), (60, 40), (50, 90, 2)),
    )
    np.testing.assert_array_equal(first[60:], second[:30, 10:80])
    assert first.std() == pytest.approx(1, abs=0.03)
    assert not np.array_equal(first, white_noise((2,), (0, 50), (90, 70, 2)))
