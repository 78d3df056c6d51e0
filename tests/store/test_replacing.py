"""Whatever stops a writer, the old contents stay whole. Others' files are never touched."""

import errno
import itertools
import os
import resource
import signal
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import dask_imr
from dask_imr._store.errors import IncompleteError, OccupiedError
from dask_imr._store.folder import drafting, open_folder
from dask_imr._store.location import Location
from tests.faults.scenes import die, exit_code
from tests.store.folders import KINDS, contents, table, use_store, write_store


def before_opening(is_chosen, action):
    """Act just before a chosen file is opened for writing."""
    real = Path.open

    def opening(path, mode="r", *arguments, **options):
        if "r" not in mode and is_chosen(path):
            action()
        return real(path, mode, *arguments, **options)

    return mock.patch.object(Path, "open", opening)


def no_space():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def from_write(number):
    writes = itertools.count()
    return lambda path: next(writes) >= number


def killed(write, path, moment):
    stops = {
        "among the arrays": before_opening(from_write(6), die),
        "before the swap": mock.patch.object(os, "replace", dying_at_header(path)),
        "after the swap": mock.patch.object(Location, "remove", side_effect=die),
    }
    with stops[moment]:
        write(path, seed=1)


def dying_at_header(path, real=os.replace):
    return lambda old, new: die() if Path(new) == path / "zarr.json" else real(old, new)


def limited(write, path):
    """The system itself cuts a write short, as a full disk does."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900))
    with pytest.raises(OSError, match="too large"):
        write(path, seed=1)


def test_a_disk_that_fills_up_leaves_the_folder_as_it_was(kind, folder):
    before = contents(folder)
    for number in (0, 1, 2, len(before) // 2, len(before) - 2, len(before) - 1):
        with before_opening(from_write(number), no_space), pytest.raises(OSError, match="space"):
            kind.write(folder, seed=1)
        assert contents(folder) == before


def test_a_write_that_is_cut_short_leaves_the_store_as_it_was(tmp_path):
    write_store(tmp_path)
    before = contents(tmp_path)
    assert exit_code(limited, write_store, tmp_path) == 0
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moment", ["before the swap", "after the swap"])
def test_a_killed_overwrite_leaves_old_or_new_and_the_next_tidies_up(kind, folder, moment):
    old = kind.use(folder)
    assert exit_code(killed, kind.write, folder, moment) == -signal.SIGKILL
    left = kind.use(folder)
    kind.write(folder, seed=1)
    new = kind.use(folder)
    assert left == (new if moment == "after the swap" else old)
    assert new != old
    assert len(list(folder.iterdir())) == 2


def test_a_half_written_folder_is_incomplete(kind, tmp_path):
    assert exit_code(killed, kind.write, tmp_path, "among the arrays") == -signal.SIGKILL
    if kind.name != "checkpoint":  # where the same call simply starts afresh
        with pytest.raises(IncompleteError, match=f"{tmp_path} is incomplete.*overwrite=True"):
            kind.use(tmp_path)
    kind.write(tmp_path)
    assert np.isfinite(kind.use(tmp_path))


def test_a_first_write_that_fails_leaves_nothing(kind, tmp_path):
    with before_opening(from_write(6), no_space), pytest.raises(OSError, match="space"):
        kind.write(tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_new_files_reach_the_disk_before_the_old_ones_go(tmp_path, monkeypatch):
    write_store(tmp_path)
    synced, at_removal, remove = set(), set(), Location.remove
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(Location, "remove", lambda old: (at_removal.update(synced), remove(old)))
    write_store(tmp_path, seed=1)
    assert {path.stat().st_ino for path in [tmp_path, *tmp_path.rglob("*")]} <= at_removal


@pytest.mark.parametrize("was_there", [False, True])
def test_the_slower_of_two_writers_fails_and_spares_the_other(tmp_path, was_there):
    path = tmp_path / "store"
    if was_there:
        write_store(path, seed=1)
    with drafting(Location.of(path), "store", overwrite=True) as slower:
        write_store(path)
        expected = use_store(path)
        with pytest.raises(OccupiedError, match="Another writer"):
            slower.commit({"values": np.ones(3)})
    assert use_store(path) == expected


def test_old_contents_that_cannot_be_deleted_do_not_fail_a_write(tmp_path, monkeypatch, caplog):
    caplog.set_level("WARNING")  # a cluster that is open raises the level of pytest's handler
    write_store(tmp_path)
    old, _ = open_folder(Location.of(tmp_path), "store")
    monkeypatch.setattr(Location, "remove", mock.Mock(side_effect=PermissionError))
    write_store(tmp_path, seed=1)
    assert open_folder(Location.of(tmp_path), "store")[0] != old
    assert old in caplog.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("", "a file"),
        ("thesis.tex", "years of work"),
        (".hidden", ""),
        ("download.partial", "half"),
        ("gen-0123456789ab/results.csv", "1,2"),
        ("zarr.json", '{"zarr_format": 3, "node_type": "group", "attributes": {}}'),
    ],
)
def test_what_is_not_ours_is_never_replaced(kind, tmp_path, name, text):
    file = tmp_path / "theirs" / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)
    with pytest.raises(OccupiedError, match="did not write"):
        kind.write(tmp_path / "theirs")
    assert contents(tmp_path) == {file: text.encode()}


def test_one_kind_never_replaces_another(kind, folder):
    before = contents(folder)
    for other in set(KINDS) - {kind}:
        with pytest.raises(OccupiedError, match=f"holds a dask_imr {kind.name}"):
            other.write(folder)
    assert contents(folder) == before


def test_replacing_needs_overwrite_and_keeps_files_that_a_user_added(tmp_path):
    write_store(tmp_path)
    (tmp_path / "notes.partial").write_text("mine")
    with pytest.raises(OccupiedError, match="overwrite=True"):
        dask_imr.ingest(table(), tmp_path, row="user", col="item", value="rating")
    write_store(tmp_path, seed=1)
    assert (tmp_path / "notes.partial").read_text() == "mine"


def test_a_store_with_a_damaged_header_can_be_written_again(tmp_path):
    write_store(tmp_path)
    expected = use_store(tmp_path)
    (tmp_path / "zarr.json").write_text("{")
    write_store(tmp_path)
    assert use_store(tmp_path) == expected
