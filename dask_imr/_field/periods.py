"""The cycles in time, from the calendar and from the data's autocorrelation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.fft import irfft, next_fast_len, rfft

_DAY = 86_400
_WEEK, _YEAR = 7 * _DAY, 365.25 * _DAY
_SHORTEST = 3  # steps
_LEAST_CYCLES = 2
_LEAST_HEIGHT = 0.04  # of a peak in the autocorrelation, above its surroundings
_LEAST_RISE = 0.12
_MOST_MULTIPLE = 14
_MOST_PERIODS = 4


def find_periods(series: np.ndarray, seconds: float | None, *, weeks: bool) -> tuple[float, ...]:
    """In steps, rising. `series` is steps by some series, with NaN in the gaps.

    Days and years are taken on trust, and `weeks` where people may be behind the data.
    """
    calendar = [_snapped(c / seconds) for c in (_DAY, _YEAR, *[_WEEK] * weeks) if seconds]
    periods: list[float] = []
    for found in cycles_in(series) + calendar:
        period = next((known for known in calendar if abs(found / known - 1) < 0.02), found)
        is_new = period not in periods
        if is_new and _SHORTEST <= period <= len(series) / _LEAST_CYCLES:
            periods.append(period)
    return tuple(sorted(periods[:_MOST_PERIODS]))


def in_steps(periods: Sequence[float | pd.Timedelta], seconds: float | None) -> tuple[float, ...]:
    """The periods that a user gave."""
    steps = set()
    for period in periods:
        if isinstance(period, pd.Timedelta):
            if seconds is None or period.total_seconds() < 2 * seconds:
                cause = "has no dates" if seconds is None else f"has steps of {seconds:g} seconds"
                raise ValueError(
                    f"The period {period} does not suit the time dim, which {cause}. Give it as "
                    "a number of steps, from 2 up."
                )
            period = _snapped(period.total_seconds() / seconds)
        steps.add(period)
    return tuple(sorted(steps))


def cycles_in(series: np.ndarray) -> list[float]:
    """The strongest cycle, and a multiple of it that repeats better still, as a week does."""
    correlation, seen = _autocorrelation(series), ~np.isnan(series)
    # Bartlett's standard error, from the lags before the correlation first dies down.
    memory = np.sum(correlation[1 : np.argmax(correlation < 0.1)] ** 2)
    chance = np.sqrt((1 + 2 * memory) / len(series))
    lags = np.arange(_SHORTEST, int(len(correlation) / 2.5))
    # A bump that chance made does not come again at twice the lag.
    heights = np.minimum(*(_above_its_cycle(correlation, k * lags, lags) for k in (1, 2)))
    if (highest := heights.max(initial=0)) < max(_LEAST_HEIGHT, 3 * chance):
        return []
    first = lags[np.argmax(heights >= 0.6 * highest)]
    near = (lags >= first) & (lags <= 1.25 * first)
    period = _refined(float(lags[near][heights[near].argmax()]), correlation)
    return [period, *_better_multiple(period, correlation, seen.mean() * np.sqrt(seen.size))]


def _above_its_cycle(correlation: np.ndarray, at: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """How far the correlation at some lags is above its mean in the half period on either side."""
    sums, half = np.concatenate([[0], correlation.cumsum()]), periods // 2
    before, after = sums[at] - sums[at - half], sums[at + half + 1] - sums[at + 1]
    return correlation[at] - np.maximum(before, after) / half


def _autocorrelation(series: np.ndarray) -> np.ndarray:
    """For lags up to two thirds of the length, from the differences within the observed pairs.

    Unlike their products, those hardly depend on which parts of a cycle happen to be observed.
    """
    seen = ~np.isnan(series)
    counts = np.maximum(seen.sum(axis=0), 1)
    values = np.where(seen, series - np.nansum(series, axis=0, dtype=float) / counts, 0)
    values /= np.sqrt(np.maximum(np.sum(values**2, axis=0) / counts, 1e-300))
    size, lags = next_fast_len(2 * len(series), real=True), np.arange(2 * len(series) // 3 + 1)
    x, squares, marks = (rfft(part, size, axis=0) for part in (values, values**2, seen * 1.0))
    changes, pairs = (
        irfft(np.sum(spectrum.real, axis=1), size)[lags]
        for spectrum in (squares * marks.conj() - x * x.conj(), marks * marks.conj())
    )
    if not (enough := pairs > max(0.5, 0.05 * np.median(pairs))).any():
        return np.zeros(len(lags))
    return np.interp(lags, lags[enough], 1 - changes[enough] / pairs[enough])


def _refined(period: float, correlation: np.ndarray) -> float:
    """Many multiples together give a period that need not be a whole number of steps."""
    reach = max(0.6, period / 20)
    multiples = np.arange(1, min(int((len(correlation) - 1) / (period + reach)), 32) + 1)

    def height(periods: np.ndarray) -> np.ndarray:
        lags = np.arange(len(correlation))
        return np.interp(np.outer(periods, multiples), lags, correlation).mean(axis=1)

    options = np.linspace(period - reach, period + reach, 801)
    best = options[height(options).argmax()]
    exact, whole = height(np.array([best, round(best)]))
    return float(round(best) if whole > exact - 0.03 * abs(exact) else best)


def _better_multiple(period: float, correlation: np.ndarray, precision: float) -> list[float]:
    """`precision` is one over the standard error of a correlation."""
    lags = (period * np.arange(1, _MOST_MULTIPLE + 2)).round().astype(int)
    peaks = correlation[lags[lags < len(correlation)]]
    rises = np.minimum(peaks[1:-1] - peaks[:-2], peaks[1:-1] - peaks[2:])
    rises[rises * precision < 3] = 0
    rises /= np.maximum(1 - peaks[1:-1], 0.01)  # as a share of what that lag leaves unexplained
    clear = np.flatnonzero(rises >= _LEAST_RISE) + 2
    return [period * int(m) for m in clear if (rises.argmax() + 2) % m == 0][:1]


def _snapped(steps: float) -> float:
    return float(round(steps)) if abs(steps - round(steps)) < 0.03 else steps
