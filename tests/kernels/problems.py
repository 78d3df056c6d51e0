"""Small random blocks, and their lines in plain float64."""

import numpy as np

from dask_imr._kernels.tables import empty_table, padded_width

DTYPES = [np.float32, np.float64]
TOLERANCE = {np.float32: 2e-4, np.float64: 1e-9}

# Empty, shorter than a vector, and either side of a vector, a chunk and a run.
COUNTS = (0, 1, 3, 7, 8, 9, 0, 40, 63, 64, 65, 130, 256, 257, 600, 2, 0)


def problem(columns, dtype, counts=COUNTS, seed=0, opposite=700):
    random = np.random.default_rng(seed)
    indptr = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    chosen = [np.sort(random.choice(opposite, count, replace=False)) for count in counts]
    position = np.concatenate([[], *chosen]).astype(np.int32)
    value = random.normal(size=len(position)).astype(dtype)
    table = empty_table(opposite, padded_width(columns, dtype), dtype)
    own = empty_table(len(counts), table.shape[1], dtype)
    table[:, :columns] = random.normal(size=(opposite, columns))
    own[:, :columns] = 0.3 * random.normal(size=(len(counts), columns))
    return (indptr, position, value), table, own


def lines(block, table, own):
    """Yield each line's features and residuals."""
    indptr, position, value = block
    for i, x in enumerate(own):
        entries = slice(indptr[i], indptr[i + 1])
        features = table[position[entries]].astype(np.float64)
        yield features, value[entries] - features @ x


def loss_of(block, table, own):
    return sum(e @ e for _, e in lines(block, table, own)) / 2


def part(block, start, stop):
    indptr, position, value = block
    entries = slice(indptr[start], indptr[stop])
    return indptr[start : stop + 1] - indptr[start], position[entries], value[entries]


def off_the_network(array):
    """Return a read-only copy that is not even aligned to its element."""
    return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
