"""xarray objects, whose dims are shared out between the rows and the columns."""

import math
from collections.abc import Hashable

import pandas as pd
import xarray as xr

from ..._labels.covariate_sources import read_source
from ..._labels.lookup import as_labels, check_unique
from ..._store.matrix import Axis, Frame
from ..cell_values import require_entries, require_numeric, stored_dtype
from ..recipe import SIDES, Recipe
from ..side_inputs import SideInputs, data_axis, list_names
from ..source import Source
from .grids import GridLayout, GridReader, is_sparse

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_SMALL_COORD = 2**20
_CHUNK_CELLS = 2**21
_LARGE_CHUNK_CELLS = 2**23
_MOST_READS = 8

Dims = tuple[Hashable, ...]


def open_cube(
    source: xr.DataArray | xr.Dataset, recipe: Recipe, *, on_client: bool = False
) -> Source:
    array = _choose_variable(source, recipe)
    require_entries(array.size)
    if array.chunks is None and not array.variable._in_memory:
        array = _chunked(array)
    array = decoded(array)
    require_numeric(array.dtype, "The array" if array.name is None else f"{array.name!r}")
    sides = _share_dims(array, recipe)
    rows, cols = (_axis(source, array, sides, side, recipe) for side in (0, 1))
    numbers = array.get_axis_num(sides[0]), array.get_axis_num(sides[1])
    layout = GridLayout(array.shape, numbers, stored_dtype(array.dtype, recipe.dtype))
    reader = GridReader(array.data, layout, (rows, cols), on_client)
    # In a sparse array a gap is an absent entry, which the array itself would show as its fill.
    grid = None if is_sparse(getattr(array.data, "_meta", array.data)) else array
    return Source(reader, recipe, _frame(array, sides), array.size if array.chunks else 0, grid)


def _as_dims(names: Hashable) -> Dims:
    return () if names is None else names if isinstance(names, tuple) else (names,)


def _choose_variable(source: xr.DataArray | xr.Dataset, recipe: Recipe) -> xr.DataArray:
    if isinstance(source, xr.DataArray):
        if recipe.value not in (None, source.name):
            recipe.refuse(f"a DataArray, whose name is {source.name!r}", "value")
        return source
    names = list(source.data_vars)
    if recipe.value is not None:
        if recipe.value not in names:
            raise ValueError(
                f"value names {recipe.value!r}, which is not a variable. The dataset has "
                f"{list_names(names)}."
            )
        return source[recipe.value]
    wanted = {*_as_dims(recipe.row), *_as_dims(recipe.col)}
    _require_dims(wanted, tuple(source.dims), "row or col", "dataset")
    others = {coord.attrs.get("bounds") for coord in source.coords.values()}
    others |= {
        name for side in (0, 1) for name in SideInputs.of(recipe, side, _variables(source)).names
    }
    fitting = [
        name
        for name, variable in source.data_vars.items()
        if variable.ndim >= 2 and wanted <= set(variable.dims) and name not in others
    ]
    if len(fitting) != 1:
        raise ValueError(
            f"{len(fitting)} variables of the dataset could be the matrix, so value must name "
            f"one. It has {list_names(names)}."
        )
    return source[fitting[0]]


def _variables(source: xr.DataArray | xr.Dataset) -> list[Hashable]:
    return list(source.variables if isinstance(source, xr.Dataset) else source.coords)


def decoded(array: xr.DataArray) -> xr.DataArray:
    """Apply a fill value, a scale and an offset that are still among the attributes."""
    if not _PACKING & array.attrs.keys():
        return array
    packed = xr.Dataset({"packed": array.variable})
    plain = xr.decode_cf(packed, decode_times=False, decode_timedelta=False, decode_coords=False)
    variable = plain["packed"].variable
    return xr.DataArray(
        variable if array.chunks else variable.load(), array.coords, name=array.name
    )


def _chunked(array: xr.DataArray) -> xr.DataArray:
    """A variable of a file that was opened without Dask, in chunks that suit those of the file."""
    native = array.encoding.get("preferred_chunks", {})
    chunks = {dim: min(native.get(dim, 1), size) for dim, size in array.sizes.items()}
    # Decoding a huge chunk several times costs less than holding it while its parts are dealt out.
    reads = min(math.ceil(math.prod(chunks.values()) / _LARGE_CHUNK_CELLS), _MOST_READS)
    if reads > 1:
        dim = next((dim for dim in array.dims if chunks[dim] >= reads), array.dims[0])
        chunks[dim] = math.ceil(chunks[dim] / reads)
    for dim in reversed(array.dims):
        room = max(1, _CHUNK_CELLS // math.prod(chunks.values()))
        chunks[dim] = min(chunks[dim] * room, array.sizes[dim])
    return array.copy(deep=False, data=array.chunk(chunks).data)


def _require_dims(names: set[Hashable], dims: Dims, argument: str, owner: str) -> None:
    if unknown := sorted(names - set(dims), key=str):
        raise ValueError(
            f"{argument} names {unknown[0]!r}, which is not a dim. The {owner} has the dims "
            f"{list_names(dims)}."
        )


def _share_dims(array: xr.DataArray, recipe: Recipe) -> tuple[Dims, Dims]:
    row, col = _as_dims(recipe.row), _as_dims(recipe.col)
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
    if labels.nlevels > 1:
        raise ValueError(f"{what} is stacked. Unstack it, and give its dims as a tuple.")
    check_unique(labels, what)
    return labels.rename(None)


def _covariate(
    variable: xr.DataArray, array: xr.DataArray, dims: Dims, inputs: SideInputs
) -> pd.DataFrame:
    """A variable of the source, spread over the dims of one axis."""
    if set(variable.dims) & (set(array.dims) - set(dims)) or not set(variable.dims) & set(dims):
        raise ValueError(
            f"{inputs.argument} names {variable.name!r}, which has the dims {variable.dims}. "
            f"It must vary along {dims}, and not along the other axis."
        )
    spread = decoded(variable).expand_dims(
        {dim: array.sizes[dim] for dim in dims if dim not in variable.dims}
    )
    table, _ = read_source(spread, inputs.argument, tuple(map(str, dims)), None, None, None)
    if spread.ndim > len(dims):
        table = table.rename(columns=lambda label: f"{variable.name}[{label}]")
    return table.reset_index(drop=True)


def _frame(array: xr.DataArray, sides: tuple[Dims, Dims]) -> Frame:
    coords, index_attrs = {}, {}
    for name, coord in array.coords.items():
        if name in array.dims:
            index_attrs[str(name)] = dict(coord.attrs)
        # A coordinate over both axes is as large as the matrix.
        elif coord.size <= _SMALL_COORD or any({*coord.dims} <= {*dims} for dims in sides):
            coords[str(name)] = xr.Variable(coord.dims, coord.values, dict(coord.attrs))
    name = None if array.name is None else str(array.name)
    dims = tuple(map(str, array.dims))
    return Frame(dims, name, dict(array.attrs), coords, index_attrs, gridded=True)
