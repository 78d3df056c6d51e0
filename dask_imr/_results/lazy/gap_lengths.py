"""Which gaps are longer in time than a limit."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd

from ..._field.tracks import Track
from ..._labels.dim_kinds import labelling, time_dim
from ..._labels.regular_times import check_span
from ..._store.matrix import Axis, Frame
from ..fitted import Fitted


def gap_limit(axes: tuple[Axis, Axis], frame: Frame, max_gap: Any) -> tuple[int, Track, int]:
    """The number of the time dim, its steps, and the most of them that a gap may have.

    Data without a dim of time is taken to run down its rows.
    """
    dim = time_dim(axes, frame) or axes[0].dims[0]
    track, limit = Track.of(*labelling(axes, frame, dim)), check_span(max_gap, "max_gap")
    if isinstance(limit, pd.Timedelta):
        if track.seconds is None:
            raise ValueError(
                f"max_gap is a duration, but the labels of {dim!r} are no times. Give it as a "
                "number of steps."
            )
        limit = int(limit.total_seconds() / track.seconds + 0.05)  # months are not quite even
    else:
        limit = int((limit + 1.5) * track.parts - 1)
    return frame.dims.index(dim), track, limit


def in_long_gaps(fitted: Fitted, missing: da.Array, max_gap: Any) -> da.Array:
    """Each chunk looks just far enough into its neighbours to tell."""
    axis, track, limit = gap_limit(fitted.axes, fitted.frame, max_gap)
    is_sorted = (np.diff(track.order) == 1).all()
    lined = da.moveaxis(missing if is_sorted else da.take(missing, track.order, axis), axis, -1)
    if limit + 1 > min(lined.chunks[-1]):
        count = max(1, lined.shape[-1] // max(limit + 1, lined.chunksize[-1]))
        lined = lined.rechunk({-1: tuple(map(len, np.array_split(track.order, count)))})
    places = da.broadcast_to(
        da.from_array(track.places, lined.chunks[-1:]), lined.shape, lined.chunks
    )
    depth = {lined.ndim - 1: limit + 1 if lined.numblocks[-1] > 1 else 0}
    long = da.map_overlap(
        _too_long, lined, places, depth=depth, boundary="none", dtype=bool, limit=limit
    )
    long = da.moveaxis(long, -1, axis)
    return long if is_sorted else da.take(long, np.argsort(track.order), axis)


def _too_long(missing: np.ndarray, places: np.ndarray, limit: int) -> np.ndarray:
    if not missing.size:
        return missing
    before = np.maximum.accumulate(np.where(missing, places[..., :1] - 1, places), axis=-1)
    ahead = np.where(missing, places[..., -1:] + 1, places)[..., ::-1]
    return missing & (np.minimum.accumulate(ahead, axis=-1)[..., ::-1] - before - 1 > limit)
