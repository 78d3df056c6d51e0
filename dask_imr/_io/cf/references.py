"""Attributes that name other variables, such as a projection or the bounds of cells.

A variable that is taken out of its dataset must bring those along, or stop naming them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .chunks import loaded

BOUNDS = ("bounds", "climatology")
FOLLOWED = ("grid_mapping", "cell_measures", "formula_terms", *BOUNDS)
"""What these name is as true of filled values as of observed ones."""
_LISTS = ("coordinates", "ancillary_variables")  # each name in them stands alone
REFERENCES = (*FOLLOWED, *_LISTS, "geometry", "quantization")

CELL_BOUNDS, GLOBAL_ATTRS = "cell_bounds", "global_attrs"
"""Keys of an encoding, for what a DataArray has no other place for. xarray does not write them."""


@dataclass(frozen=True, eq=False)
class CellBounds:
    """The bounds of a coordinate. They have a dim more than it, so a DataArray cannot hold them."""

    attribute: str  # one of BOUNDS
    name: str
    edges: xr.Variable
    centres: np.ndarray  # the values that the coordinate had

    def of(self, coord: xr.Variable) -> xr.Variable | None:
        """The bounds of what has been selected from the coordinate since, if they are known."""
        values, edges = loaded(coord).values, self.edges.values
        if not np.array_equal(values, self.centres):
            known = pd.Index(self.centres.ravel())
            if not known.is_unique or (at := known.get_indexer(values.ravel())).min(initial=0) < 0:
                return None
            edges = edges.reshape(len(known), -1)[at].reshape(*values.shape, -1)
        return xr.Variable((*coord.dims, self.edges.dims[-1]), edges, self.edges.attrs)


def named_by(variable: xr.Variable, attribute: str) -> list[str]:
    """The variables that an attribute names, wherever xarray has put it."""
    text = variable.attrs.get(attribute) or variable.encoding.get(attribute)
    words = text.replace(" :", ":").replace(":", ": ").split() if isinstance(text, str) else []
    if attribute == "grid_mapping":  # "crs", or "crs: x y other: lat lon"
        return [word.rstrip(":") for word in words]
    return [word for word in words if not word.endswith(":")]  # "area: cell_area"


def all_named(variables: Mapping[Any, xr.Variable], attributes: tuple[str, ...]) -> set[str]:
    return {name for v in variables.values() for key in attributes for name in named_by(v, key)}


def settle(variable: xr.Variable, present: Any) -> None:
    """Make the references plain attributes, without those to variables that are not `present`."""
    for attribute in REFERENCES:
        names = named_by(variable, attribute)
        text = variable.encoding.pop(attribute, None)
        text = variable.attrs.get(attribute, text)
        found = [name for name in names if name in present]
        if found and (found == names or attribute in _LISTS):
            variable.attrs[attribute] = text if found == names else " ".join(found)
        elif names:
            variable.attrs.pop(attribute, None)


def carry_bounds(coord: xr.Variable, others: Mapping[Any, xr.Variable]) -> None:
    """Put the bounds that the coordinate names into its encoding."""
    for attribute in BOUNDS:
        for name in named_by(coord, attribute):
            edges = others.get(name)
            if edges is None or edges.ndim != coord.ndim + 1 or {*coord.dims} - {*edges.dims}:
                continue
            edges = edges.transpose(*coord.dims, ...)
            if edges.shape[:-1] == coord.shape:
                centres = loaded(coord).values
                held = xr.Variable(edges.dims, loaded(edges).values.copy(), edges.attrs)
                coord.encoding[CELL_BOUNDS] = CellBounds(attribute, name, held, centres)


def with_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """A copy in which the bounds that coordinates carry are variables again."""
    dataset = dataset.copy()
    for name in list(dataset.variables):
        coord = dataset.variables[name]
        carried = coord.encoding.pop(CELL_BOUNDS, None)
        if carried is None or (edges := carried.of(coord)) is None:
            continue
        vertices, count = edges.dims[-1], edges.shape[-1]
        if carried.name not in dataset.variables and dataset.sizes.get(vertices, count) == count:
            coord.attrs[carried.attribute] = carried.name
            dataset.coords[carried.name] = edges
    return dataset
