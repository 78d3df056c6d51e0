"""MatrixMarket files."""

import io
import re

import numpy as np
import scipy.io
import scipy.sparse

from .._store.location import Location, StorageOptions
from .decompression import open_content
from .discovery import Paths, locate_one


def read_matrix_market(
    path: Paths, *, storage_options: StorageOptions = None
) -> scipy.sparse.coo_array | np.ndarray:
    """The entries of a coordinate file, stored zeros too, or the array of a dense one."""
    file = locate_one(path, storage_options)
    with open_content(file) as content:
        text = content.read().removeprefix(b"\xef\xbb\xbf").strip() + b"\n"
    _check_lines(text, file)
    try:
        matrix = scipy.io.mmread(io.BytesIO(text))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{file} is not valid MatrixMarket: {error} Mend the file.") from error
    return scipy.sparse.coo_array(matrix) if scipy.sparse.issparse(matrix) else matrix


def _check_lines(text: bytes, file: Location) -> None:
    """SciPy stops reading a line where its number ends, and so would take 3,5 for 3."""
    banner = text[: text.index(b"\n")].lower().split()
    if b"complex" in banner:
        raise ValueError(f"{file} holds complex numbers. Expected real ones.")
    real = rb"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?+\d++)?+|nan|inf(?:inity)?+)"
    fields = [rb"\d++"] * (2 * (b"coordinate" in banner))
    if b"pattern" not in banner:
        fields.append(rb"[+-]?+\d++" if b"integer" in banner else real)
    entry = rb"[ \t]++".join(fields)
    valid = re.match(rb"(?:\s*+%%.*+\n)*+\s*+.*+\n(?:\s*+%b[ \t\r]*+\n)*+" % entry, text, re.I)
    if valid and valid.end() < len(text):
        bad = text[valid.end() : valid.end() + 200].lstrip().partition(b"\n")[0]
        line = text.count(b"\n", 0, text.index(bad, valid.end())) + 1
        raise ValueError(
            f"{file}, line {line} has {bad.decode(errors='replace').strip()!r}, which is no "
            f"entry of a {b' '.join(banner[2:4]).decode(errors='replace')} matrix. Mend the line."
        )
