"""One NetCDF file of any flavour, with its numbers as they are stored."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..._extras import require
from ..._store.errors import ACCESS_ERRORS
from ..._store.location import Location
from ..decompression import compression_of, open_content, open_raw
from .chunks import check_labels

# `open_groups` takes no notice of ``decode_cf=False``, so each step is turned off by its name.
_STEPS = ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords")
_RAW: dict[str, Any] = dict.fromkeys((*_STEPS, "concat_characters", "cache"), False)
_NO_LABELS = "This is a netCDF dimension but not a netCDF variable"


def open_netcdf_groups(file: Location) -> dict[str, xr.Dataset]:
    """The lazy, undecoded contents of each group, by its path. The root is "/"."""
    with open_raw(file) as raw:
        compressed = compression_of(raw) is not None
        size = raw.seek(0, io.SEEK_END)
    with open_content(file) as stream:
        signature = stream.read(4)
        # The library that reads CDF-5 takes only a path or bytes.
        whole = compressed or (signature == b"CDF\x05" and not file.is_local)
        content = signature + stream.read() if whole else None
    try:
        if signature == b"CDF\x05":
            return {"/": _open_cdf5(file, content, size)}
        if content is not None:
            handle: Any = io.BytesIO(content)
        else:
            handle = file.url if file.is_local else file.open()
        if signature.startswith(b"CDF"):
            groups = {"/": xr.open_dataset(handle, engine="scipy", **_RAW)}
        else:
            require("h5netcdf", "netcdf")
            _check_dims(handle)
            groups = xr.open_groups(handle, engine="h5netcdf", phony_dims="sort", **_RAW)
    except ACCESS_ERRORS:
        raise
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise ValueError(
            f"{file} cannot be read as NetCDF ({error}). If it is cut short, copy it again."
        ) from error
    return groups if content is None else {path: group.load() for path, group in groups.items()}


@contextlib.contextmanager
def netcdf_groups(file: Location) -> Iterator[dict[str, xr.Dataset]]:
    groups = open_netcdf_groups(file)
    try:
        yield groups
    finally:
        for group in groups.values():
            group.close()


def _check_dims(handle: Any) -> None:
    """xarray reads the labels of every dim as it opens a file."""
    h5py = require("h5py", "netcdf")

    def check(name: str, node: Any) -> None:
        is_dim = isinstance(node, h5py.Dataset) and node.ndim == 1 and node.is_scale
        if is_dim and _NO_LABELS not in str(node.attrs.get("NAME")):
            check_labels(node.size, name)

    with h5py.File(handle, "r") as file:
        file.visititems(check)
    if not isinstance(handle, str):
        handle.seek(0)


def _open_cdf5(file: Location, content: bytes | None, size: int) -> xr.Dataset:
    library = require("netCDF4", "netcdf")
    if content is not None:
        with library.Dataset("in-memory", memory=content) as opened:
            return xr.open_dataset(xr.backends.NetCDF4DataStore(opened), **_RAW).load()
    dataset = xr.open_dataset(file.url, engine="netcdf4", **_RAW)
    if dataset.nbytes > size:  # the library would read the rest as zeros
        dataset.close()
        raise ValueError(f"it has {size:,} bytes, and declares more")
    return dataset
