"""Zarr v3 arrays whose every chunk is checked when it is read.

Zarr writes them. We read the chunks ourselves, because Zarr takes a missing chunk for the fill
value and does not say which chunk failed its checksum.
"""

import math
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from .errors import DamagedError, UnreachableError
from .location import Location

_CHUNK_BYTES = 2**28  # well under Blosc's limit of 2 GB
_TEXT = "string"
GROUP = b'{"zarr_format": 3, "node_type": "group", "attributes": {}}'


@dataclass(frozen=True)
class StoredArray:
    """The address of an array, and all that is needed to read and verify it."""

    folder: Location
    name: str
    dtype: str
    shape: tuple[int, ...]
    chunk: int  # length of a chunk along the first axis
    checksums: tuple[int, ...]  # kept apart from the chunks, to expose a swapped or stale one

    @classmethod
    def from_json(cls, folder: Location, entry: dict[str, Any]) -> "StoredArray":
        shape, checksums = tuple(entry["shape"]), tuple(entry["crc32c"])
        return cls(folder, entry["array"], entry["dtype"], shape, entry["chunk"], checksums)

    def to_json(self) -> dict[str, Any]:
        return {
            "array": self.name,
            "dtype": self.dtype,
            "shape": list(self.shape),
            "chunk": self.chunk,
            "crc32c": list(self.checksums),
        }

    def files(self) -> list[Location]:
        chunks = (_chunk_key(number, len(self.shape)) for number in range(len(self.checksums)))
        return [self.folder / self.name / key for key in (*chunks, "zarr.json")]

    def read(self) -> np.ndarray:
        """The whole array. Text comes as Python strings."""
        text = self.dtype == _TEXT
        shape = (len(self.checksums), self.chunk, *self.shape[1:])
        chunks = np.empty(shape, object if text else np.dtype(self.dtype).newbyteorder("<"))
        for number, chunk in enumerate(chunks):
            encoded = self._verified(number)
            if text:
                strings = numcodecs.VLenUTF8().decode(numcodecs.blosc.decompress(encoded))
                chunk[...] = strings.reshape(chunk.shape)
            else:
                numcodecs.blosc.decompress(encoded, chunk)
        size = math.prod(self.shape)
        return chunks.reshape(-1)[:size].reshape(self.shape)

    def _verified(self, number: int) -> np.ndarray:
        file = self.folder / self.name / _chunk_key(number, len(self.shape))
        try:
            data = file.read_array()
        except FileNotFoundError:
            require_visible(self.folder)
            raise DamagedError(f"The chunk {file} is missing. {_REMEDY}") from None
        data.flags.writeable = False  # the checksum's function takes no other buffer
        body, trailer = data[:-4], int.from_bytes(data[-4:].tobytes(), "little")
        if not self.checksums[number] == trailer == google_crc32c.value(body):
            raise DamagedError(f"The chunk {file} fails its checksum: it is damaged. {_REMEDY}")
        return body


_REMEDY = "Restore it from a copy, or write the folder again."


def write_array(folder: Location, name: str, values: np.ndarray) -> StoredArray:
    """Write numbers or text with at least one axis. Writing the same array again is harmless."""
    text = values.dtype.kind in "OTU"
    line_bytes = max(1, math.prod(values.shape[1:]) * (256 if text else values.itemsize))
    count = math.ceil(len(values) * line_bytes / _CHUNK_BYTES) if values.size else 0
    chunk = math.ceil(len(values) / count) if count else 1
    target = folder / name
    encoded: dict[str, Any] = {}  # a server then gets one request for each file, and no other
    array = zarr.create_array(
        target.zarr_store() if target.is_local else MemoryStore(encoded),
        shape=values.shape,
        chunks=(chunk, *(max(1, length) for length in values.shape[1:])),
        dtype=str if text else values.dtype,
        compressors=(BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()),
        config={"write_empty_chunks": True},
        overwrite=True,
        zarr_format=3,
    )
    if values.size:
        array[...] = values
    for key, buffer in encoded.items():
        (target / key).write(buffer.to_bytes())
    keys = (_chunk_key(n, values.ndim) for n in range(array.nchunks if count else 0))
    trailers = (encoded[k][-4:].to_bytes() if encoded else (target / k).read(-4) for k in keys)
    checksums = tuple(int.from_bytes(trailer, "little") for trailer in trailers)
    dtype = _TEXT if text else values.dtype.name
    return StoredArray(folder, name, dtype, values.shape, chunk, checksums)


def require_visible(folder: Location) -> None:
    """Explain, on a worker, a folder that is not there at all."""
    if not (folder / "zarr.json").exists():
        raise UnreachableError(
            f"A worker cannot see {folder}. Either it was deleted or replaced meanwhile, or it is "
            "on a disk that only the client has. Use a folder that every worker mounts at the "
            "same path, or an object store URL."
        )


def _chunk_key(number: int, ndim: int) -> str:
    return f"c/{number}{'/0' * (ndim - 1)}"
