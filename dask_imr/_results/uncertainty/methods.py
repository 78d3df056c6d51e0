"""The methods of a result that say how far it can be trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._arguments import check_count, check_flag, check_number
from ..._ingest import Recipe
from ..._store.location import StorageOptions
from ..._terminal import printable_errors
from ..fitted import Fitted
from ..labelling import labelled, labelled_draws
from ..lazy.scratch import Scratch
from ..lazy.whole_arrays import field_of
from ..method_options import Clip, Names, Unknown, allows_unknown, check_clip
from ..predict.pairs_of_labels import answer
from ..predict.predictor import Policy
from ..report.mixing import diagnostics, traces
from ..training_data import TrainingData
from .dispatch import uncertainty_of


class UncertaintyMethods:
    """A part of `Result`."""

    _fitted: Fitted
    _data: TrainingData
    _scratch: Scratch

    @printable_errors
    def interval(
        self,
        rows: Any,
        cols: Any = None,
        level: float = 0.9,
        *,
        row: Names = None,
        col: Names = None,
        unknown: Unknown = "error",
        clip: Clip = None,
        read_options: Mapping[str, Any] | None = None,
        storage_options: StorageOptions = None,
    ) -> tuple[Any, Any]:
        """An interval for a new observation at each pair of labels.

        Parameters
        ----------
        rows, cols, row, col, unknown, clip, read_options, storage_options
            As for `predict`.
        level : float
            The chance that the observation lies inside, between 0 and 1.

        Returns
        -------
        low, high : numpy.ndarray or dask.dataframe.Series
            Each has one float64 for each pair. They are lazy if the labels are.
        """
        if self._fitted.field is None:
            uncertainty_of(self._fitted, "interval")
        level = check_number(level, "level", zero=False, below=1)
        policy = Policy(allows_unknown(unknown), check_clip(clip), level)
        recipe = Recipe(row, col, read_options=read_options, storage_options=storage_options)
        ends = answer(self._fitted, self._data, self._scratch, (rows, cols), recipe, policy)
        if isinstance(ends, np.ndarray):
            return ends[:, 0].copy(), ends[:, 1].copy()
        return ends["low"], ends["high"]

    @printable_errors
    def std(self, fill_empty: bool = False) -> xr.DataArray:
        """The standard deviation of a new observation in each gap, lazy and labelled like `impute`.

        It is 0 at an observed cell, and NaN where `impute` with this `fill_empty` leaves a gap.
        """
        fill_empty = check_flag(fill_empty, "fill_empty")
        if field := field_of(self._fitted, self._data, self._scratch):
            return labelled(self._fitted, field.std(fill_empty))
        source = uncertainty_of(self._fitted, "std")
        return labelled(self._fitted, source.std(self._data, self._scratch, fill_empty))

    @printable_errors
    def draws(
        self, n: int, *, clip: Clip = None, fill_empty: bool = False, seed: int = 0
    ) -> xr.DataArray:
        """Multiple imputations: `n` plausible completions of the data, along a first dim "draw".

        `impute` fills a gap with its expected value; a draw also includes the model's uncertainty
        and the noise. Observed values are kept exactly. The array is lazy.

        Parameters
        ----------
        n : int
        clip, fill_empty
            As for `impute`.
        seed : int
            The same seed gives the same draws, and a higher `n` only adds to them.
        """
        count, seed = check_count(n, "n"), check_count(seed, "seed", least=0)
        options = count, check_clip(clip), check_flag(fill_empty, "fill_empty"), seed
        if field := field_of(self._fitted, self._data, self._scratch):
            return labelled_draws(self._fitted, field.draws(*options))
        source = uncertainty_of(self._fitted, "draws")
        return labelled_draws(self._fitted, source.draws(self._data, self._scratch, *options))

    @property
    def traces(self) -> xr.Dataset:
        """Of a model from `sample`: what was noted at each sweep, on the dims chain and draw.

        ``noise`` is the noise level, and ``theta`` the value at up to 200 cells. ``mean_beta`` and
        ``mean_gamma`` are each covariate's effect, averaged over the columns or rows with entries.
        ArviZ reads the dataset as it is.
        """
        return traces(self._fitted)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Split R-hat (``r_hat``) and the effective sample size (``ess``) of each of `traces`."""
        return diagnostics(self._fitted)
