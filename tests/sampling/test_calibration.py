"""The posterior of simulated data, against the truth that made it."""

import numpy as np
import pytest
from scipy.signal import lfilter

import dask_imr
from dask_imr._sampling import predictors
from dask_imr._sampling.diagnostics import effective_size, r_hat

QUICK = {"burn_in": 15, "sweeps": 40}
pytestmark = pytest.mark.filterwarnings("ignore::dask_imr.ConvergenceWarning")


def rmse(result, truth, cells):
    return np.sqrt(np.mean((result.reconstruct().values - truth)[cells] ** 2))


def low_rank(shape, rank, noise, share, seed=0):
    random = np.random.default_rng(seed)
    theta = random.normal(size=(shape[0], rank)) @ random.normal(size=(rank, shape[1])) / rank**0.5
    values = theta + noise * random.normal(size=shape)
    return theta, np.where(random.random(shape) < share, values, np.nan)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover_new_values_also_in_rows_with_few_entries(world, level):
    rows, cols = np.nonzero(~world.seen)
    low, high = world.result.interval(rows, cols, level)
    inside = (low < world.values[rows, cols]) & (world.values[rows, cols] < high)
    few = world.seen.sum(axis=1)[rows] < 5
    assert inside.mean() == pytest.approx(level, abs=0.02)
    assert inside[few].mean() == pytest.approx(level, abs=0.03)
    assert (high - low)[few].mean() > 1.3 * (high - low)[~few].mean()


def test_effect_intervals_cover_the_slopes_of_the_truth(world):
    found, rows = world.result.dataset, world.seen.any(axis=1)
    x, z = np.c_[np.ones(len(world.x)), world.x], np.c_[np.ones(len(world.z)), world.z]
    beta = np.linalg.lstsq(x[rows], world.theta[rows])[0][1:]
    gamma = np.linalg.lstsq(z, (world.theta - (x - x.mean(axis=0))[:, 1:] @ beta).T)[0][1:].T
    inside = [
        ((found[f"{name}_low"] < truth) & (truth < found[f"{name}_high"])).values.ravel()
        for name, truth in (("beta", beta), ("gamma", gamma))
    ]
    assert 0.85 < np.concatenate(inside).mean() < 0.95
    table = world.result.summary().covariates
    for key, truth in ((("beta", "age"), beta[0]), (("gamma", "price"), gamma[rows])):
        half = table.high[key] - table["mean"][key]
        assert abs(table["mean"][key] - truth.mean()) < 2 * half < 0.2 * abs(truth.mean())
    assert table.credible["beta", "idle"] < 0.3 < table.credible["beta", "age"]


def test_the_rank_follows_the_data(world):
    assert world.result.rank == 5  # the three of the truth, and two to spare
    theta, table = low_rank((150, 150), 14, 0.1, 0.6)
    result = dask_imr.sample(table, **QUICK)
    assert result.history["rank"].iloc[0] < 14 <= result.rank <= 28
    assert rmse(result, theta, np.isnan(table)) < 0.08


def test_values_without_noise_are_recovered_with_nothing_given():
    theta, table = low_rank((60, 40), 2, 0, 0.6)
    result = dask_imr.sample(table * 1e-12 + 1e-9)
    assert result.converged
    assert rmse(result, theta * 1e-12 + 1e-9, np.isnan(table)) < 1e-15


@pytest.mark.parametrize("size", [10, 1e8])
def test_heavy_tails_shrug_off_wild_values(size):
    theta, table = low_rank((150, 100), 3, 0.3, 0.4)
    random, gaps = np.random.default_rng(1), np.isnan(table)
    is_wild = ~gaps & (random.random(table.shape) < 0.01)
    spoilt = np.where(is_wild, size * random.normal(size=table.shape), table)
    clean = rmse(dask_imr.sample(table, rank=4, **QUICK), theta, gaps)
    assert rmse(dask_imr.sample(spoilt, rank=4, **QUICK), theta, gaps) > 1.5 * clean
    assert (
        rmse(dask_imr.sample(spoilt, rank=4, noise="student", **QUICK), theta, gaps) < 1.1 * clean
    )


def test_the_pattern_informs_rows_that_choose_what_they_like():
    theta, _ = low_rank((400, 160), 2, 0, 1)
    random = np.random.default_rng(1)
    seen = random.random(theta.shape) < 0.15 / (1 + np.exp(-3 * theta))
    table = np.where(seen, theta + 1.5 * random.normal(size=theta.shape), np.nan)
    with_it, without = (dask_imr.sample(table, rank=4, pattern=p, **QUICK) for p in (True, False))
    likely = ~seen & (theta > 0)
    assert rmse(with_it, theta, likely) < 0.95 * rmse(without, theta, likely)


@pytest.mark.parametrize("dense_lines", [1000, 0])
def test_a_similarity_fills_an_empty_row(dense_lines, monkeypatch):
    monkeypatch.setattr(predictors, "_DENSE_LINES", dense_lines)
    monkeypatch.setattr(predictors, "_MOST_VECTORS", 24)
    lines = 200
    random, time = np.random.default_rng(0), np.arange(lines)
    theta = np.outer(np.sin(time * 12 / lines), random.normal(size=12))
    table = np.where(time[:, None] % 5 == 2, np.nan, theta + random.normal(0, 0.1, theta.shape))
    chain = dask_imr.similarity.chain(time)
    result = dask_imr.sample(table, rank=2, row_similarity=chain, **QUICK)
    assert rmse(result, theta, np.isnan(table)) < 0.2 * theta.std()


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.8])
def test_diagnostics_of_autoregressive_chains(memory):
    chains = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 1000, 20)), axis=1)
    expected = 4000 * (1 - memory) / (1 + memory)
    assert effective_size(chains).mean() == pytest.approx(expected, rel=0.1)
    assert r_hat(chains).max() < 1.03
    assert r_hat(chains + 3 * np.arange(4)[:, None, None]).min() > 1.5
    assert r_hat(chains[:1] + np.linspace(0, 6, 1000)[:, None]).min() > 1.2
