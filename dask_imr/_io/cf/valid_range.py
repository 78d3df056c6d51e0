"""The values that ``valid_range``, ``valid_min`` and ``valid_max`` allow.

The conventions want these in the type and the units of the stored numbers, and then they are
believed. Archives also give them unpacked, and xarray keeps them through arithmetic that makes
them false. Where their type or a lost encoding leaves that open, a sample of the values decides.
"""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..._warnings import warn
from .chunks import loaded
from .packing import Packing, numbers_in

RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
Limits = tuple[float, float]
UNLIMITED = (-math.inf, math.inf)

_SAMPLE_SIDE = 512  # cells along each of the last two dims
_SAMPLE_SLICES = 4  # along the first dim, if there are more than two
_CODES = 8  # so many distinct values outside a range may all be codes for "missing"
_STRAYS = 0.05  # and so may this share of the distinct values


def declared_limits(variable: xr.Variable) -> np.ndarray | None:
    """The lowest and highest valid number as the attributes give them."""
    if len(both := numbers_in(variable.attrs.get("valid_range"))) == 2:
        return both
    low, high = (numbers_in(variable.attrs.get(name))[:1] for name in RANGE_ATTRIBUTES[1:])
    if not len(low) and not len(high):
        return None
    return np.array([low[0] if len(low) else -np.inf, high[0] if len(high) else np.inf], float)


def valid_limits(variable: xr.Variable, name: Hashable, codes: np.ndarray) -> Limits:
    """The lowest and highest valid value of a decoded variable, in which `codes` are gaps."""
    if (declared := declared_limits(variable)) is None:
        return UNLIMITED
    packing = Packing.of(variable)
    given = (numbers_in(variable.attrs.get(attribute)) for attribute in RANGE_ATTRIBUTES)
    dtype = next(numbers.dtype for numbers in given if len(numbers))
    readings = [_ordered(packing.unpack(declared))]
    from_file = "dtype" in variable.encoding
    if from_file and _is_stored_type(dtype, packing):
        return readings[0]
    if packing.is_scaled:
        low, high = _ordered(declared)
        unpacked = low - packing.step / 2, high + packing.step / 2
        readings.insert(0 if dtype.kind == "f" and packing.step else 1, unpacked)
    values = np.setdiff1d(_sample(variable), codes)
    for low, high in readings:
        inside = int(np.count_nonzero((values >= low) & (values <= high)))
        outside = len(values) - inside
        if outside <= inside and (from_file or outside <= max(_CODES, _STRAYS * inside)):
            return low, high
    warn(
        f"{'The array' if name is None else repr(name)} declares the valid range {declared[0]:g} "
        f"to {declared[1]:g}, but has many values outside it, from {values[0]:g} to "
        f"{values[-1]:g}. The range is ignored, as it may date from before a change of units. "
        "Delete that attribute, or make the invalid cells NaN."
    )
    return UNLIMITED


def _is_stored_type(dtype: np.dtype, packing: Packing) -> bool:
    stored = packing.stored
    if not packing.is_scaled:
        return dtype.kind == "f" or stored.kind != "f"
    return (dtype.kind == "f") == (stored.kind == "f") and dtype.itemsize == stored.itemsize


def _ordered(limits: np.ndarray) -> Limits:
    """A negative scale turns them round."""
    low, high = sorted(np.where(np.isnan(limits), UNLIMITED, limits).tolist())
    return low, high


def _sample(variable: xr.Variable) -> np.ndarray:
    """Values at places that depend on the shape alone, so that chunks make no difference."""
    most = ([_SAMPLE_SIDE] * 2 + [1] * variable.ndim)[: variable.ndim][::-1]
    if variable.ndim > 2:
        most[0] = _SAMPLE_SLICES
    if variable.size > _SAMPLE_SIDE**2:
        steps = (math.ceil(length / n) for length, n in zip(variable.shape, most, strict=True))
        variable = variable[tuple(slice(None, None, step) for step in steps)]
    values = loaded(variable).to_numpy().astype(np.float64)
    return values[~np.isnan(values)]
