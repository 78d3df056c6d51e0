"""The group of a file that holds a variable, with what that group takes from the others."""

import posixpath
from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from .references import REFERENCES, named_by

Groups = dict[str, xr.Dataset]


@dataclass(frozen=True)
class Selection:
    """The names that a caller gave. They decide which group is read and how files are joined."""

    value: Hashable = None  # may be a path, such as "product/sst"
    dims: tuple[Hashable, ...] = ()
    covariates: tuple[str, ...] = ()


def chosen_group(groups: Groups, selection: Selection, file: object) -> xr.Dataset:
    if len(groups) == 1 and "/" not in str(selection.value).lstrip("/"):
        return groups["/"]
    path = _path_of_group(groups, selection, file)
    dataset = groups[path].copy()
    # By the conventions, a group sees the variables of its ancestors, the nearest first.
    above = path
    while above != "/":
        above = posixpath.dirname(above)
        for name, variable in groups[above].variables.items():
            if variable.ndim < 2 or str(name) in _mentioned(dataset, selection):
                _add(dataset, name, variable)
        dataset.attrs = groups[above].attrs | dataset.attrs
    for name in selection.covariates:
        if "/" in name and (found := _find(groups, "/", name)) is not None:
            _add(dataset, name, found)
    _bring_named(dataset, groups, path)
    return dataset


def _path_of_group(groups: Groups, selection: Selection, file: object) -> str:
    matrices = [
        posixpath.join(path, str(name))
        for path, group in groups.items()
        for name, variable in group.data_vars.items()
        if variable.ndim >= 2 or name == selection.value
    ]
    if selection.value is None:
        found = matrices
    elif "/" in (value := str(selection.value)):
        found = [path for path in matrices if path == "/" + value.lstrip("/")]
    else:
        found = [path for path in matrices if posixpath.basename(path) == value]
    parents = {posixpath.dirname(path) for path in found}
    if "/" in parents or not matrices:
        return "/"
    if len(parents) != 1:
        names = [path.lstrip("/") for path in found or matrices]
        raise ValueError(
            f"value must name one variable of {file} with its group, got {selection.value!r}. "
            f"It has {', '.join(map(repr, names[:20]))}{' and more' * (len(names) > 20)}."
        )
    return parents.pop()


def _mentioned(dataset: xr.Dataset, selection: Selection) -> set[str]:
    variables = dataset.variables.values()
    named = {name for v in variables for key in REFERENCES for name in named_by(v, key)}
    return named | {*selection.covariates}


def _bring_named(dataset: xr.Dataset, groups: Groups, path: str) -> None:
    """Attributes may name a variable by its path, as in ``coordinates = "../navigation/lat"``."""
    for owner in list(dataset.variables):
        for attribute in REFERENCES:
            for name in named_by(dataset.variables[owner], attribute):
                if "/" in name and (found := _find(groups, path, name)) is not None:
                    _add(dataset, short := posixpath.basename(name), found)
                    attrs = dataset.variables[owner].attrs
                    attrs[attribute] = attrs[attribute].replace(name, short)


def _find(groups: Groups, start: str, path: str) -> xr.Variable | None:
    group, name = posixpath.split(posixpath.normpath(posixpath.join(start, path)))
    return groups[group].variables.get(name) if group in groups else None


def _add(dataset: xr.Dataset, name: Hashable, variable: xr.Variable) -> None:
    fits = all(dataset.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
    if fits and name not in dataset.variables:
        dataset[name] = variable
