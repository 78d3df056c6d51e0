from pathlib import Path

import pandas as pd
import pytest

from dask_imr._io import file_kind, list_files


def test_folders_and_globs_list_data_in_natural_order(tmp_path):
    for name in "p10.csv", "p2.csv", "_SUCCESS", ".p2.csv.crc", "~$p.xlsx", "[a].csv":
        (tmp_path / name).write_text("a")
    assert [Path(file).name for file in list_files(tmp_path)] == ["[a].csv", "p2.csv", "p10.csv"]
    assert list_files(tmp_path / "*") == list_files(tmp_path)
    assert list_files(tmp_path / "[a].csv") == [str(tmp_path / "[a].csv")]
    for absent in "none.csv", "*.tsv":
        with pytest.raises(FileNotFoundError):
            list_files(tmp_path / absent)


def test_kind_follows_content(tmp_path):
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "a.csv")
    (tmp_path / "b.xlsx").write_text("PAR1,CDF\n")
    (tmp_path / "c.txt").write_text("%%MatrixMarket matrix")
    (tmp_path / "d.dat").write_bytes(b"\x89HDF\r\n")
    kinds = [file_kind(file) for file in list_files(tmp_path)]
    assert kinds == ["parquet", "text", "matrix_market", "netcdf"]
    with pytest.raises(ValueError, match="different kinds"):
        file_kind(tmp_path)
    (tmp_path / "zarr.json").write_text("{}")
    assert file_kind(tmp_path) == "zarr"
