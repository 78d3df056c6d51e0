"""A path means itself, in every spelling."""

import os
import shutil
import sys
import types
from pathlib import PureWindowsPath

import fsspec
import pytest

import dask_imr
from dask_imr._io import list_files
from dask_imr._store import urls
from dask_imr._store.location import Location
from tests.faults.scenes import KEYS, MODEL, assert_same_fit, fit, ratings


@pytest.mark.parametrize(
    ("folder", "child"),
    [
        ("/", "/x"),
        ("/a::b/c?d=1/", "/a::b/c?d=1/x"),
        ("s3://b/a?/", "s3://b/a?/x"),
        ("https://h/a/?sig=b/c/", "https://h/a/x?sig=b/c/"),
        ("zip://a/::s3://b/c.zip", "zip://a/x::s3://b/c.zip"),
        ("zip::https://h/c.zip?s=1", "zip://x::https://h/c.zip?s=1"),
        ("simplecache::https://h/a?s=1", "simplecache::https://h/a/x?s=1"),
        ("simplecache::zip://a::/c.zip", "simplecache::zip://a/x::file:///c.zip"),
    ],
)
def test_a_name_is_joined_to_the_path(folder, child):
    joined = Location.of(folder) / "x"
    assert (joined.url, joined.name, joined.parent) == (child, "x", Location.of(folder))


@pytest.mark.parametrize("given", ["file:///C:/data/a", "file://C:/data/a", "C:\\data/a\\"])
def test_windows_paths_have_one_spelling(monkeypatch, given):
    class Absolute(PureWindowsPath):
        expanduser = absolute = lambda self: self

    monkeypatch.setattr(urls, "Path", Absolute)
    monkeypatch.setattr(urls, "_WINDOWS", True)
    assert (Location.of(given) / "x").url == "C:/data/a/x"


def test_a_file_url_may_be_quoted_or_not(tmp_path):
    for name in ("my data", "100%25"):
        (folder := tmp_path / name).mkdir()
        for url in ((folder / "new").as_uri(), f"file://localhost{folder}/new"):
            assert Location.of(url).url == str(folder / "new")


def test_macos_is_asked_to_empty_the_cache_of_its_drive(tmp_path, monkeypatch):
    flushed = []
    fcntl = types.SimpleNamespace(
        F_FULLFSYNC=51, fcntl=lambda file, call: flushed.append((os.fstat(file).st_ino, call))
    )
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setitem(sys.modules, "fcntl", fcntl)
        Location.of(tmp_path / "a").write(b"")
        Location.of(tmp_path).sync(recursive=True)
    assert flushed == [(path.stat().st_ino, 51) for path in (tmp_path / "a", tmp_path)]


@pytest.mark.parametrize("scheme", ["file", "memory"])
@pytest.mark.parametrize("name", ["*", "run[1]", "run?", "**"])
def test_a_pattern_in_our_own_path_is_only_a_name(tmp_path, model, scheme, name):
    filesystem, theirs = fsspec.filesystem(scheme), f"{tmp_path}/run1/m/data"
    Location.of(f"{scheme}://{theirs}").write(b"theirs")
    root = Location.of(f"{scheme}://{tmp_path}/{name}/m")
    for _ in range(2):
        model.save(root.url, overwrite=True)
    assert len(root.children()) == 2
    assert_same_fit(dask_imr.load(root.url), model)
    root.remove()
    assert filesystem.find(str(tmp_path)) == [theirs]
    assert not root.exists()


def test_a_pattern_may_lie_in_a_folder_with_brackets(tmp_path):
    for folder in ("run[1]", "run1"):
        Location.of(tmp_path / folder / "a.csv").write(b"a")
    assert list_files(tmp_path / "run[1]" / "*.csv") == [f"{tmp_path}/run[1]/a.csv"]
    assert list_files(tmp_path / "run[12]" / "*.csv") == [f"{tmp_path}/run1/a.csv"]


def test_chained_urls(tmp_path, model):
    model.save(tmp_path / "all" / "model")
    table = ratings(40, (10, 8))
    dask_imr.ingest(table, tmp_path / "all" / "store", **KEYS)
    (tmp_path / "all" / "parts").mkdir()
    table[:20].to_csv(tmp_path / "all" / "parts" / "1.csv", index=False)
    table[20:].to_csv(tmp_path / "all" / "parts" / "2.csv", index=False)
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path / "all")
    assert_same_fit(dask_imr.load(f"zip://model::file://{archive}"), model)
    assert_same_fit(fit(f"zip://store::{archive}", **MODEL), model)
    for source in ("parts", "parts/*.csv"):
        assert_same_fit(fit(f"zip://{source}::{archive}", **KEYS, **MODEL), model)
    cache = {"simplecache": {"cache_storage": str(tmp_path / "cache")}}
    cached = f"simplecache::file://{tmp_path}/all/model"
    assert_same_fit(dask_imr.load(cached, storage_options=cache), model)


def test_two_readers_of_one_file_keep_their_own_places(tmp_path):
    data, file = bytes(range(251)) * 4000, Location.of(f"memory://{tmp_path}/a")
    file.write(data)
    with file.open() as first, file.open() as second:
        assert first.read(10) == data[:10]
        second.seek(-5, os.SEEK_END)
        assert (second.read(), first.read()) == (data[-5:], data[10:])
    file.remove()
