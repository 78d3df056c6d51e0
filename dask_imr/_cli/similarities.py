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

        make = getattr(similarity, f"from_{self.kind}")
        return make(
            self.path, **self.numbers, read_options=read_options, storage_options=storage_options
        )


def similarity_flag(side: str) -> flags.Decorator:
    return flags.repeated(
        f"--{side}-similarity",
        metavar="KEY=VALUE",
        parse=SimilarityFile.parse,
        help=f"A square matrix: {_FORMS}. Repeatable.",
    )


def read_similarities(data: tuple[str, ...], keywords: dict[str, Any]) -> None:
    """Put similarities in the place of their files."""
    names = [name for name in ("row_similarity", "col_similarity") if keywords.get(name)]
    options = keywords["storage_options"]
    for name in names:
        keywords[name] = keywords[name].read(keywords.get("read_options"), options)
    # The library refuses read options that it has no use for, but these have had one.
    if names and not _reads_tables(data, keywords):
        keywords["read_options"] = None


def _reads_tables(data: tuple[str, ...], keywords: dict[str, Any]) -> bool:
    from .._ingest.sources.files import takes_read_options

    if any(isinstance(keywords.get(f"{side}_covariates"), str) for side in ("row", "col")):
        return True
    return takes_read_options(data, keywords["storage_options"])
