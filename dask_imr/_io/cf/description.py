"""What a filled copy of a variable may say of itself: nothing stale, and nothing dangling."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._store.location import Location
from .gaps import MARKS, decoded_variable
from .netcdf_input import netcdf_groups
from .packing import Packing, numbers_in
from .references import FOLLOWED, GLOBAL_ATTRS, all_named, carry_bounds, settle
from .times import zoned_labels
from .valid_range import RANGE_ATTRIBUTES, declared_limits

# Filled values may lie outside the observed ones, and between the codes of flags.
_STALE = {*MARKS, "actual_range", "flag_values", "flag_masks", "flag_meanings", "coordinates"}
_STALE_PREFIXES = ("STATISTICS_", "_Quantize", "_ChunkSizes")
_OF_ONE_FILE = {"id", "uuid", "tracking_id", "date_created", "external_variables", "coordinates"}


def described(array: xr.DataArray, dataset: xr.Dataset | None = None) -> xr.DataArray:
    """The array, with its data as it is, and labelled as its filled copy will be.

    Variables that its attributes name become coordinates. They are taken from its `dataset`, or
    else from the file that it was read from.
    """
    others = _from_its_file(array) if dataset is None else dataset.variables
    array = array.copy(deep=False)
    for name in all_named({None: array.variable, **array.coords.variables}, FOLLOWED):
        fits = name in others and others[name].sizes.items() <= array.sizes.items()
        if fits and name not in array.coords and name != array.name:
            array.coords[name] = others[name]
    for name, coord in list(array.coords.variables.items()):
        if name not in array.xindexes and coord.ndim:
            array.coords[name] = decoded_variable(coord, name)
    for dim in {*array.dims} & {*array.indexes}:
        if getattr(times := array.indexes[dim], "tz", None) is not None:
            attrs = array.coords.variables[dim].attrs
            array = array.assign_coords(zoned_labels(dim, times))
            array.coords.variables[dim].attrs = attrs
    if dataset is not None:
        attrs = {key: value for key, value in dataset.attrs.items() if key not in _OF_ONE_FILE}
        array.encoding[GLOBAL_ATTRS] = attrs
    for name, coord in array.coords.variables.items():
        carry_bounds(coord, others)
        if name in array.xindexes:
            _drop_false_ranges(coord)
    return tidied(array)


def tidied(array: xr.DataArray) -> xr.DataArray:
    """Drop, in place, the attributes that are not true of filled values, or name what is absent."""
    for variable in (array.variable, *array.coords.variables.values()):
        settle(variable, array.coords)
    for dim in {*array.dims} & {*array.coords}:
        labels = array.coords.variables[dim]
        if "_FillValue" not in labels.attrs:  # CF allows labels no gaps, and so no mark for them
            labels.encoding["_FillValue"] = None
            labels.encoding.pop("missing_value", None)
    array.attrs = {
        key: value
        for key, value in array.attrs.items()
        if key not in _STALE and not str(key).startswith(_STALE_PREFIXES)
    }
    # The source's packing may not hold the filled values.
    attrs = array.encoding.get(GLOBAL_ATTRS)
    array.encoding = {GLOBAL_ATTRS: attrs} if attrs else {}
    return array


def _drop_false_ranges(labels: xr.Variable) -> None:
    """Labels may have been unpacked, turned into dates, shifted or cut since these were written."""
    plain = labels.dtype.kind in "iuf" and labels.size and not Packing.of(labels).is_scaled
    ends = np.array([labels.values.min(), labels.values.max()] if plain else [np.nan] * 2)
    limits, actual = declared_limits(labels), numbers_in(labels.attrs.get("actual_range"))
    if limits is not None and not limits[0] <= ends[0] <= ends[1] <= limits[1]:
        for attribute in RANGE_ATTRIBUTES:
            labels.attrs.pop(attribute, None)
    if len(actual) != 2 or not np.allclose(np.sort(actual), ends):
        labels.attrs.pop("actual_range", None)


def _from_its_file(array: xr.DataArray) -> Mapping[Any, xr.Variable]:
    """``dataset["sst"]`` leaves the projection and the bounds behind, but remembers the file."""
    variables = {None: array.variable, **array.coords.variables}
    lacking, path = all_named(variables, FOLLOWED) - {*array.coords}, array.encoding.get("source")
    if not lacking or not isinstance(path, str) or not (file := Location.of(path)).is_local:
        return {}
    found = {}
    with contextlib.suppress(OSError, ValueError, ImportError), netcdf_groups(file) as groups:
        whole = xr.decode_cf(groups["/"], decode_times=_has_dates(array), decode_timedelta=False)
        for name in lacking & {*whole.variables}:
            # What lies along labels that the file lacks, or along none, cannot be matched.
            with contextlib.suppress(KeyError, ValueError):
                dims = {*whole[name].dims} & {*array.dims}
                labels = {dim: array.indexes[dim] for dim in dims}
                found[name] = whole[name].sel(labels).variable.load()
    return found


def _has_dates(array: xr.DataArray) -> bool:
    return any(" since " in str(coord.encoding.get("units")) for coord in array.coords.values())
