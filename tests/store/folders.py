"""A small folder of each kind, with one way to write it and one to use it."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import dask_imr
from dask_imr._solvers.checkpoint import Checkpoint
from tests.faults.scenes import KEYS, SLOW, fit, ratings


def table(seed=0):
    return ratings(40, (10, 8), seed)


def write_store(path, seed=0):
    dask_imr.ingest(table(seed), path, **KEYS, block_size=25, overwrite=True)


def use_store(path):
    return fit(path, **SLOW, max_iter=1).objective


def write_model(path, seed=0):
    fit(table(seed), **KEYS, **SLOW, max_iter=2).save(path, overwrite=True)


def use_model(path):
    return dask_imr.load(path).impute().to_numpy().sum()


def write_checkpoint(path, seed=0):
    """Another seed stands for a later moment of the same fit."""
    fit(table(), **KEYS, **SLOW, max_iter=2 + seed, checkpoint=path)


def use_checkpoint(path):
    """Resume with nothing left to do, and leave the folder as it is."""
    with mock.patch.object(Checkpoint, "write"):
        return fit(table(), **KEYS, **SLOW, max_iter=1, checkpoint=path).objective


class Kind(NamedTuple):
    name: str
    write: Callable
    use: Callable


KINDS = [
    Kind("store", write_store, use_store),
    Kind("model", write_model, use_model),
    Kind("checkpoint", write_checkpoint, use_checkpoint),
]


def contents(path):
    return {file: file.read_bytes() for file in sorted(path.rglob("*")) if file.is_file()}


def chunks(path):
    return [file for file in contents(path) if file.name != "zarr.json"]


@contextlib.contextmanager
def changed(file, data):
    """The file has these bytes for a while, or is gone if they are None."""
    original = file.read_bytes()
    file.unlink() if data is None else file.write_bytes(data)
    try:
        yield
    finally:
        file.write_bytes(original)
