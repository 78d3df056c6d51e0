"""Real gaps, beside the peers: ``make accuracy``, or ``python -m benchmarks.accuracy NAME``.

Each file in the folder ``gaps`` of the data has ``train``, with NaN in the gaps, and ``test``, the
true values of the held-out cells. `impute` is given ``train`` alone.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import dask_imr

from . import harness
from .harness import SHARED, timed

PEERS = {
    "beijing-air": ("GRIN", 10.51),
    "hangzhou-random": ("LRTC-TNN", 24.95),
    "hangzhou-days": ("LATC", 47.38),
    "hangzhou-blackouts": ("LATC", 28.64),
    "modis": ("pyDINEOF", 3.30),
    "alboran": ("pyDINEOF", 0.66),
    "era5": ("pyDINEOF", 1.30),
}
"""The best other method on each file. The docs say where these figures come from."""

AUTOMATIC: dict[str, Any] = dict.fromkeys(("field", "scale", "transform"), "auto")


def load(name: str) -> xr.Dataset:
    if not (path := SHARED / "gaps" / f"{name}.nc").exists():
        raise harness.MissingDataError(f"{path} is missing.")
    return xr.load_dataset(path)


def error(name: str, filled: xr.DataArray, truth: xr.DataArray) -> float:
    """The RMSE, but the MAE for Beijing, as in the papers."""
    errors = (filled.values - truth.values.astype(float))[truth.notnull().values]
    return float(np.abs(errors).mean() if name == "beijing-air" else np.sqrt(np.mean(errors**2)))


def linear(train: xr.DataArray) -> xr.DataArray:
    """pandas' interpolation in time, with the mean where a series is empty."""
    table = pd.DataFrame(train.values.reshape(len(train), -1), train.get_index("time"))
    filled = table.interpolate("index", limit_direction="both").fillna(float(train.mean()))
    return train.copy(data=filled.to_numpy().reshape(train.shape))


def shown(lines: Iterator[dict[str, Any]]) -> list[dict[str, Any]]:
    found = []
    for line in lines:
        found.append(line)
        print(
            "  ",
            *(f"{k} {v:.4g};" if isinstance(v, float) else f"{k} {v};" for k, v in line.items()),
            flush=True,
        )
    return found


def gaps() -> Iterator[dict[str, Any]]:
    dask_imr.impute(load("era5").train[:30, :12, :12])  # compiles the kernels
    for name, (peer, theirs) in PEERS.items():
        data = load(name)
        seconds, filled = timed(partial(dask_imr.impute, data.train, fill_empty=True))
        errors = {"ours": filled, "linear": linear(data.train)}
        found = {key: error(name, values, data.test) for key, values in errors.items()}
        yield {"data": name, **found, "peer": peer, "theirs": theirs, "seconds": seconds}


def coverage() -> Iterator[dict[str, Any]]:
    for name in PEERS:
        data = load(name)
        result = dask_imr.fit(data.train, **AUTOMATIC)
        test = data.test.to_series().dropna().reset_index()
        line = {"data": name, "ours": error(name, result.impute(fill_empty=True), data.test)}
        for level in (0.9, 0.5):
            low, high = result.interval(test.drop(columns="test"), level=level)
            line[f"{level:.0%}"] = float(np.mean((low <= test["test"]) & (test["test"] <= high)))
        yield line


def _outages(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A fifth of the record, at once, for a third of the stations or for a ninth of a map."""
    hidden = np.zeros(shape, bool)
    if len(shape) == 2:
        places = [(station,) for station in rng.permutation(shape[1])[: shape[1] // 3]]
    else:
        places = [tuple(slice(n // 3, 2 * n // 3) for n in shape[1:])]
    for place in places:
        start = rng.integers(shape[0] - shape[0] // 5)
        hidden[(slice(start, start + shape[0] // 5), *place)] = True
    return hidden


def _most(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.random(shape) < 0.9


def _steps(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    hidden = np.zeros(shape, bool)
    hidden[rng.permutation(shape[0])[: shape[0] // 5]] = True
    return hidden


def masks() -> Iterator[dict[str, Any]]:
    """Further gaps, laid over each training set."""
    kinds = {"long outages": _outages, "90% missing": _most, "whole steps": _steps}
    for name in ("beijing-air", "hangzhou-random", "modis", "alboran", "era5"):
        known = load(name).train
        for kind, mask in kinds.items():
            hidden = mask(known.shape, np.random.default_rng(0))
            train, truth = known.where(~hidden), known.where(hidden)
            ours = error(name, dask_imr.impute(train, fill_empty=True), truth)
            yield {
                "data": name,
                "mask": kind,
                "ours": ours,
                "linear": error(name, linear(train), truth),
            }


def tiles() -> Iterator[dict[str, Any]]:
    """With small tiles, and with those and a field that is learned on a sample too."""
    whole = {line["data"]: line["ours"] for line in harness.figures("gaps")}
    for name, tile in {"modis": (60, 80), "era5": (200, 33, 34)}.items():
        data = load(name)
        line: dict[str, Any] = {"data": name, "tile": " x ".join(map(str, tile))}
        patches = {
            "tiled": mock.patch("dask_imr._field.selection.tile_shape", return_value=tile),
            "sampled": mock.patch("dask_imr._field.tiling.TILE_CELLS", 2**18),
        }
        for key, patch in patches.items():
            with patch:
                line[key] = error(name, dask_imr.impute(data.train, fill_empty=True), data.test)
        yield line | {"whole": whole[name]}


def unordered() -> Iterator[dict[str, Any]]:
    """Where a field has little or nothing to add, beside a tuned `fit`."""
    if not (SHARED / "bixi").exists():
        raise harness.MissingDataError(f"{SHARED / 'bixi'} is missing.")
    train, test = (
        pd.read_parquet(SHARED / "bixi" / f"{part}.parquet").pivot(
            index="day", columns="station", values="departures"
        )
        for part in ("train", "test")
    )
    cases = {"BIXI": (train, test.reindex_like(train))}
    rng = np.random.default_rng(0)
    for rows, cols, rank, seen in ((400, 300, 5, 0.3), (2000, 50, 3, 0.6), (60, 40, 2, 0.7)):
        signal = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, cols))
        table, hidden = pd.DataFrame(rng.normal(signal, 0.7)), rng.random(signal.shape) > seen
        cases[f"rank {rank}, {rows} x {cols}"] = table.mask(hidden), table.where(hidden)
    for name, (train, test) in cases.items():
        fills = {"impute": dask_imr.impute(train), "fit": dask_imr.fit(train).impute()}
        errors = {
            key: np.sqrt(np.nanmean((np.asarray(v) - test.values) ** 2)) for key, v in fills.items()
        }
        yield {"data": name, **errors}


def mixed_units() -> Iterator[dict[str, Any]]:
    """Tables that scikit-learn ships. Each column's error is taken over that of its mean."""
    from sklearn import datasets

    for name in ("wine", "breast_cancer", "diabetes"):
        options = {"scaled": False} if name == "diabetes" else {}
        table = getattr(datasets, f"load_{name}")(as_frame=True, **options).data
        table = table.sample(frac=1, random_state=0, ignore_index=True)
        gappy = table.mask(np.random.default_rng(0).random(table.shape) < 0.2)
        ours, means = (
            (fill - table).pow(2).sum()
            for fill in (dask_imr.impute(gappy), gappy.fillna(gappy.mean()))
        )
        ratios = np.sqrt(ours / means)
        yield {"data": name, "median": float(ratios.median()), "worst": float(ratios.max())}


def variables() -> Iterator[dict[str, Any]]:
    """Each pair of Beijing's stations as two variables of one site, the second 90% missing."""
    known = load("beijing-air").train[:3000].drop_vars(["lat", "lon", "station"])
    first, second = known[:, 0:12:2], known[:, 1:12:2]
    hidden = (np.arange(len(known)) // 24 % 10 > 0)[:, None]
    data, truth = xr.Dataset({"a": first, "b": second.where(~hidden)}), second.where(hidden)
    fills = {"together": dask_imr.impute(data)["b"], "alone": dask_imr.impute(data["b"])}
    yield {key: error("beijing-air", filled, truth) for key, filled in fills.items()}


def _measurement(lines: Callable[[], Iterator[dict[str, Any]]]) -> list[dict[str, Any]]:
    return shown(lines())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The (best|columns differ)")
    every = (gaps, coverage, masks, tiles, unordered, mixed_units, variables)
    harness.main({lines.__name__: partial(_measurement, lines) for lines in every})
