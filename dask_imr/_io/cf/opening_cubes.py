"""A user's Zarr folder or NetCDF files as one lazy dataset."""

from typing import Any

import xarray as xr
import zarr

from ..._store.folder import stored_kind
from ..._store.location import Location, StorageOptions
from ..discovery import file_kind, find_files
from .gaps import decoded_dataset
from .groups import Selection, chosen_group
from .joining import joined
from .netcdf_input import open_netcdf_groups
from .times import decode_stored
from .zarr_input import dims_of, zarr_groups, zarr_variable

_ANY = Selection()


def read_dataset(
    source: Any, selection: Selection = _ANY, storage_options: StorageOptions = None
) -> xr.Dataset:
    """All variables of a Dataset, or of Zarr or NetCDF at a path, with NaN in every gap.

    What is in a file stays there, as Dask arrays. A Zarr array on its own is named "value".
    """
    if isinstance(source, xr.Dataset):
        return decoded_dataset(source)
    if (kind := file_kind(source, storage_options)) == "netcdf":
        return decoded_dataset(netcdf_dataset(find_files(source, storage_options), selection))
    if kind != "zarr":
        raise ValueError(f"Expected Zarr or NetCDF, got a {kind} file.")
    root = zarr_root(source, storage_options)
    if isinstance(node := zarr_node(root), zarr.Array):
        return decoded_dataset(xr.Dataset({"value": zarr_variable(node)}))
    return decoded_dataset(zarr_dataset(node, root, selection))


def netcdf_dataset(
    files: list[Location], selection: Selection, *, all_marks: bool = True
) -> xr.Dataset:
    """The gaps of a single file are left for whoever picks its variables."""
    parts = {}
    for file in files:
        dataset = decode_stored(chosen_group(open_netcdf_groups(file), selection, file))
        parts[str(file)] = decoded_dataset(dataset, all_marks=all_marks) if files[1:] else dataset
    return joined(parts, selection)


def zarr_dataset(
    group: zarr.Group, root: Location, selection: Selection, *, all_marks: bool = True
) -> xr.Dataset:
    raw = chosen_group(zarr_groups(group, all_marks=all_marks), selection, root)
    return joined({str(root): decode_stored(raw)}, selection)


def zarr_root(path: Any, storage_options: StorageOptions) -> Location:
    paths = path if isinstance(path, list | tuple) else [path]
    if len(paths) > 1:
        raise ValueError("The source may be only one Zarr folder. Join several with xarray.")
    root = Location.of(paths[0], storage_options)
    if (kind := stored_kind(root)) is not None:
        raise ValueError(
            f"{root} is a dask_imr {kind}, not a source. A store goes to fit as it is."
        )
    return root


def zarr_node(root: Location) -> zarr.Array | zarr.Group:
    node = zarr.open(root.zarr_store(), mode="r")
    if isinstance(node, zarr.Group):
        # Consolidated metadata may be stale, and is needed only where a folder cannot be listed.
        if node.metadata.consolidated_metadata is not None and root.can_list():
            return zarr.open_group(root.zarr_store(), mode="r", use_consolidated=False)
        if node.metadata.consolidated_metadata is None and not root.can_list():
            raise ValueError(
                f"The variables of {root} cannot be found, as the folder cannot be listed. "
                "Run zarr.consolidate_metadata on it."
            )
        return node
    by_xarray = "_ARRAY_DIMENSIONS" in node.attrs or isinstance(node.attrs.get("_FillValue"), str)
    in_group = any((root.parent / name).is_file() for name in ("zarr.json", ".zgroup"))
    if by_xarray and in_group and dims_of(node):
        raise ValueError(
            f"{root} is one variable of a dataset, and lacks its coordinates. "
            f"Pass {str(root.parent)!r} with value={root.name!r}."
        )
    return node
