"""Every way in which NetCDF, Zarr and the CF conventions mark a cell as missing, turned into NaN.

xarray unpacks the values, and masks those equal to ``_FillValue`` or ``missing_value``. The rest
is done here on its result, so a file that the user opened is read like one that we opened.
"""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._warnings import warn
from .chunks import chunked, is_unread, loaded
from .packing import Packing, numbers_in
from .valid_range import RANGE_ATTRIBUTES, UNLIMITED, Limits, valid_limits

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
MARKS = (*_PACKING, *RANGE_ATTRIBUTES, "unpacked_valid_range", "nodata")
"""The attributes that say how values are stored. None is true of a decoded variable."""
_STORAGE = {*_PACKING, "dtype", "fill_value"}

# What the NetCDF library puts in a cell that was never written. By its guide, bytes have none.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "int16": -(2**15) + 1,
    "uint16": 2**16 - 1,
    "int32": -(2**31) + 1,
    "uint32": 2**32 - 1,
    "int64": -(2**63) + 2,
    "uint64": 2**64 - 2,
}
_FEW_CELLS = 2**16


@dataclass(frozen=True)
class _Marks:
    """The decoded values that stand for a gap."""

    codes: np.ndarray
    limits: Limits

    def find(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(values.shape, bool)
        for code in self.codes:
            found |= values == code
        if self.limits != UNLIMITED:
            with np.errstate(over="ignore"):
                found |= (values < self.limits[0]) | (values > self.limits[1])
        return found

    def apply(self, values: Any, dtype: np.dtype) -> Any:
        found = self.find(np.ma.getdata(values)) | np.ma.getmask(values)
        values = np.ma.getdata(values).astype(dtype, copy=False)
        return np.where(found, dtype.type(np.nan), values) if found.any() else values


def decoded(array: xr.DataArray, *, all_marks: bool = True) -> xr.DataArray:
    """The array unpacked, with NaN in its gaps. What is in a file or in Dask is not read."""
    variable = decoded_variable(array.variable, array.name, all_marks=all_marks)
    result = array.copy(deep=False, data=variable.data)
    result.attrs, result.encoding = variable.attrs, variable.encoding
    return result


def decoded_dataset(dataset: xr.Dataset, *, all_marks: bool = True) -> xr.Dataset:
    """Every variable decoded, but for the labels of the dims."""
    variables = {
        name: decoded_variable(variable, name, all_marks=all_marks)
        for name, variable in dataset.variables.items()
        if name not in dataset.xindexes
    }
    coords = {name: variables.pop(name) for name in dataset.coords if name in variables}
    return dataset.assign_coords(coords).assign(variables)


def decoded_variable(
    variable: xr.Variable, name: Hashable, *, all_marks: bool = True
) -> xr.Variable:
    """Without `all_marks`, only the cells that xarray itself masks become NaN."""
    if is_unread(variable):
        is_small = variable.ndim < 2 and variable.size <= _FEW_CELLS
        variable = loaded(variable) if is_small else chunked(variable)
    variable = _unpacked(variable)
    if variable.dtype.kind not in "iuf":
        return variable
    data = variable.data
    if all_marks:
        codes = _codes(variable, name)
        data = _masked(variable, _Marks(codes, valid_limits(variable, name, codes)))
    attrs = {key: value for key, value in variable.attrs.items() if key not in MARKS}
    encoding = {key: value for key, value in variable.encoding.items() if key not in _STORAGE}
    return xr.Variable(variable.dims, data, attrs, encoding)


def decode_cf(dataset: xr.Dataset, **options: Any) -> xr.Dataset:
    """`xarray.decode_cf`, without its warning about several marks, which the conventions allow."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values", xr.SerializationWarning)
        return xr.decode_cf(dataset, **options)


def _unpacked(variable: xr.Variable) -> xr.Variable:
    """Apply a fill value, a scale and an offset that are still among the attributes."""
    if variable.dtype.kind not in "iuf" or not variable.attrs.keys() & _PACKING:
        return variable
    packed = variable.to_base_variable()
    packed.encoding = {k: v for k, v in variable.encoding.items() if k not in variable.attrs}
    others = dict.fromkeys(("decode_times", "decode_timedelta", "decode_coords"), False)
    plain = decode_cf(xr.Dataset({"packed": packed}), **others).variables["packed"]
    if "dtype" not in variable.encoding and not Packing.of(plain).is_scaled:
        plain.encoding.pop("dtype", None)  # nothing shows that these are a file's own numbers
    return plain if variable.chunks else plain.load()


def _codes(variable: xr.Variable, name: Hashable) -> np.ndarray:
    """The values that mean "missing", and that xarray may have left."""
    packing, encoding = Packing.of(variable), variable.encoding
    # xarray misses a mark that is text, or differs from the data in precision, sign or units.
    declared = np.concatenate([numbers_in(encoding.get(key)) for key in _PACKING[:2]], dtype=float)
    stored = [declared[declared != 0], _default_fill(variable, packing)]
    if packing.step:
        unpacked = declared[(declared != 0) & _cannot_be_stored(declared, packing)]
        stored.append(np.round((unpacked - (packing.offset or 0)) / (packing.scale or 1)))
    # Zarr always has a fill value, and 0 is the one that nobody chose.
    stored.append((fill := numbers_in(encoding.get("fill_value")))[fill != 0])
    nodata = numbers_in(variable.attrs.get("nodata"))
    stored.append(nodata if packing.stored.kind in "iu" else nodata[nodata != 0])
    is_zarr_2 = "compressors" in encoding and "serializer" not in encoding
    if is_zarr_2 and 0 in numbers_in(encoding.get("_FillValue")) and not packing.is_scaled:
        warn(
            f"Every 0 in {name!r} is taken for missing, as that is the fill_value of its Zarr "
            "array. If 0 is a real value, open it with xarray.open_zarr(..., mask_and_scale=False) "
            "and delete its attribute _FillValue."
        )
    codes = packing.unpack(np.concatenate(stored, dtype=np.float64))
    return np.unique(codes[~np.isnan(codes)])


def _cannot_be_stored(numbers: np.ndarray, packing: Packing) -> np.ndarray:
    lowest = min(np.iinfo(packing.stored).min, np.iinfo(packing.on_disk).min)
    highest = max(np.iinfo(packing.stored).max, np.iinfo(packing.on_disk).max)
    return (numbers != np.round(numbers)) | (numbers < lowest) | (numbers > highest)


def _default_fill(variable: xr.Variable, packing: Packing) -> np.ndarray:
    encoding = variable.encoding
    if packing.stored.kind == "f":  # no measurement is that number, wherever it comes from
        return np.array([_FLOAT_FILL] * (packing.stored.itemsize >= 4))
    from_netcdf = "dtype" in encoding and "compressors" not in encoding
    applies = from_netcdf and "_FillValue" not in encoding and packing.stored == packing.on_disk
    return numbers_in(_INTEGER_FILLS.get(packing.stored.name) if applies else None)


def _masked(variable: xr.Variable, marks: _Marks) -> Any:
    data = variable.data
    if not len(marks.codes) and marks.limits == UNLIMITED:
        return data
    dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(np.float64)
    if not isinstance(getattr(data, "_meta", data), np.ndarray):
        return data  # in a sparse array, a gap is an absent entry
    # Integers such as ids stay integers where it is cheap to see that they have no gap.
    is_cheap = variable.chunks is None or (dtype != variable.dtype and data.size <= _FEW_CELLS)
    if is_cheap and not marks.find(loaded(variable).values).any():
        return data
    if variable.chunks is None:
        return marks.apply(data, dtype)
    return data.map_blocks(marks.apply, dtype, meta=np.empty((0,) * data.ndim, dtype))


def durations_as_numbers(array: xr.DataArray) -> xr.DataArray:
    """Undo what older releases of xarray do to a variable with units such as "hours"."""
    if array.dtype.kind != "m" or (units := array.encoding.get("units")) is None:
        return array
    data = chunked(array.variable).data if is_unread(array.variable) else array.data
    numbers = array.copy(deep=False, data=data / pd.Timedelta(1, units).to_numpy())
    numbers.attrs, numbers.encoding = array.attrs | {"units": units}, {}
    return numbers
