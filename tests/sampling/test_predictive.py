"""Error bars against simulated observations, where a large data set would hide a wrong tail."""

import numpy as np
import pytest

from dask_imr._sampling.predictive import Predictive, Variances


@pytest.mark.parametrize("student", [False, True])
def test_the_std_is_that_of_the_drawn_noise(student):
    predictive = Predictive(centre=0.0, scale=2.0, student=student, n_kept=32)
    noise = predictive.cell_noise(np.arange(400), np.arange(400), 0, 0)
    std = predictive.std(Variances(theta=np.zeros(1), noise=np.ones(1)))
    assert std == pytest.approx(2 * noise.std(), rel=0.02)


def test_intervals_from_four_draws_still_cover():
    draws = np.random.default_rng(0).normal(size=(5, 50_000))
    new, variances = draws[0], Variances(np.mean(draws[1:] ** 2, axis=0), np.zeros(50_000))
    half_width = Predictive(0.0, 1.0, False, n_kept=4).half_width(variances, 0.9)
    assert np.mean(np.abs(new) < half_width) == pytest.approx(0.9, abs=0.01)
