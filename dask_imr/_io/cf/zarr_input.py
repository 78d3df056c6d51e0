"""Zarr arrays of either version as xarray's variables, with their numbers as they are stored.

xarray's own reader takes the ``fill_value`` of version 2 for a mark of missing cells, even the 0
that Zarr gives by default, and refuses a ``_FillValue`` of version 3 that is a plain number.
"""

import base64
import contextlib
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr

from ..._warnings import warn
from .chunks import check_labels, chunk_shape, loaded
from .packing import numbers_in

_DIMS = "_ARRAY_DIMENSIONS"


def dims_of(array: zarr.Array) -> tuple[str, ...] | None:
    attrs: dict[str, Any] = dict(array.attrs)
    paths = attrs.get("_nczarr_array", {}).get("dimension_references", ())
    dims = getattr(array.metadata, "dimension_names", None) or attrs.get(_DIMS)
    dims = dims or [path.rpartition("/")[2] for path in paths]
    return tuple(dims) if len(dims) == array.ndim and all(dims) else None


def zarr_groups(root: zarr.Group, *, all_marks: bool = True) -> dict[str, xr.Dataset]:
    """The lazy, undecoded contents of each group, by its path. The root is "/"."""
    members = dict(sorted(root.members()))
    arrays = {name: node for name, node in members.items() if isinstance(node, zarr.Array)}
    variables = {}
    for name, array in arrays.items():
        fills = [other.fill_value for other in arrays.values() if other is not array]
        zero_is_mark = array.metadata.zarr_format == 2 and (
            not all_marks or (dims_of(array) != (name,) and _chose_zero(array, fills))
        )
        variable = zarr_variable(array, zero_is_mark=zero_is_mark)
        if dims_of(array) is None:
            variable.dims = tuple(f"{name}_{dim}" for dim in variable.dims)
        # xarray computes labels, and the ends of times, as it decodes them.
        is_needed = variable.dims == (name,) or "since" in str(variable.attrs.get("units"))
        variables[name] = loaded(variable) if is_needed and variable.ndim < 2 else variable
    groups = {"/": xr.Dataset(variables, attrs=_own(root.attrs))}
    for name, node in members.items():
        if isinstance(node, zarr.Group):
            inner = zarr_groups(node, all_marks=all_marks)
            groups |= {f"/{name}{path}".rstrip("/"): group for path, group in inner.items()}
    return groups


def zarr_variable(array: zarr.Array, *, zero_is_mark: bool = False) -> xr.Variable:
    """With `zero_is_mark`, any ``fill_value`` is the ``_FillValue``, as xarray writes version 2."""
    attrs, fill = _own(array.attrs), array.fill_value
    if dims_of(array) == (array.basename,) or array.dtype.kind not in "biuf":
        check_labels(array.size, array.basename)
    if array.dtype.kind not in "biuf":
        attrs.pop("_FillValue", None)
        values = np.asarray(array[...])
        data = values.astype(object) if values.dtype.kind == "T" else values
    else:
        steps = chunk_shape(array.shape, array.chunks)
        data = da.from_array(array, steps, name=False, meta=np.empty(0, array.dtype))
        if isinstance(text := attrs.get("_FillValue"), str):
            attrs["_FillValue"] = _from_text(text)
        is_chosen = zero_is_mark or (array.metadata.zarr_format == 2 and fill != 0)
        if is_chosen and fill is not None and array.dtype.kind != "b":
            attrs.setdefault("_FillValue", fill)
    dims = dims_of(array) or tuple(f"dim_{number}" for number in range(array.ndim))
    # The keys of xarray's reader. `gaps` takes "compressors" without "serializer" for version 2,
    # and then warns if a fill value of 0 masks the zeros.
    encoding = {"fill_value": fill, "compressors": (), "dtype": data.dtype}
    if not zero_is_mark:
        encoding["serializer"] = None
    return xr.Variable(dims, data, attrs, encoding)


def warn_of_absent_chunks(array: zarr.Array) -> None:
    """Zarr leaves out a chunk of zeros just as it does one that was never written."""
    if array.fill_value not in (0, None):
        return
    with contextlib.suppress(OSError, NotImplementedError):  # not every store can be listed
        if 0 < (written := array.nchunks_initialized) < array.nchunks:
            warn(
                f"{array.nchunks - written:,} of the {array.nchunks:,} chunks of the Zarr array "
                f"{array.basename!r} are absent, and are read as 0, its fill_value. If they were "
                "never written, and are missing, give the array the fill_value NaN or another code."
            )


def _chose_zero(array: zarr.Array, other_fills: list[Any]) -> bool:
    """Whether a writer that sets fill values with care set this one, and declared no other mark."""
    if array.fill_value != 0 or {"_FillValue", "missing_value"} & {*array.attrs}:
        return False
    if other_fills:
        return any(fill is None or fill not in (0, "", b"") for fill in other_fills)
    return "scale_factor" in array.attrs


def _own(attrs: Any) -> dict[str, Any]:
    hidden = ("_nczarr", "_ncproperties", _DIMS.lower())
    return {key: value for key, value in attrs.items() if not key.lower().startswith(hidden)}


def _from_text(text: str) -> float:
    """xarray writes the ``_FillValue`` of floats as the Base64 of a double."""
    if len(numbers := numbers_in(text)):
        return float(numbers[0])
    return float(np.frombuffer(base64.standard_b64decode(text), "<f8")[0])
