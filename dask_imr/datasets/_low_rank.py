"""Low-rank test matrices of any size, written as Parquet files by Dask tasks."""

import json
import math
from dataclasses import asdict, dataclass

import distributed
import pyarrow as pa
import pyarrow.parquet as pq

from .._arguments import check_count, check_number
from .._execution.engine import Engine
from .._limits import MAX_AXIS_LENGTH
from .._store.location import Location, PathLike, StorageOptions
from ._generator import CellGenerator

_MARKER = "dask-imr-low-rank.json"
_FILE_ENTRIES = 4_000_000


@dataclass(frozen=True)
class LowRankFiles:
    """What `write_low_rank` wrote.

    Attributes
    ----------
    train, test : str
        Folders of Parquet files with the columns row, col (int32) and value (float32).
    shape : tuple of int
    n_entries, test_entries : int
        The entries in `train` and in `test`.
    rank : int
    noise : float
        The standard deviation of the noise, and so the least test RMSE that a model can expect.
    """

    train: str
    test: str
    shape: tuple[int, int]
    n_entries: int
    test_entries: int
    rank: int
    noise: float


def write_low_rank(
    path: PathLike,
    *,
    shape: tuple[int, int],
    n_entries: int,
    rank: int = 10,
    noise: float = 0.5,
    skew: float = 0.5,
    test_entries: int | None = None,
    seed: int = 0,
    client: distributed.Client | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> LowRankFiles:
    """Write entries of a noisy low-rank matrix, with memory that does not grow with its size.

    The signal has mean 0 and variance 1. No cell comes twice, in training and test together.
    Every file mixes rows and columns from the whole range, in random order.

    Parameters
    ----------
    path : str or path
        The folder or URL that gets ``train/*.parquet`` and ``test/*.parquet``, 12 bytes an entry.
    shape : tuple of int
        The numbers of rows and columns. Ids count from 0.
    n_entries : int
        Training entries. With the test entries they can fill at most half of the matrix.
    rank : int
    noise : float
        The standard deviation of the Gaussian noise.
    skew : float
        From 0 (uniform) to below 1. On each axis, half of the entries fall on the line that is
        i-th in popularity in proportion to ``i ** -skew``. The rest fall uniformly, so that every
        line expects at least half of the mean count. Popular lines are scattered over the ids.
    test_entries : int, optional
        Drawn like the training entries. By default a tenth as many, and at most a million.
    seed : int
    client : distributed.Client, optional
        By default the active client, or else threads. The files do not depend on it.
    overwrite : bool
        Replace what an earlier call wrote. Any other folder must be empty.
    storage_options : dict, optional
        For the file system of a URL.

    Returns
    -------
    LowRankFiles

    Examples
    --------
    >>> files = dask_imr.datasets.write_low_rank("example", shape=(100, 50), n_entries=1000)
    >>> pd.read_parquet(files.train).shape
    (1000, 3)
    """
    n_entries = check_count(n_entries, "n_entries")
    if test_entries is None:
        test_entries = min(n_entries // 10, 1_000_000)
    test_entries = check_count(test_entries, "test_entries", least=0)
    shape = _check_shape(shape, n_entries + test_entries)
    generator = CellGenerator(
        shape=shape,
        rank=check_count(rank, "rank"),
        noise=check_number(noise, "noise"),
        skew=check_number(skew, "skew", below=1),
        parts=min(math.ceil((n_entries + test_entries) / _FILE_ENTRIES), max(shape)),
        seed=check_count(seed, "seed", least=0),
    )
    folder, graph = Location.of(path, storage_options), Engine.of(client).graph()
    _claim(folder, generator, overwrite)
    tasks = []
    for part in range(generator.parts):
        train, test = (
            len(range(part, size, generator.parts)) for size in (n_entries, test_entries)
        )
        tasks.append(graph.add(_write_part, generator, part, train, test, folder))
    graph.compute(tasks)
    paths = (folder / "train").url, (folder / "test").url
    return LowRankFiles(*paths, shape, n_entries, test_entries, generator.rank, generator.noise)


def _check_shape(shape: tuple[int, int], entries: int) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise TypeError(f"shape must be a pair (rows, columns), got {shape!r}.")
    n, m = (check_count(size, "Each size in shape") for size in shape)
    if max(n, m) > MAX_AXIS_LENGTH:
        raise ValueError(
            f"shape can have at most {MAX_AXIS_LENGTH:,} rows or columns, got {shape}."
        )
    if entries > n * m // 2:
        raise ValueError(
            f"n_entries and test_entries come to {entries:,}, but may fill only half of the "
            f"{n * m:,} cells. Ask for fewer, or for a larger shape."
        )
    return n, m


def _claim(folder: Location, generator: CellGenerator, overwrite: bool) -> None:
    """Mark the folder as ours before writing, so that an interrupted run can be replaced."""
    children = folder.children()
    if _MARKER not in children and (children or folder.is_file()):
        raise FileExistsError(
            f"path {folder} holds something that write_low_rank did not write, and is never "
            "replaced. Name a new or empty folder."
        )
    if children and not overwrite:
        raise FileExistsError(f"path {folder} exists. Pass overwrite=True to replace it.")
    (folder / "train").remove()
    (folder / "test").remove()
    (folder / _MARKER).write(json.dumps(asdict(generator)).encode())


def _write_part(
    generator: CellGenerator, part: int, train: int, test: int, folder: Location
) -> None:
    if not (folder / _MARKER).exists():
        raise FileNotFoundError(
            f"A worker cannot see path {folder}. Name a shared disk or an object store."
        )
    table = pa.table(generator.draw(part, train + test))
    for name, entries in (("train", table[:train]), ("test", table[train:])):
        sink = pa.BufferOutputStream()
        # Random ids and values neither compress nor let a reader skip anything.
        pq.write_table(
            entries, sink, compression="none", use_dictionary=False, write_statistics=False
        )
        (folder / name / f"part-{part:05d}.parquet").write(sink.getvalue())
