"""Progress bars on stderr, or in a notebook."""

import sys
from typing import Any

_DELAY = 1.0  # seconds; quick work shows nothing


def progress_bar(progress: bool | None, title: str, unit: str, total: int | None = None) -> Any:
    """A tqdm bar. With ``progress=None`` it shows on long work in a terminal or a notebook."""
    from tqdm import tqdm

    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}.")
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=title,
        unit=f" {unit}",
        total=total,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else _DELAY,
    )
