"""Damage gives an error that names the file, and never a wrong result."""

import contextlib
import json
import re
import shutil

import numpy as np
import pytest

from dask_imr._store import arrays
from dask_imr._store import folder as folder_module
from dask_imr._store.errors import DamagedError
from dask_imr._store.folder import open_folder
from dask_imr._store.location import Location
from tests.store.folders import changed, chunks, contents


def flipped(data, bit):
    edited = bytearray(data)
    edited[bit // 8] ^= 1 << bit % 8
    return bytes(edited)


DAMAGES = {
    "deleted": lambda data: None,
    "emptied": lambda data: b"",
    "truncated": lambda data: data[:-1],
    "flipped": lambda data: flipped(data, 4 * len(data)),
}


def naming(file):
    return pytest.raises(DamagedError, match=re.escape(f"{file} "))


@pytest.mark.parametrize("damage", DAMAGES)
def test_every_damaged_chunk_and_header_is_named(kind, folder, damage):
    files = [*chunks(folder), folder / "zarr.json"]
    assert len(files) > 5
    for file in files:
        with changed(file, DAMAGES[damage](file.read_bytes())), naming(file):
            kind.use(folder)


def test_a_whole_chunk_in_the_wrong_place_is_named(kind, folder):
    data = {file: file.read_bytes() for file in chunks(folder)}
    assert len(set(data.values())) >= 5
    for file, own in data.items():
        # The nearest in size would be the likeliest to decode.
        other = min(sorted(set(data.values()) - {own}), key=lambda d: abs(len(d) - len(own)))
        with changed(file, other), naming(file):
            kind.use(folder)


def test_the_metadata_of_arrays_cannot_change_a_result(kind, folder):
    expected = kind.use(folder)
    files = list(folder.glob("*/*/zarr.json"))
    assert files
    for file in files:
        file.write_text(file.read_text().replace("float64", "int64").replace("little", "big"))
    assert kind.use(folder) == expected
    for file in files:
        file.unlink()
    assert kind.use(folder) == expected


def test_no_flipped_bit_of_the_header_changes_what_is_read(kind, folder):
    root, file = Location.of(folder), folder / "zarr.json"
    expected, data = open_folder(root, kind.name), file.read_bytes()
    # Every byte up to the listing, then a sample: 9 and 97 reach each bit of a byte in turn.
    for bit in [*range(0, 1600, 9), *range(1600, 8 * len(data), 97)]:
        file.write_bytes(flipped(data, bit))
        with contextlib.suppress(DamagedError):
            assert open_folder(root, kind.name) == expected


def test_a_lost_generation_is_damage_and_no_matter_of_workers(kind, folder):
    [generation] = folder.glob("gen-*")
    shutil.rmtree(generation)
    with naming(generation / "zarr.json"):
        kind.use(folder)


@pytest.mark.parametrize("signed", [True, False])
def test_a_newer_format_is_refused(kind, folder, signed):
    document = json.loads((folder / "zarr.json").read_text())
    header = document["attributes"]["dask_imr"]
    header["format_version"] = 99
    if signed:
        del header["sha256"]
        header["sha256"] = folder_module._digest(header)
    (folder / "zarr.json").write_text(json.dumps(document))
    before = contents(folder)
    with pytest.raises(ValueError, match=r"format version 99, newer .* Upgrade") as caught:
        kind.use(folder)
    assert ("damaged" in str(caught.value)) != signed
    assert contents(folder) == before


def test_each_chunk_of_a_long_array_is_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_BYTES", 100)
    (tmp_path / "zarr.json").write_bytes(arrays.GROUP)
    values = np.zeros((17, 2))  # Zarr would by default neither write nor miss these chunks
    stored = arrays.write_array(Location.of(tmp_path), "zeros", values)
    np.testing.assert_array_equal(stored.read(), values, strict=True)
    assert len(chunks(tmp_path)) == 3
    for file in chunks(tmp_path):
        with changed(file, None), naming(file):
            stored.read()
