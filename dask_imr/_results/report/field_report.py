"""What a summary says of a field, or of the lack of one."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.passes import Passes
from ..._field.field_model import FieldModel
from ..._field.tracks import Track
from ..._labels.dim_kinds import labelling, time_dim
from ..._store.matrix import Block
from ..fitted import Fitted
from ..lazy.windows import block_entries
from ..theta import Theta

_CLEARLY = 0.2  # a correlation between the residuals of neighbouring steps
_LEAST_PAIRS = 300


def field_facts(fitted: Fitted, field: FieldModel) -> pd.Series:
    lattice, dims = field.lattice, fitted.frame.dims
    seconds = lattice.tracks[0].seconds
    facts: dict[str, Any] = {
        "ordered_dims": ", ".join(dims[dim] for dim in lattice.ordered),
        "free_dims": ", ".join(dims[dim] for dim in lattice.free) or "none",
        "periods": ", ".join(_period(p, seconds) for p in field.kernels.periods) or "none",
        "groups": len(field.groups),
        "tile": "whole" if field.tile == lattice.lengths else " x ".join(map(str, field.tile)),
        "cycles_weight": _range(field.cycles.weights.table) if field.cycles else "0",
        "low_rank_weight": _range(field.weights.table),
    }
    return pd.Series(facts, dtype=object)


def field_advice(fitted: Fitted, passes: Passes) -> str | None:
    """Of a model without a field: whether its errors run on from one time step to the next."""
    time = time_dim(fitted.axes, fitted.frame)
    for side, axis in enumerate(fitted.axes):
        if len(axis.dims) > 1 or time not in (None, *axis.dims):
            continue
        track = Track.of(*labelling(fitted.axes, fitted.frame, axis.dims[0]))
        steps = track.places[np.argsort(track.order)] / track.parts
        graph, shared = passes.engine.graph(), passes.engine.publish((Theta.of(fitted), steps))
        sums = passes.compute(graph, passes.map(graph, 1 - side, _lagged_sums, side, shared))
        pairs, products, squares = np.sum(sums, axis=0)
        if pairs >= _LEAST_PAIRS and (correlation := products / (squares or math.inf)) > _CLEARLY:
            return (
                f"The residuals of neighbouring steps along {axis.dims[0]} are correlated "
                f'({correlation:.2f}), so a field would help: pass field="auto", or call '
                "dask_imr.impute."
            )
    return None


def _lagged_sums(block: Block, lines: slice, side: int, shared: tuple[Theta, np.ndarray]) -> Any:
    (theta, steps), (line, position, value) = shared, block_entries(block, lines.start)
    errors = value - theta.expected(*((line, position) if side else (position, line)))
    pairs = (np.diff(line) == 0) & (np.abs(np.diff(steps[position])) <= 1.5)
    first, second = errors[:-1][pairs], errors[1:][pairs]
    return len(first), first @ second, (first @ first + second @ second) / 2


def _range(weights: np.ndarray) -> str:
    return f"{weights.min():.2f} to {weights.max():.2f}" if weights.any() else "0"


def _period(steps: float, seconds: float | None) -> str:
    if seconds is None:
        return f"{steps:.5g} steps"
    hours = steps * seconds / 3600
    return f"{hours / 24:.5g} days" if hours >= 48 else f"{hours:.4g} hours"
