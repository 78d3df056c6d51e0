"""`impute` for xarray objects, their files, and bare arrays."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from ..._ingest.recipe import SIDES, as_names, is_path
from ..._ingest.side_inputs import list_names
from ..._ingest.sources.cube_files import selection_of
from ..._ingest.sources.grids import is_sparse
from ..._io.cf.description import described
from ..._io.cf.opening_cubes import read_dataset
from ..._io.cf.references import FOLLOWED, all_named
from ..._io.discovery import file_kind
from ..._labels.dim_kinds import time_of, usual_rows
from ..._store.folder import stored_kind
from ..._store.location import Location
from ..request import Request
from .filling import Filled, Filling

_LEAST_BESIDE = 5  # values of a variable on other dims than the largest, or it is left as it is
_OF_THE_MAIN_DIMS = (
    *(f"{side}_{name}" for side in SIDES for name in ("covariates", "similarity", "strength")),
    *("lambda_beta", "lambda_gamma", "shared_beta", "shared_gamma", "warm_start"),
)


def cube_at(path: Any, filling: Filling) -> xr.DataArray | xr.Dataset | None:
    """The filled variable or variables of a Zarr or NetCDF source; None for any other path."""
    options = filling.keywords.get("storage_options")
    if is_path(path) and stored_kind(Location.of(path, options)) is not None:
        return None
    if file_kind(path, options) not in ("zarr", "netcdf"):
        return None
    value = as_names(filling.keywords.get("value"))
    recipe = Request(**{**filling.keywords, "value": value[0] if value else None}).recipe()
    dataset = read_dataset(path, selection_of(recipe), options)
    names = _names_to_fill(dataset, filling)
    dataset = dataset.assign({name: dataset[name].chunk() for name in names})
    described_by = all_named(dataset.variables, FOLLOWED)
    if len(names if value else {*dataset.data_vars} - described_by) > 1:
        return fill_dataset(dataset, filling)
    return next(_fill_together(dataset, names, filling)).as_xarray()


def fill_dataset(dataset: xr.Dataset, filling: Filling) -> xr.Dataset:
    variables: dict[Hashable, xr.DataArray] = {}
    decoded = read_dataset(dataset)
    groups = _groups(decoded, filling)
    for names, own in groups:
        for name, filled in zip(names, _fill_together(decoded, names, own), strict=True):
            variables |= _delivered(filled, dataset[name], filling).variables(name)
    filled_names = {name for names, _ in groups for name in names}
    if taken := [name for name in variables if name in dataset and name not in filled_names]:
        raise ValueError(f"The dataset has a variable {taken[0]!r} already. Drop or rename it.")
    if filling.freq is not None:
        arrays = variables.values()
        dataset = dataset.reindex({time_of(it): it.indexes[time_of(it)] for it in arrays})
    return dataset.assign({name: array.variable for name, array in variables.items()})


def fill_data_array(array: xr.DataArray, filling: Filling) -> xr.DataArray | xr.Dataset:
    filled = _fill_matrix(array, array, filling)
    return _delivered(_labelled_as(filled, described(array), filling), array, filling).as_xarray()


def fill_array(array: Any, filling: Filling) -> Any:
    """An array of two dims is a matrix. Of more dims, the first is taken for time."""
    is_masked = np.ma.isMaskedArray(array)
    array = np.array(array, float) if isinstance(array, list | tuple) else array
    if array.ndim == 2:
        filled = filling.fill(array)
    else:
        dims = ("time", *(f"dim_{number}" for number in range(1, array.ndim)))
        cube = xr.DataArray(array, dims=dims[: array.ndim]).rename(None)
        filled = _fill_matrix(cube, cube, filling)
    filled = _delivered(filled, xr.DataArray(array), filling)
    if filled.extras:
        return filled.as_xarray()
    return np.ma.masked_invalid(filled.values.data) if is_masked else filled.values.data


def _names_to_fill(dataset: xr.Dataset, filling: Filling) -> list[Hashable]:
    """Those that `value` names. Else the measurements: no flags, bounds, covariates or maps."""
    if given := as_names(filling.keywords.get("value")):
        names = [name if name in dataset else str(name).rpartition("/")[2] for name in given]
        if unknown := [name for name in names if name not in dataset.data_vars]:
            raise ValueError(
                f"value names {unknown[0]!r}, which is not a variable. The dataset has "
                f"{list_names(list(dataset.data_vars))}."
            )
        return names
    others: set[Hashable] = {*all_named(dataset.variables, (*FOLLOWED, "ancillary_variables"))}
    others |= {*_covariate_names(dataset, filling)}
    wanted = {name for side in SIDES for name in as_names(filling.keywords.get(side))}
    found = {
        name: array
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind == "f" and name not in others
        if wanted <= {*array.dims} and "flag_meanings" not in array.attrs
    }
    timed = [name for name, array in found.items() if time_of(array) is not None]
    most = max((array.ndim for array in found.values()), default=0)
    if not (names := timed or [name for name, array in found.items() if array.ndim == most]):
        raise ValueError(
            "No variable of the dataset holds measurements with gaps, so value must name one. It "
            f"has {list_names(list(dataset.data_vars))}."
        )
    return names


def _groups(dataset: xr.Dataset, filling: Filling) -> list[tuple[list[Hashable], Filling]]:
    """The variables that are filled together, each set with the keywords that apply to it."""
    names, by_dims = _names_to_fill(dataset, filling), defaultdict(list)
    main = max(names, key=lambda name: dataset[name].size)
    counts: dict[Hashable, Any] = {}
    if len(names) > 1:
        [counts] = dask.compute(
            {n: dataset[n].count().data for n in names}, scheduler=filling.scheduler
        )
    for name in names:
        is_main, count = {*dataset[name].dims} == {*dataset[main].dims}, counts.get(name, 1)
        has_gaps = count < dataset[name].size or filling.freq is not None
        if count and (is_main or (has_gaps and count >= _LEAST_BESIDE)):
            alone = is_main and _is_one_by_one(dataset, filling)
            by_dims[is_main, name if alone else frozenset(dataset[name].dims)].append(name)
    groups = []
    for number, ((is_main, _), together) in enumerate(by_dims.items()):
        own = filling if is_main else filling.without(_OF_THE_MAIN_DIMS)
        if number and (path := filling.keywords.get("checkpoint")) is not None:
            own = own.setting(checkpoint=f"{os.fspath(path).rstrip('/')}-{number}")
        groups.append((together, own))
    return groups


def _covariate_names(dataset: xr.Dataset, filling: Filling) -> list[Hashable]:
    given = (filling.keywords.get(f"{side}_covariates") for side in SIDES)
    names = (name for it in given for name in as_names(it) if isinstance(name, str))
    return [name for name in names if name in dataset.variables]


def _is_one_by_one(dataset: xr.Dataset, filling: Filling) -> bool:
    """Whether something is given for the columns of one variable, which several do not have."""
    keywords = filling.keywords
    named = as_names(keywords.get("col_covariates"))
    is_table = any(not isinstance(name, str) or name not in dataset.variables for name in named)
    return is_table or any(
        keywords.get(key) is not None for key in ("col_similarity", "warm_start")
    )


def _fill_together(
    dataset: xr.Dataset, names: list[Hashable], filling: Filling
) -> Iterator[Filled]:
    """Several variables become one array, with one more dim among those of its columns."""
    first, dim = dataset[names[0]], None
    array = first
    if len(names) > 1:
        dim = _spare_name("variable", dataset)
        parts = (dataset[name].variable.transpose(*first.dims).data for name in names)
        array = xr.DataArray(np.stack([*parts]), first.coords, (dim, *first.dims), name=first.name)
        row = as_names(filling.keywords.get("row")) or tuple(
            d for d in first.dims if d not in as_names(filling.keywords.get("col"))
        )
        is_open = all(filling.keywords.get(side) is None for side in SIDES)
        row = usual_rows(first) if is_open else row
        filling = filling.setting(row=row, col=(dim, *(d for d in first.dims if d not in row)))
    covariates = {name: dataset[name] for name in _covariate_names(dataset, filling)}
    source = xr.Dataset(
        {array.name: array} | {k: v for k, v in covariates.items() if k not in array.coords}
    )
    filled = _fill_matrix(source, array, filling.setting(value=array.name), dim)
    for number, name in enumerate(names):
        own = (
            filled if dim is None else filled.map(lambda it, number=number: it.isel({dim: number}))
        )
        yield _labelled_as(own, described(dataset[name], dataset), filling)


def _fill_matrix(
    source: Any, array: xr.DataArray, filling: Filling, dim: str | None = None
) -> Filled:
    """A single series is a matrix of one column."""
    if array.ndim != 1:
        return filling.fill(source, dim)
    extra = _spare_name("series", array)
    widened = array.expand_dims(extra, axis=1)
    source = source.assign({array.name: widened}) if isinstance(source, xr.Dataset) else widened
    return filling.setting(row=array.dims[0]).fill(source).map(lambda it: it.isel({extra: 0}))


def _labelled_as(filled: Filled, like: xr.DataArray, filling: Filling) -> Filled:
    """With the labels of the source. Lines that only side information brought lie at the ends."""
    if filling.freq is not None:
        time = time_of(like)
        like = like.reindex({time: filled.values.indexes[time]})

    def relabelled(array: xr.DataArray) -> xr.DataArray:
        data = array.variable.transpose(*like.dims).data
        return like.copy(deep=False, data=data[tuple(map(slice, like.shape))])

    return filled.map(relabelled)


def _delivered(filled: Filled, given: xr.DataArray, filling: Filling) -> Filled:
    """In the precision of what was given, and lazy in its chunks only if that was lazy too."""

    def converted(array: xr.DataArray) -> xr.DataArray:
        data: da.Array = array.data
        if given.dtype.kind == data.dtype.kind == "f":
            data = data.astype(given.dtype)
        if given.chunks is not None and given.shape == data.shape:
            data = data.rechunk(given.chunks, method="tasks")
        return array.copy(deep=False, data=data)

    filled = filled.map(converted)
    if given.chunks is not None or is_sparse(given.variable._data):  # `data` would read a file
        return filled
    lazy = [filled.values.data, *(array.data for array in filled.extras.values())]
    computed = iter(dask.compute(*lazy, scheduler=filling.scheduler))
    return filled.map(lambda array: array.copy(deep=False, data=next(computed)))


def _spare_name(name: str, taken: xr.Dataset | xr.DataArray) -> str:
    while name in taken.dims or name in getattr(taken, "variables", taken.coords):
        name += "_"
    return name
