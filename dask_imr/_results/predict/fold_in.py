"""New lines for a fitted model: each minimises its own objective, with the opposite side fixed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._execution.engine import Engine
from ..._execution.passes import Passes
from ..._execution.survey import survey
from ..._ingest.cell_values import naming_cells
from ..._ingest.ordering import sort_rows
from ..._kernels.passes.exact_pass import solve_lines
from ..._kernels.sorting import transpose
from ..._model.line_vectors import Vectors, at_pairs
from ..._model.terms import Lines
from ..._sampling.folding import NewLines, fold_into
from ..._solvers.table_layout import TableLayout
from ..._store.matrix import Block, Blocks, Matrix
from ..fitted import Fitted, Origin, Prior
from ..lazy.windows import block_entries
from .new_lines import Newcomers

_MOST_ROUNDS = 100
_FLOAT = np.dtype(np.float64)


def require_foldable(fitted: Fitted, side: int) -> None:
    units, lines = fitted.units, ("rows", "columns")[side]
    if fitted.field is not None:
        raise ValueError(
            f"fold_in does not apply to a field, in which new {lines} also change what is "
            "predicted for their neighbours. Fit the old and the new data together."
        )
    is_scaled = units.scaling is not None and units.scaling.side == side
    if is_scaled or (side and units.transform.columns is not None):
        raise ValueError(
            f"This model has a scale or a transform for each of its {lines}, which new ones lack. "
            "Fit the old and the new data together."
        )


def fold_in(fitted: Fitted, new: Newcomers) -> tuple[Fitted, Origin]:
    """A model of the new lines alone, against all lines of the opposite side."""
    side, matrix = new.side, _matrix(fitted, new)
    found = survey(Passes.of(matrix, Engine.in_this_thread()))
    prior = _prior(fitted.priors[side], new.known, found.counts[side])
    start = fitted.vectors(side).take(new.known, prior.average)
    terms = replace(fitted.terms[side], metric=None)
    if terms.basis is not None:
        if new.given_covariates is not None:
            values = (new.given_covariates - terms.basis.shift) @ terms.basis.transform
            start = replace(start, covariates=values)
        terms = replace(terms, basis=replace(terms.basis, values=start.covariates))
    block, posterior = matrix.blocks[side].sources[0].read(), fitted.posterior
    if posterior is None:
        block = fitted.units.edit(block, side, 0) if fitted.units else block
        if not np.isfinite(block.value).all():
            raise ValueError(
                f'The model has transform="{fitted.units.transform.name}", which is not defined '
                f"for all these values: the lowest is {new.entries.value.min():g}."
            )
        lines, loss = _solve(fitted, side, block, start, prior)
        if prior.weight is not None:  # a known line with no entry has its neighbours' intercept
            kept = (new.known >= 0) & (found.counts[side] == 0)
            lines = replace(lines, intercept=np.where(kept, start.intercept, lines.intercept))
    else:
        opposite, seen = fitted.vectors(1 - side), fitted.priors[1 - side].seen
        arrivals = NewLines(side, block, start.covariates, new.known)
        lines, posterior = fold_into(posterior, fitted.terms, opposite, seen, arrivals)
        loss = _loss(Vectors.of(lines, terms), opposite, block)
    parameters = _with(fitted.solution.parameters, side, lines)
    folded = replace(
        fitted,
        axes=matrix.axes,
        frame=new.frame,
        terms=_with(fitted.terms, side, terms),
        solution=replace(fitted.solution, parameters=parameters, loss=loss),
        survey=found,
        inherited=_with(fitted.priors, side, prior),
        posterior=posterior,
    )
    return folded, Origin(matrix)


def _with(pair: tuple[Any, Any], side: int, item: Any) -> tuple[Any, Any]:
    return (pair[0], item) if side else (item, pair[1])


def _matrix(fitted: Fitted, new: Newcomers) -> Matrix:
    axes = _with(fitted.axes, new.side, new.axis)
    with naming_cells(axes):
        by_row = sort_rows(new.entries, (len(axes[0]), len(axes[1])), new.duplicates)
    rows, cols = (
        Blocks((0, len(axis)), (len(block.value),), (block,))
        for axis, block in zip(axes, (by_row, Block(*transpose(by_row, len(axes[1])))), strict=True)
    )
    return Matrix(axes, (rows, cols), by_row.value.dtype, new.frame)


def _prior(old: Prior, known: np.ndarray, counts: np.ndarray) -> Prior:
    """A known line keeps its tie to its neighbours. A new one has the plain ridge."""
    is_known = known >= 0
    prior = Prior((counts > 0) | (is_known & old.seen[known]), old.average)
    if old.weight is None or old.centre is None:
        return prior
    weight = np.where(is_known, old.weight[known], 1.0)
    return replace(prior, weight=weight, centre=old.centre[known] * is_known[:, None])


def _loss(own: Vectors, opposite: Vectors, block: Block) -> float:
    """Theta is the same sum whichever side comes first."""
    line, position, value = block_entries(block, 0)
    errors = value - at_pairs((own, opposite), (own, opposite), (line, position))
    return float(errors @ errors / 2)


def _solve(
    fitted: Fitted, side: int, block: Block, start: Vectors, prior: Prior
) -> tuple[Lines, float]:
    """The lines' parameters and their loss. In float64, nothing needs centring or scaling."""
    rank, penalties = start.factor.shape[1], fitted.penalties
    layout, across = (
        TableLayout.of(fitted.terms[s], fitted.terms[1 - s], rank, _FLOAT) for s in (side, 1 - side)
    )
    opposite = across.pack(
        fitted.solution.parameters[1 - side], fitted.vectors(1 - side).covariates
    )
    lines = Lines(start.factor, start.intercept, start.coefs)
    own = layout.to_own(layout.pack(lines, start.covariates))
    ridge, mean = np.zeros((2, len(own), layout.n_smooth))
    ridge[:, :rank], ridge[:, rank:] = penalties.lambda_m, penalties.lambda_intercept
    mean[:, rank:] = prior.average.intercept
    if prior.weight is not None:
        ridge[:, :rank] *= prior.weight[:, None]
        mean[:, :rank] = prior.centre
    block = block._replace(value=block.value.astype(_FLOAT))
    problem = layout.n_unknowns, ridge, mean, penalties.lasso(side), 1.0
    # One call ends its coordinate descent after a fixed effort.
    for _ in range(_MOST_ROUNDS):
        loss, gain = solve_lines(block, opposite, own, *problem)
        if gain <= 1e-14 * loss:
            break
    return Lines(*layout.unpack(layout.to_table(own))), loss
