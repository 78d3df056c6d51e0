"""A similarity from a square matrix in a file, as in ``--row-similarity kernel=days.csv``."""

from dataclasses import dataclass
from typing import Any

import click

from . import flags

_KINDS = {"kernel": ("jitter",), "graph": ("strength", "ridge"), "precision": ()}
_FORMS = "kernel=FILE (and jitter=), graph=FILE (and strength=, ridge=) or precision=FILE"


@dataclass(frozen=True)
class SimilarityFile:
    kind: str
    path: str
    numbers: dict[str, float]

    @classmethod
    def parse(cls, given: tuple[str, ...]) -> "SimilarityFile":
        pairs = dict(flags.settings(given)) if all("=" in text for text in given) else {}
        kind = next((key for key in pairs if key in _KINDS), None)
        if kind is None or not pairs.keys() <= {kind, *_KINDS[kind]}:
            raise click.BadParameter(f"Expected {_FORMS}, got {' '.join(given)}.")
        path = pairs.pop(kind)
        return cls(kind, path, {key: click.FLOAT(text) for key, text in pairs.items()})

    def read(self, read_options: Any, storage_options: Any) -> Any:
        from .. import similarity
        from .._io import ReadOptions, file_kind, read_matrix_market, read_wide, type_labels
        from .._io.discovery import find_files

        if file_kind(self.path, storage_options) == "matrix_market":
            matrix = read_matrix_market(find_files(self.path, storage_options))
        else:
            options = ReadOptions.parse(read_options)
            table = read_wide(self.path, options=options, storage_options=storage_options)
            rows, cols = (type_labels(labels, options) for labels in table.axes)
            matrix = table.set_axis(rows).set_axis(cols, axis="columns")
        try:
            return getattr(similarity, f"from_{self.kind}")(matrix, **self.numbers)
        except (ValueError, TypeError) as error:
            raise ValueError(f"The {self.kind} in {self.path} cannot be used: {error}") from error


def similarity_flag(side: str) -> flags.Decorator:
    return flags.repeated(
        f"--{side}-similarity",
        metavar="KEY=VALUE",
        parse=SimilarityFile.parse,
        help=f"A square matrix: {_FORMS}. Repeatable.",
    )
