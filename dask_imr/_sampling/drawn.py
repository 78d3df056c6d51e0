"""What a run leaves besides its mean: a few draws, the spread of the effects, and the traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._store.values import from_text, to_text
from .line_prior import LinePrior
from .predictors import PredictorRule
from .traces import Traces

_NUMBERS = ("rank", "burn_in", "centre", "scale", "student", "pattern", "seed")


@dataclass(frozen=True)
class DrawnSide:
    """One side in each kept draw, in standard units."""

    # (lines, draws, width). Rows have their own vectors and columns their tables, so that a cell
    # is one dot product over the columns before `TIE`.
    lines: np.ndarray
    line_priors: LinePrior  # each part has a leading axis of draws
    weight_priors: np.ndarray  # (draws, 3): see `WeightPrior`
    rule: PredictorRule
    coef_std: np.ndarray  # (lines, coefs), over all sweeps, in the units of `Lines.coefs`


@dataclass(frozen=True)
class Posterior:
    """Theta in a draw is ``centre + scale * row @ column``."""

    sides: tuple[DrawnSide, DrawnSide]
    traces: Traces  # in the units of the data, and of `Lines.coefs`
    cells: tuple[np.ndarray, ...]  # the rows and columns at which Theta is traced
    rank: int  # of a draw
    burn_in: int
    centre: float
    scale: float
    student: bool
    pattern: bool
    seed: int

    @property
    def n_kept(self) -> int:
        return self.sides[0].lines.shape[1]

    @property
    def params(self) -> dict[str, Any]:
        """Under the names that `sample` takes."""
        chains, sweeps = self.traces.noise.shape
        return {
            "rank": self.rank,
            "burn_in": self.burn_in,
            "sweeps": sweeps,
            "chains": chains,
            "keep": self.n_kept,
            "noise": "student" if self.student else "normal",
            "pattern": self.pattern,
        }


def encode_posterior(posterior: Posterior) -> dict[str, Any]:
    return {
        "sides": [vars(side) | {"rule": vars(side.rule)} for side in posterior.sides],
        "traces": posterior.traces,
        "cells": posterior.cells,
        "numbers": to_text({name: getattr(posterior, name) for name in _NUMBERS}),
    }


def decode_posterior(entry: dict[str, Any]) -> Posterior:
    rows, cols = (
        DrawnSide(
            side["lines"].read(),
            LinePrior(*(part.read() for part in side["line_priors"])),
            side["weight_priors"].read(),
            PredictorRule(**{name: part.read() for name, part in side["rule"].items()}),
            side["coef_std"].read(),
        )
        for side in entry["sides"]
    )
    traces, cells = ([part.read() for part in entry[name]] for name in ("traces", "cells"))
    return Posterior((rows, cols), Traces(*traces), tuple(cells), **from_text(entry["numbers"]))
