"""The two examples that read the BIXI files."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def folder(example, bixi_folder):
    return example("bixi").find_folder(Path(*bixi_folder) if bixi_folder else None)


def test_the_splits_follow_the_papers_protocol(example, folder):
    bixi = example("bixi")
    departures = bixi.read_departures(folder)
    assert departures.shape == (193, 579)
    assert departures.max(axis=None) == 1
    (less, test), (more, same_test) = (bixi.split(departures, share, 3) for share in (0.55, 0.75))
    assert (len(less), len(more), len(test)) == (61_461, 83_810, 15_645)
    assert test.equals(same_test)
    assert more.merge(test, on=["day", "station"]).empty


def test_both_tables_from_a_folder_with_a_split(example, folder, read_table, tmp_path):
    bixi = example("bixi")
    for name in (bixi.DEPARTURES, bixi.LOCATIONS):
        shutil.copy(folder / name, tmp_path)
    train, test = bixi.split(bixi.read_departures(folder, small=True), 0.7, 0)
    train.to_parquet(tmp_path / "train.parquet")
    test.to_parquet(tmp_path / "test.parquet")

    bixi.main([str(tmp_path), "--small", "--output", str(tmp_path)])
    protocol, automatic = (read_table(tmp_path / f"{n}.md") for n in ("protocol", "automatic"))
    assert list(protocol.training) == ["55%", "60%", "65%", "70%", "75%"]
    assert protocol[["IMR-N", "IMR-S"]].astype(float).stack().between(0.1, 0.35).all()
    assert list(automatic.model) == ["no kernel", "day kernel"]
    assert automatic["test RRMSE"].astype(float).between(0.1, 0.35).all()


def test_the_demo_prints_the_held_out_error(example, bixi_folder, read_table, tmp_path, capsys):
    example("demo").main([*bixi_folder, "--small", "--output", str(tmp_path)])
    error = read_table(tmp_path / "demo.md")["held-out RRMSE"].item()
    assert 0.1 < float(error) < 0.35
    assert error in capsys.readouterr().out


@pytest.mark.parametrize("name", ["bixi", "demo"])
def test_a_folder_without_the_files_is_named(example, name, tmp_path):
    with pytest.raises(SystemExit, match=r"has no bixi_station_departures\.csv"):
        example(name).main([str(tmp_path)])
