"""xarray objects, whose dims are shared out between the rows and the columns."""

import math
from collections.abc import Hashable
from dataclasses import replace

import pandas as pd
import xarray as xr

from ..._io.cf.chunks import loaded
from ..._io.cf.description import described
from ..._io.cf.gaps import decoded, durations_as_numbers
from ..._io.cf.references import CELL_BOUNDS, FOLLOWED, GLOBAL_ATTRS, all_named
from ..._labels.covariate_sources import read_source
from ..._labels.dim_kinds import usual_rows
from ..._labels.geometry import Geometry
from ..._labels.label_types import as_labels
from ..._labels.lookup import check_unique
from ..._limits import check_shape
from ..._store.matrix import Axis, Frame
from ..cell_values import require_entries, require_numeric, stored_dtype
from ..recipe import SIDES, Recipe, as_names
from ..side_inputs import SideInputs, data_axis, list_names
from ..source import Source
from .grids import ChunkReader, GridReader, is_sparse

_SMALL_COORD = 2**20

Dims = tuple[Hashable, ...]


def open_cube(
    source: xr.DataArray | xr.Dataset, recipe: Recipe, *, on_client: bool = False
) -> Source:
    array = durations_as_numbers(_choose_variable(source, recipe))
    require_entries(array.size)
    what = "The array" if array.name is None else f"{array.name!r}"
    if recipe.find_time and array.ndim > 2 and recipe.row is None and recipe.col is None:
        recipe = replace(recipe, row=usual_rows(array))
    sides = _share_dims(array, recipe)
    check_shape(tuple(math.prod(array.sizes[dim] for dim in dims) for dims in sides), what)
    frame = _frame(described(array, source if isinstance(source, xr.Dataset) else None), sides)
    array = decoded(array, all_marks=recipe.all_marks)
    require_numeric(array.dtype, what)
    rows, cols = (_axis(source, array, sides, side, recipe) for side in (0, 1))
    geometry = Geometry(array.shape, tuple(array.get_axis_num(dims) for dims in sides))
    cells = ChunkReader(geometry, stored_dtype(array.dtype, recipe.dtype))
    reader = GridReader(array.data, cells, (rows, cols), on_client)
    # In a sparse array a gap is an absent entry, which the array itself would show as its fill.
    grid = None if is_sparse(getattr(array.data, "_meta", array.data)) else array
    return Source(reader, recipe, frame, array.size if array.chunks else 0, grid)


def _choose_variable(source: xr.DataArray | xr.Dataset, recipe: Recipe) -> xr.DataArray:
    if isinstance(source, xr.DataArray):
        if recipe.value not in (None, source.name):
            recipe.refuse(f"a DataArray, whose name is {source.name!r}", "value")
        return source
    names = list(source.data_vars)
    if recipe.value is not None:
        # The dataset of a file with groups is the group that the value's path leads to.
        name = recipe.value if recipe.value in names else str(recipe.value).rpartition("/")[2]
        if name not in names:
            raise ValueError(
                f"value names {recipe.value!r}, which is not a variable. The dataset has "
                f"{list_names(names)}."
            )
        return source[name]
    wanted = {*as_names(recipe.row), *as_names(recipe.col)}
    _require_dims(wanted, tuple(source.dims), "row or col", "dataset")
    others: set[Hashable] = {*all_named(source.variables, FOLLOWED)}
    others |= {
        name for side in (0, 1) for name in SideInputs.of(recipe, side, _variables(source)).names
    }
    fitting = [
        name
        for name, variable in source.data_vars.items()
        if variable.ndim >= 2 and wanted <= set(variable.dims) and name not in others
    ]
    # Flags and errors of another variable are the matrix only if nothing else can be.
    ancillary = all_named(source.variables, ("ancillary_variables",))
    fitting = [name for name in fitting if name not in ancillary] or fitting
    if len(fitting) != 1:
        raise ValueError(
            f"{len(fitting)} variables of the dataset could be the matrix, so value must name "
            f"one. It has {list_names(names)}."
        )
    return source[fitting[0]]


def _variables(source: xr.DataArray | xr.Dataset) -> list[Hashable]:
    return list(source.variables if isinstance(source, xr.Dataset) else source.coords)


def _require_dims(names: set[Hashable], dims: Dims, argument: str, owner: str) -> None:
    if unknown := sorted(names - set(dims), key=str):
        raise ValueError(
            f"{argument} names {unknown[0]!r}, which is not a dim. The {owner} has the dims "
            f"{list_names(dims)}."
        )


def _share_dims(array: xr.DataArray, recipe: Recipe) -> tuple[Dims, Dims]:
    row, col = as_names(recipe.row), as_names(recipe.col)
    for argument, names in zip(SIDES, (row, col), strict=True):
        _require_dims(set(names), array.dims, argument, "array")
    if not row and not col and array.ndim == 2:
        row = array.dims[:1]
    rest = tuple(dim for dim in array.dims if dim not in row + col)
    sides = row or rest, col or rest
    if not all(sides) or sorted(map(str, sides[0] + sides[1])) != sorted(map(str, {*array.dims})):
        raise ValueError(
            f"row and col must share out the dims {array.dims}, each dim once and at least one "
            f"to each, got row={recipe.row!r} and col={recipe.col!r}. For example, "
            'row="time" makes the columns of all other dims.'
        )
    return sides


def _axis(
    source: xr.DataArray | xr.Dataset,
    array: xr.DataArray,
    sides: tuple[Dims, Dims],
    side: int,
    recipe: Recipe,
) -> Axis:
    dims = sides[side]
    positional = not any(dim in array.indexes for dim in dims)
    indexes = tuple(_labels(array, dim) for dim in dims)
    axis = data_axis(tuple(map(str, dims)), indexes, positional=positional)
    inputs, named = SideInputs.of(recipe, side, _variables(source)), None
    if inputs.names:
        tables = [_covariate(source[name], array, dims, inputs) for name in inputs.names]
        named = pd.concat(tables, axis="columns").set_axis(axis.labels)
    return inputs.join(axis, named)[0]


def _labels(array: xr.DataArray, dim: Hashable) -> pd.Index:
    what = f"The dim {dim!r}"
    labels = as_labels(array.get_index(dim), what)
    check_unique(labels, what)
    return labels if labels.nlevels > 1 else labels.rename(None)


def _covariate(
    variable: xr.DataArray, array: xr.DataArray, dims: Dims, inputs: SideInputs
) -> pd.DataFrame:
    """A variable of the source, spread over the dims of one axis."""
    if set(variable.dims) & (set(array.dims) - set(dims)) or not set(variable.dims) & set(dims):
        raise ValueError(
            f"{inputs.argument} names {variable.name!r}, which has the dims {variable.dims}. "
            f"It must vary along {dims}, and not along the other axis."
        )
    variable = decoded(variable)
    spread = variable.copy(deep=False, data=loaded(variable.variable).data).expand_dims(
        {dim: array.sizes[dim] for dim in dims if dim not in variable.dims}
    )
    table, _ = read_source(spread, inputs.argument, tuple(map(str, dims)), None, None, None)
    if spread.ndim > len(dims):
        table = table.rename(columns=lambda label: f"{variable.name}[{label}]")
    return table.reset_index(drop=True)


def _frame(array: xr.DataArray, sides: tuple[Dims, Dims]) -> Frame:
    coords, index_attrs, bounds = {}, {}, {}
    stacked = (index for index in array.indexes.values() if index.nlevels > 1)
    labels = {*array.dims, *(level for index in stacked for level in index.names)}
    for name, coord in array.coords.variables.items():
        attrs, carried = dict(coord.attrs), coord.encoding.get(CELL_BOUNDS)
        if carried is not None and (edges := carried.of(coord)) is not None:
            attrs[carried.attribute], bounds[carried.name] = carried.name, edges
        if name in labels:
            index_attrs[str(name)] = attrs
        # A coordinate over both axes is as large as the matrix.
        elif coord.size <= _SMALL_COORD or any({*coord.dims} <= {*dims} for dims in sides):
            coords[str(name)] = xr.Variable(coord.dims, loaded(coord).values, attrs)
    return Frame(
        tuple(map(str, array.dims)),
        None if array.name is None else str(array.name),
        dict(array.attrs),
        coords,
        index_attrs,
        gridded=True,
        bounds=bounds,
        global_attrs=array.encoding.get(GLOBAL_ATTRS, {}),
    )
