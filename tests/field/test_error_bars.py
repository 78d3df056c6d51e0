"""The cells that a field hides, and the intervals that it learns from them."""

import numpy as np
import pytest

from dask_imr._field.calibration import Widths
from dask_imr._field.process.estimates import Centre
from dask_imr._field.validation_gaps import hide_like_gaps


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_intervals_follow_errors_that_are_not_normal(level):
    errors = np.random.default_rng(0).laplace(scale=3, size=20_000)
    zeros = np.zeros((3, len(errors)))
    at = Centre(*zeros)
    widths = Widths.fit(errors, at, zeros)
    inside = np.abs(errors) < widths.reach(level) * widths.factor(at, zeros)
    assert inside.mean() == pytest.approx(level, abs=0.005)


def test_gaps_that_come_at_night_are_imitated_at_night():
    day, hour = np.divmod(np.arange(50 * 24), 24)
    missing = ((hour < 6) & (np.random.default_rng(0).random(50) < 0.4)[day])[:, None]
    hidden = hide_like_gaps(missing, (0,), (), 24, np.random.default_rng(0))
    assert set(hour[hidden[:, 0]]) == set(range(6))
