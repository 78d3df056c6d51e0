"""The datasets of several files, put together by their coordinates."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._warnings import warn
from .chunks import loaded
from .groups import Selection
from .references import BOUNDS, FOLLOWED, all_named, named_by
from .times import months_between

# Variables that lack the dim along which files are joined are taken from the first.
_ONCE: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
_COMPARED_CELLS = 2**16


def joined(parts: dict[str, xr.Dataset], selection: Selection) -> xr.Dataset:
    """`parts` are decoded, as each file may have a packing of its own, and named by their files."""
    datasets = [_without_idle_dims(dataset, selection) for dataset in _in_common_units(parts)]
    if (dim := _dim_of_scenes(datasets, selection)) is not None:
        datasets = [_as_step(dataset, dim, selection) for dataset in datasets]
    if len(datasets) == 1:
        return datasets[0]
    try:
        whole = _combine(datasets)
    except (ValueError, TypeError) as error:
        first, second, *_ = parts
        raise ValueError(
            f"The files {first}, {second} and so on cannot be joined. They must share one grid, "
            f"and each have times or other labels of its own. xarray says: {error}"
        ) from error
    _compare_coordinates(dict(zip(parts, datasets, strict=True)), whole)
    whole.attrs = {
        key: value
        for key, value in datasets[0].attrs.items()
        if all(np.array_equal(value, dataset.attrs.get(key, [])) for dataset in datasets)
    }
    return whole


def _in_common_units(parts: dict[str, xr.Dataset]) -> list[xr.Dataset]:
    first: dict[Hashable, tuple[str, Any]] = {}
    for file, dataset in parts.items():
        for name, variable in list(dataset.variables.items()):
            if (units := variable.attrs.get("units")) is None:
                continue
            other, common = first.setdefault(name, (file, units))
            if str(units) == str(common):
                continue
            if (shift := months_between(units, common)) is not None:
                for moved in {name, *all_named({name: variable}, BOUNDS)} & {*dataset.variables}:
                    counts = dataset.variables[moved].to_base_variable()
                    dataset[moved] = counts.copy(data=counts.data + shift)
                dataset.variables[name].attrs["units"] = common
            elif " since " in str(units):
                raise ValueError(
                    f"{name!r} counts {common!r} in {other}, but {units!r} in {file}, and these "
                    "cannot be read as dates. Give the files common times with xarray."
                )
            else:
                warn(
                    f"{name!r} has the units {common!r} in {other}, but {units!r} in {file}. "
                    "The numbers are joined as they are."
                )
                first[name] = file, units
    return list(parts.values())


def _without_idle_dims(dataset: xr.Dataset, selection: Selection) -> xr.Dataset:
    """A scene may give its time as a dim of length 1 that its maps do not have."""
    bounds = all_named(dataset.variables, BOUNDS)
    maps = [v for name, v in dataset.data_vars.items() if v.ndim > 1 and name not in bounds]
    single = {dim for dim in (*selection.dims, "time") if dataset.sizes.get(dim) == 1}
    idle = (single & {*dataset.indexes}) - {dim for variable in maps for dim in variable.dims}
    return dataset.squeeze(idle) if maps and idle else dataset


def _dim_of_scenes(datasets: list[xr.Dataset], selection: Selection) -> Hashable:
    """The dim that the files lack because each has one step of it; None if there is none."""
    first = datasets[0]
    for dim in selection.dims:
        if any(dim not in dataset.dims for dataset in datasets) and all(
            dim in dataset.dims or _label_of_scene(dataset, dim) is not None for dataset in datasets
        ):
            return dim
    if len(datasets) == 1 or _varying_dims(datasets):
        return None
    scalars = [name for name, variable in first.variables.items() if not variable.ndim]
    for name in sorted({*scalars, "time"} - {*first.dims}, key=lambda n: (n != "time", str(n))):
        labels = [_label_of_scene(dataset, name) for dataset in datasets]
        known = [loaded(label).values[()] for label in labels if label is not None]
        if (name in first.coords or name == "time") and len(set(known)) == len(datasets):
            return name
    return None


def _label_of_scene(dataset: xr.Dataset, dim: Hashable) -> xr.Variable | None:
    if (variable := dataset.variables.get(dim)) is not None:
        return None if variable.ndim else variable
    # Mapped satellite products often give their time only in this attribute.
    if dim == "time" and isinstance(text := dataset.attrs.get("time_coverage_start"), str):
        start = pd.to_datetime(text, utc=True, errors="coerce")
        return None if pd.isna(start) else xr.Variable((), start.tz_convert(None).to_numpy())
    return None


def _as_step(dataset: xr.Dataset, dim: Hashable, selection: Selection) -> xr.Dataset:
    if dim in dataset.dims or (label := _label_of_scene(dataset, dim)) is None:
        return dataset
    bounds = {name for key in BOUNDS for name in named_by(label, key)}
    constant = all_named(dataset.variables, FOLLOWED) - bounds
    constant |= {name for name in selection.covariates if name in dataset and dataset[name].ndim}
    dataset = dataset.assign_coords({dim: loaded(label).set_dims([dim])})
    for name in [*dataset.data_vars, *bounds & {*dataset.coords}]:
        if name not in constant:
            variable = dataset.variables[name]
            dataset[name] = variable.set_dims([dim, *variable.dims])
    return dataset


def _varying_dims(datasets: list[xr.Dataset]) -> set[Hashable]:
    first: dict[Hashable, pd.Index] = {}
    return {
        dim
        for dataset in datasets
        for dim, index in dataset.indexes.items()
        if not first.setdefault(dim, index).equals(index)
    }


def _combine(datasets: list[xr.Dataset]) -> xr.Dataset:
    """Each variable from the files that have it."""
    holders, together = defaultdict(list), defaultdict(list)
    for number, dataset in enumerate(datasets):
        for name in dataset.data_vars:
            holders[name].append(number)
    for name, numbers in holders.items():
        together[tuple(numbers)].append(name)
    varying = _varying_dims(datasets)
    several = len(together) > 1
    pieces = [
        _concatenate([datasets[number][names] for number in numbers], varying, several)
        for numbers, names in together.items()
    ]
    xr.align(*pieces, join="exact", exclude={d for d in varying if _is_series(pieces, datasets, d)})
    return xr.merge(pieces, compat="override", join="outer", combine_attrs="override")


def _is_series(pieces: list[xr.Dataset], datasets: list[xr.Dataset], dim: Hashable) -> bool:
    """Whether files were joined along the dim, so that a variable may lack some of its steps."""
    longest = max(dataset.sizes.get(dim, 0) for dataset in datasets)
    return any(piece.sizes.get(dim, 0) > longest for piece in pieces)


def _concatenate(datasets: list[xr.Dataset], varying: set[Hashable], several: bool) -> xr.Dataset:
    first = datasets[0]
    if len(datasets) == 1:
        return first
    if dims := _varying_dims(datasets):
        whole = xr.combine_by_coords(datasets, join="exact", combine_attrs="override", **_ONCE)
        for dim in dims:
            if not (index := whole.indexes[dim]).is_unique:
                raise ValueError(f"{dim} has {index[index.duplicated()][0]} more than once.")
        return whole  # type: ignore[return-value]
    # Steps without labels follow each other in the order of the files' names.
    unlabelled = [dim for dim in first.dims if dim not in first.indexes]
    if steps := [dim for dim in unlabelled if "time" in str(dim).lower()]:
        return xr.concat(datasets, steps[0], join="exact", **_ONCE)
    if varying or (several and all(variable.ndim < 2 for variable in first.data_vars.values())):
        return first
    raise ValueError("no coordinate tells the files apart.")


def _compare_coordinates(parts: dict[str, xr.Dataset], whole: xr.Dataset) -> None:
    """Places that are not labels of a dim, such as stations' names, could differ unnoticed."""
    for name, coord in whole.coords.variables.items():
        if name in whole.xindexes or not coord.ndim or coord.size > _COMPARED_CELLS:
            continue
        own = {file: part.variables[name] for file, part in parts.items() if name in part.variables}
        if any(variable.shape != coord.shape for variable in own.values()):
            continue
        coord = loaded(coord)
        if file := next((f for f, other in own.items() if not coord.equals(loaded(other))), None):
            warn(
                f"The coordinate {name!r} is not the same in all files: {file} differs. Cells are "
                "matched by position, and get the coordinates of the first file."
            )
