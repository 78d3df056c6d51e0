"""Entries that a user hands to a fitted model, matched with its lines."""

from typing import Any

import numpy as np

from .._arguments import check_choice
from .._execution.engine import Engine
from .._ingest import Source
from .._ingest.precedent import Precedent
from .._ingest.recipe import DUPLICATES, is_path
from .._ingest.source import Axes, Entries
from .._ingest.sources.wide_axes import is_transposed
from .._io import ReadOptions
from .._labels.lookup import locate, warn_of_other_types
from .._store.folder import stored_kind
from .._store.location import Location, StorageOptions
from .._store.matrix import Axis, Matrix
from .lazy.windows import block_entries, blocks_here

BASELINE_REMEDY = ' With unknown="baseline" it is predicted as an average one.'


def duplicates_rule(
    precedent: Precedent, given: Any, data: Any, options: StorageOptions, otherwise: str
) -> str:
    """The rule that is given; else that of the fit, if it combined repeats; else `otherwise`."""
    if given is None:
        rule = precedent.keywords.get("duplicates", "error")
        return otherwise if rule == "error" else rule
    rule = check_choice(given, "duplicates", DUPLICATES)
    if rule != "error" and is_path(data) and stored_kind(Location.of(data, options)):
        raise ValueError("duplicates does not apply to a store. Give it to ingest.")
    return rule


def load_given(given: Source | Matrix, model: Axes, engine: Engine) -> tuple[Axes, Entries]:
    """All entries, with rows and columns as the model has them."""
    if isinstance(given, Source):
        axes, entries = given.reader.load(engine)
    else:
        parts = tuple(block_entries(block, rows.start) for block, rows in blocks_here(given))
        axes, entries = given.axes, Entries.join(parts)
    if is_transposed(model, [axis.dims for axis in axes]):
        return (axes[1], axes[0]), Entries(entries.col, entries.row, entries.value)
    return axes, entries


def match_lines(
    ours: Axis, theirs: Axis, used: np.ndarray, argument: str, allow_unknown: bool, remedy: str = ""
) -> np.ndarray:
    """Our position for each of their lines, or -1. Only the `used` ones need be known."""
    if theirs.positional:
        if (lines := by_position(ours, theirs)) is not None:
            return lines
        raise ValueError(
            f"{argument} has {len(theirs):,} lines along {', '.join(ours.dims)}, but the model "
            f"has {len(ours):,}. An array without labels is matched by position: give it the "
            "model's shape, with NaN in the other cells, or give it labels."
        )
    options = None if theirs.dayfirst is None else ReadOptions(dayfirst=theirs.dayfirst)
    positions, labels = np.full(len(theirs), -1), theirs.labels[used]
    positions[used] = locate(
        ours, labels, argument, allow_unknown=allow_unknown, options=options, remedy=remedy
    )
    warn_of_other_types(ours, labels, positions[used], argument)
    return positions


def by_position(ours: Axis, theirs: Axis) -> np.ndarray | None:
    """The lines of an axis without labels are all of ours, or those that the fit's data had."""
    if len(theirs) == len(ours):
        return np.arange(len(ours))
    return np.flatnonzero(ours.in_data) if len(theirs) == ours.in_data.sum() else None
