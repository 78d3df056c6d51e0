"""The plots of a result. matplotlib is imported when the first one is drawn."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...fitted import Fitted
from . import course, imputed, parameters, view

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...result import Result


class Plots:
    """What `Result.plot` is. It needs the extra ``plot``.

    Each method draws on `ax`, or else on a new figure, and returns the axes. It raises ValueError
    if the model has nothing of the kind to show.
    """

    def __init__(self, result: Result, fitted: Fitted) -> None:
        self._result, self._fitted = result, fitted

    def __repr__(self) -> str:
        return "<plots: convergence(), tuning(), singular_values(), effects(), imputed()>"

    def convergence(self, *, ax: Axes | None = None) -> Axes:
        """How far the objective was above its final value after each iteration.

        For a model from `sample`, the noise level of each chain after each sweep.
        """
        if (posterior := self._fitted.posterior) is not None:
            return course.noise_by_sweep(self._fitted.solution, posterior.params["sweeps"], ax)
        return course.convergence(self._fitted.solution, ax)

    def tuning(self, by: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The held-out metric of each trial, coloured by rank, with a star on the chosen one.

        A line joins trials that differ only in `by`. Along ``lambda_m``, rank 0 is left out.

        Parameters
        ----------
        by : str, optional
            The hyperparameter on the x axis. By default ``lambda_m``, or else another that varied.
        ax : matplotlib.axes.Axes, optional
        """
        return course.tuning(self._fitted.trials, by, ax)

    def singular_values(self, *, ax: Axes | None = None) -> Axes:
        """The singular values of the low-rank part."""
        return parameters.singular_values(self._fitted, ax)

    def effects(self, *, ax: Axes | None = None) -> Axes:
        """The effect of one standard deviation of each covariate, for the 30 strongest.

        A row covariate has a coefficient for each column, and the reverse. The label gives the
        share of them that is not 0. Of those, the dot is the mean, the thick bar holds half and the
        thin one 90%. Lines without entries do not count.

        For a model from `sample`, the label gives the share whose 90% credible interval leaves out
        0. The bars are of all coefficients, and black whiskers mark the mean's credible interval.
        """
        return parameters.effects(self._fitted, ax)

    def imputed(
        self, at: Mapping[Hashable, Any] | None = None, *, ax: Sequence[Axes] | None = None
    ) -> tuple[Axes, Axes]:
        """The observed values beside the imputed ones, on one colour scale.

        A cube is shown as a map at one step, thinned if it is large. A large matrix is shown
        through a window, so only the tiles under it are computed.

        Parameters
        ----------
        at : dict, optional
            Labels, lists or slices of labels by dim, as for `xarray.DataArray.sel`: the step of a
            cube, or the window. By default the first step, and the first rows and columns.
        ax : pair of matplotlib.axes.Axes, optional
        """
        return imputed.draw(view.look(self._result, self._fitted, at), ax)
