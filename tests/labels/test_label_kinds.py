"""The labels that pandas and databases give can be fitted, saved and named again."""

import datetime
import decimal
import enum
import ipaddress
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dask_imr

MONTHS = pd.period_range("2024-01", periods=3, freq="M")
UUIDS = [uuid.UUID(int=n) for n in (5, 6, 2**100)]
KINDS = {
    "uuid": UUIDS,
    "arrow uuid": pd.arrays.ArrowExtensionArray(pa.array(UUIDS)),
    "decimal": list(map(decimal.Decimal, ["0.1", "1", "2.50"])),
    "long decimal": [decimal.Decimal(f"0.{'1' * 20}{n}") for n in (1, 2, 3)],
    "date": [datetime.date(year, 1, 1) for year in (1900, 2000, 2100)],
    "time": [datetime.time(hour, 30) for hour in (1, 9, 10)],
    "period": MONTHS,
    "period objects": MONTHS.astype(object),
    "interval": pd.interval_range(0, 3),
    "cut": pd.cut([1, 6, 11], [0, 5, 10, 15]),
    "timedelta": pd.to_timedelta([1, 2, 3], "h"),
    "bytes": [b"a", b"b\xff", b"c"],
    "buffers": [bytearray(b"a"), bytearray(b"b"), bytearray(b"c")],
    "enum": list(enum.Enum("Colour", "blue green red")),
    "address": list(map(ipaddress.ip_address, ["192.0.2.1", "192.0.2.2", "192.0.2.3"])),
    "nullable": pd.array([0.5, 1.5, 2.5], "Float64"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_names_its_own_row(kind, tmp_path):
    table = pd.DataFrame({"id": KINDS[kind], "item": 0, "y": [1.0, 2.0, 4.0]})
    dask_imr.fit(table, row="id", col="item", rank=0, tol=1e-12).save(tmp_path / "model")
    model = dask_imr.load(tmp_path / "model")
    np.testing.assert_allclose(model.predict(table), table.y)
    assert model.score(table[::-1]).rmse == pytest.approx(0, abs=1e-6)


def test_large_ids_of_an_arrow_table_are_not_rounded_beside_a_gap():
    table = pa.table({"id": [2**60, 2**60 + 1, None], "item": [1, 1, 1], "y": [1.0, 2.0, None]})
    model = dask_imr.fit(table, row="id", col="item", rank=0)
    assert model.dataset["id"].values.tolist() == [2**60, 2**60 + 1]
