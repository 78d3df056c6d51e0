"""The matrices of the benchmarks, and the one piece of code that judges every tool's model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

import dask_imr
from dask_imr.datasets import write_low_rank

from .harness import SHARED, WORK, MissingDataError

NOISE = 0.5
LONG: dict[str, Any] = {"row": "row", "col": "col", "value": "value"}


class Model(NamedTuple):
    """Theta = left right' + row_intercept + col_intercept, in float64."""

    left: np.ndarray
    right: np.ndarray
    row_intercept: np.ndarray
    col_intercept: np.ndarray

    @classmethod
    def of(cls, result: dask_imr.Result) -> "Model":
        found, (n, m) = result.dataset, result.shape
        left, right = found["u"].to_numpy() * found["d"].to_numpy(), found["v"].to_numpy()
        rows, cols = (
            found.get("row_intercept", np.zeros(n)),
            found.get("col_intercept", np.zeros(m)),
        )
        return cls(*(np.asarray(part, float) for part in (left, right, rows, cols)))

    def squared_error(self, entries: coo_array) -> float:
        total = 0.0
        for start in range(0, entries.nnz, 2**14):
            i, j, y = (a[start : start + 2**14] for a in (entries.row, entries.col, entries.data))
            fitted = np.einsum("tr,tr->t", self.left[i], self.right[j])
            e = y - fitted - self.row_intercept[i] - self.col_intercept[j]
            total += e @ e
        return total

    def rmse(self, entries: coo_array) -> float:
        return float(np.sqrt(self.squared_error(entries) / entries.nnz))

    def objective(self, entries: coo_array, lambda_m: float) -> float:
        """With the nuclear norm, the least penalty that any factors of this product could have."""
        cores = [np.linalg.qr(factor, mode="r") for factor in (self.left, self.right)]
        nuclear = np.linalg.norm(cores[0] @ cores[1].T, "nuc")
        return float(self.squared_error(entries) / 2 + lambda_m * nuclear)


@dataclass(frozen=True)
class Split:
    """Training and test entries, by position. Lines with no training entry are left out."""

    train: coo_array
    test: coo_array

    @classmethod
    def of(cls, train: pd.DataFrame, test: pd.DataFrame) -> "Split":
        rows, cols = (pd.Index(np.unique(train.iloc[:, side])) for side in (0, 1))

        def entries(table: pd.DataFrame) -> coo_array:
            i, j = rows.get_indexer(table.iloc[:, 0]), cols.get_indexer(table.iloc[:, 1])
            known = (i >= 0) & (j >= 0)
            places = i[known].astype(np.int32), j[known].astype(np.int32)
            return coo_array((table.iloc[:, 2].to_numpy()[known], places), (len(rows), len(cols)))

        return cls(entries(train), entries(test))


def real_folder(name: str) -> Path:
    if not (SHARED / name).is_dir():
        raise MissingDataError(
            f"{SHARED / name} is absent. DASK_IMR_DATA names its parent: see docs/benchmarks.md."
        )
    return SHARED / name


def split(folder: Path, suffix: str = ".parquet") -> Split:
    return Split.of(*(pd.read_parquet(folder / f"{part}{suffix}") for part in ("train", "test")))


def movielens() -> tuple[pd.DataFrame, dict[str, Any]]:
    """The training ratings, and the keywords that bring in their covariates."""
    folder = real_folder("movielens-1m")
    keywords: dict[str, Any] = {"row": "user", "col": "movie", "value": "rating"}
    for side, file in (("row", "users.csv"), ("col", "genres.csv")):
        keywords[f"{side}_covariates"] = pd.read_csv(folder / file, index_col=0)
    return pd.read_parquet(folder / "train.parquet"), keywords


def synthetic(shape: tuple[int, int], n_entries: int) -> Path:
    """A folder with train/ and test/ of a skewed matrix of rank 10. It is written once."""
    folder = WORK / f"{shape[0]}x{shape[1]}-{n_entries}"
    if not (folder / "test").exists():
        write_low_rank(folder, shape=shape, n_entries=n_entries, noise=NOISE, overwrite=True)
    return folder


def ten_million() -> Path:
    return synthetic((200_000, 50_000), 10_000_000)


def hundred_million() -> Path:
    return synthetic((1_000_000, 100_000), 100_000_000)


def store_of(folder: Path, client: Any = None) -> str:
    """The store of a synthetic matrix, ingested once."""
    path = folder.with_suffix(".zarr")
    if not path.exists():
        dask_imr.ingest(folder / "train", path, **LONG, client=client)
    return str(path)
