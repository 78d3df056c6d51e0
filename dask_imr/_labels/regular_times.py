"""The time steps that a regular series would have, and spans of time as users give them."""

import datetime
import math
import numbers
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._arguments import check_count
from .._limits import check_memory
from .._store.matrix import Axis, Covariates, Matrix
from .dim_kinds import label_numbers, time_dim

_BYTES_A_STEP = 200


def check_span(span: Any, argument: str) -> int | pd.Timedelta:
    """A number of steps, or a duration."""
    if not isinstance(span, str | datetime.timedelta | np.timedelta64):
        return check_count(span, argument, least=0)
    try:
        duration = pd.Timedelta(span)
    except ValueError:
        duration = pd.NaT
    # pandas would take "6" for nanoseconds.
    lacks_unit = isinstance(span, str) and re.fullmatch(r"[\d\s+,]+", span)
    if not duration >= pd.Timedelta(0) or (lacks_unit and duration > pd.Timedelta(0)):
        raise ValueError(
            f'{argument} must be a number of steps or a duration such as "6h", got {span!r}.'
        )
    return duration


def with_absent_steps(matrix: Matrix, freq: Any) -> Matrix:
    """The matrix with an empty line, at its end, for each step of this frequency that it lacks."""
    time = time_dim(matrix.axes, matrix.frame)
    if not (sides := [side for side, axis in enumerate(matrix.axes) if axis.dims == (time,)]):
        raise ValueError(
            "freq needs a dim of time that alone makes the rows or the columns, but those are "
            f"{matrix.axes[0].dims} and {matrix.axes[1].dims}. Give the data times as labels."
        )
    rows, cols = (_longer(a, freq) if s in sides else a for s, a in enumerate(matrix.axes))
    return matrix.with_axes((rows, cols))


def _longer(axis: Axis, freq: Any) -> Axis:
    labels = axis.indexes[0]
    new = _steps(labels, freq)
    covariates: Covariates | None = axis.covariates
    if covariates is not None:  # a new step gets the average, as a gap in a covariate does
        means = np.broadcast_to(covariates.values.mean(axis=0), (len(new), len(covariates.names)))
        covariates = replace(covariates, values=np.vstack([covariates.values, means]))
    in_data = np.concatenate([axis.in_data, np.zeros(len(new), bool)])
    index = labels.append(new).rename(labels.name)
    return replace(axis, indexes=(index,), in_data=in_data, covariates=covariates)


def _steps(labels: pd.Index, freq: Any) -> pd.Index:
    first, last = labels.min(), labels.max()
    is_number = isinstance(freq, numbers.Real) and not isinstance(freq, bool)
    if labels.dtype.kind in "iuf":
        if not is_number or not 0 < freq < math.inf:
            raise ValueError(f"The times are numbers, so freq must be one above 0, got {freq!r}.")
        count = _counted((last - first) / freq, freq)
        steps = first + (int(freq) if freq % 1 == 0 else freq) * np.arange(count)
        return _absent(pd.Index(steps), labels)
    try:
        offset = None if is_number else pd.tseries.frequencies.to_offset(freq)
    except (ValueError, TypeError):
        offset = None
    if offset is None or offset.n < 1 or isinstance(first, str):
        raise ValueError(
            f'freq must be a frequency such as "1h" or "MS", for labels that are times. Got '
            f"{freq!r}, for labels such as {first!r}."
        )
    if isinstance(offset, pd.offsets.Tick):
        _counted((last - first).total_seconds() * 1e9 / offset.nanos, freq)
    if isinstance(labels, pd.TimedeltaIndex):
        if not isinstance(offset, pd.offsets.Tick | pd.offsets.Day):
            raise ValueError(
                f'The times are durations, so freq must have a fixed length such as "1h", got '
                f"{freq!r}."
            )
        return _absent(pd.timedelta_range(first, last, freq=offset), labels)
    if isinstance(labels, pd.DatetimeIndex):
        if isinstance(offset, pd.offsets.MonthBegin) and labels.is_month_end.all():
            offset = pd.offsets.MonthEnd(offset.n)  # no fixed shift leads to every month's end
        steps = pd.date_range(first, last, freq=offset)
    else:
        calendar = {"calendar": first.calendar, "use_cftime": True}
        steps = pd.Index(np.asarray(xr.date_range(first, last, freq=offset.freqstr, **calendar)))
    if len(steps):  # if the labels lie in mid-month, say, so do the new steps
        shift = labels[labels >= steps[0]].min() - steps[0]
        is_within = len(steps) > 1 and shift < steps[1] - steps[0]
        steps = steps + shift if is_within else steps
    return _absent(steps[steps <= last], labels)


def _absent(steps: pd.Index, labels: pd.Index) -> pd.Index:
    """The steps that have no label near them."""
    places, known = (label_numbers(labels[:1].append(it), {})[0][1:] for it in (steps, labels))  # type: ignore[index]
    reach = 0.4 * np.diff(places).min() if len(places) > 1 else 0
    return steps[pd.Index(np.sort(known)).get_indexer(places, "nearest", tolerance=reach) < 0]


def _counted(intervals: float, freq: Any) -> int:
    count = int(intervals + 1e-6) + 1
    check_memory(
        count * _BYTES_A_STEP, f"freq={freq!r}, with {count:,} steps,", "Give a longer one."
    )
    return count
