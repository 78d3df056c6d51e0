"""Any labelled array as a dataset that NetCDF and Zarr can hold, and CF readers understand."""

import datetime
import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._store.values import zone_name
from .chunks import loaded
from .packing import Packing
from .references import BOUNDS, FOLLOWED, GLOBAL_ATTRS, all_named, named_by, settle, with_bounds
from .times import ZONE
from .valid_range import RANGE_ATTRIBUTES

_CONVENTIONS = "CF-1.9"  # the first with 64-bit and unsigned integers


def variable_name(array: xr.DataArray) -> str:
    """The array's name, or "value", made to differ from those of its dims and coordinates."""
    name = "value" if array.name is None else str(array.name)
    while name in array.coords or name in array.dims:
        name += "_"
    return name


def writable(cube: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Values are written as they are: a source's packing may not hold filled ones."""
    dataset = cube if isinstance(cube, xr.Dataset) else cube.to_dataset(name=variable_name(cube))
    attrs = {"Conventions": _CONVENTIONS}
    for variable in dataset.data_vars.values():
        attrs |= variable.encoding.get(GLOBAL_ATTRS, {})
    dataset = _with_plain_names(with_bounds(dataset))
    stacked = [dim for dim in dataset.dims if getattr(dataset.indexes.get(dim), "nlevels", 1) > 1]
    dataset = dataset.reset_index(stacked)
    variables = {name: _plain(v, dataset.variables) for name, v in dataset.variables.items()}
    auxiliary = {*dataset.coords} - {*dataset.dims} - all_named(variables, BOUNDS)
    auxiliary -= {name for name in all_named(variables, FOLLOWED) if not variables[name].ndim}
    for name in dataset.data_vars:
        own = [str(c) for c in auxiliary if {*variables[c].dims} <= {*variables[name].dims}]
        variables[name].attrs.pop("coordinates", None)
        variables[name].encoding["coordinates"] = " ".join(sorted(own)) or None
    for name in {*dataset.dims, *all_named(variables, BOUNDS)} & {*variables}:
        variables[name].attrs.pop("_FillValue", None)
        variables[name].encoding |= {"_FillValue": None, "coordinates": None}
    _share_time_units(variables)
    coords = {name: variables.pop(name) for name in dataset.coords}
    return xr.Dataset(variables, coords, _plain_attrs(attrs | dataset.attrs))


def _with_plain_names(dataset: xr.Dataset) -> xr.Dataset:
    """A slash would make a group."""
    taken, renamed = {*dataset.variables, *dataset.dims}, {}
    for name in dict.fromkeys([*dataset.variables, *dataset.dims]):
        if (new := str(name).replace("/", "_").strip() or "_") != name:
            while new in taken:
                new += "_"
            taken.add(new)
            renamed[name] = new
    return dataset.rename(renamed)


def _plain(variable: xr.Variable, present: Any) -> xr.Variable:
    variable = variable.copy(deep=False)
    settle(variable, present)
    attrs = dict(variable.attrs)
    if variable.dtype.kind == "f" and Packing.of(variable).is_scaled:
        attrs = {key: value for key, value in attrs.items() if key not in RANGE_ATTRIBUTES}
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biuf":
        data = _dense(variable.data)
        data = data.astype(np.float32) if data.dtype == np.float16 else data
    else:
        variable = loaded(variable)
        flat = variable.to_index() if variable.ndim == 1 else pd.Index(variable.values.ravel())
        if (zone := getattr(flat, "tz", None)) is not None:
            attrs[ZONE] = zone_name(zone)
        data = _plain_labels(flat).reshape(variable.shape)
    return xr.Variable(variable.dims, data, _plain_attrs(attrs))


def _dense(data: Any) -> Any:
    if hasattr(getattr(data, "_meta", None), "todense"):
        return data.map_blocks(_dense, meta=np.empty((0,) * data.ndim, data.dtype))
    return data.todense() if hasattr(data, "todense") else data


def _plain_labels(labels: pd.Index) -> np.ndarray:
    """Numbers, times without a zone, or text of no fixed width, which Zarr 3 has no form for."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    values = np.asarray(labels)
    if values.dtype.kind != "O" or (len(values) and hasattr(values[0], "calendar")):
        return values
    texts = [str(_plain_value(value) if isinstance(value, bytes) else value) for value in values]
    return np.where(pd.isna(values), "", np.array(texts, object))


def _share_time_units(variables: dict[Hashable, xr.Variable]) -> None:
    """Bounds have no units of their own, so those of their times must suit both."""
    for times in variables.values():
        for name in (name for key in BOUNDS for name in named_by(times, key)):
            if times.dtype.kind in "MO" and variables[name].dtype.kind == times.dtype.kind:
                both = np.sort(np.append(times.values, variables[name].values))
                attrs = xr.coders.CFDatetimeCoder().encode(xr.Variable("time", both)).attrs
                times.encoding |= attrs
                variables[name].encoding |= attrs


def _plain_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): _plain_value(value) for key, value in attrs.items() if value is not None}


def _plain_value(value: Any) -> Any:
    """Text, numbers, or a flat list of either."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, bool | np.bool_):
        return np.int8(value)
    if isinstance(value, str | int | float | np.integer | np.floating):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim <= 1:
        return value if value.ndim else value[()]
    if isinstance(value, datetime.date):
        return value.isoformat()
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple | dict):
        return str(items)
    is_flat = not isinstance(items, dict) and pd.api.types.infer_dtype(items, skipna=False) in (
        ("string", "integer", "floating", "mixed-integer-float")
    )
    return list(items) if is_flat else json.dumps(items, default=str)
