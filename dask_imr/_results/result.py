"""The result of a fit."""

from collections.abc import Hashable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import distributed
import pandas as pd
import xarray as xr

from .._arguments import check_choice, check_count, check_flag, check_number
from .._execution.engine import Engine
from .._ingest import Recipe
from .._ingest.recipe import KEEP
from .._store.folder import require_writable
from .._store.location import Location, PathLike, StorageOptions
from .._terminal import printable_errors
from .fitted import Fitted, Origin
from .lazy import whole_arrays
from .lazy.scratch import Scratch
from .method_options import Clip, Names, Unknown, allows_unknown, check_clip
from .new_entries import duplicates_rule
from .predict.fold_in import fold_in, require_foldable
from .predict.new_lines import read_newcomers
from .predict.pairs_of_labels import answer
from .predict.predictor import Policy
from .predict.recommend import Ranking, recommend
from .predict.score import score
from .report.dataset import build_dataset
from .report.html import as_html
from .report.plots import Plots
from .report.summary import Summary, describe, summarize
from .saving import write_model
from .training_data import TrainingData
from .uncertainty.methods import UncertaintyMethods

_Duplicates = Literal["error", "mean", "sum", "last"] | None


class Result(UncertaintyMethods):
    """A fitted model, with the labels of its data. `fit`, `sample` and `load` make one.

    It never changes: tables and arrays that it hands out are copies. `impute`, `residuals` and
    `recommend` read the entries of the fit again, and raise if those are gone or changed.

    Examples
    --------
    >>> table = pd.DataFrame({"tea": [1, 2, 3], "milk": [2, 4, None]}, ["ann", "bo", "cy"])
    >>> result = dask_imr.fit(table, rank=0)
    >>> result.predict("cy", "milk").round(1)
    array([4.5])
    >>> result.impute().to_pandas().round(1)
    col  tea  milk
    row
    ann  1.0   2.0
    bo   2.0   4.0
    cy   3.0   4.5
    >>> result.recommend("cy")["col"].tolist()
    ['milk']
    >>> newcomer = result.fold_in(pd.DataFrame({"tea": [5]}, ["di"]))
    >>> newcomer.predict("di", "milk").round(1)
    array([6.5])
    >>> float(result.score(table)["mae"].round(2))
    0.2
    """

    def __init__(self, fitted: Fitted, origin: Origin) -> None:
        self._fitted = fitted
        self._data = TrainingData(fitted, origin)
        self._scratch = Scratch(origin.temp_dir)

    def __repr__(self) -> str:
        return describe(self._fitted)

    def _repr_html_(self) -> str:
        return as_html(self._fitted)

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "_dataset"}

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._fitted.shape

    @property
    def rank(self) -> int:
        """The rank found, which is at most the rank asked for."""
        return self._fitted.rank

    @property
    def params(self) -> dict[str, Any]:
        """The rank asked for and the four lambdas. Passed to `fit`, they give this model.

        After a search that ended at rank 32 or more, they may give one that is only close to it.
        ``field``, ``scale`` and ``transform`` are among them if they are on, and ``row_strength``
        and ``col_strength`` if they were given or tuned. From `sample`, they are its keywords,
        with the values that the data led to.
        """
        return self._fitted.params

    @property
    def objective(self) -> float:
        """The objective at the returned parameters. From `sample` it has no penalties."""
        return float(self._fitted.solution.objective)

    @property
    def optimality(self) -> float:
        """The distance from the optimality conditions: 0 at an optimum. NaN from `sample`."""
        return float(self._fitted.solution.optimality)

    @property
    def converged(self) -> bool:
        """Whether the fit reached ``tol`` before ``max_iter``, or the sampler mixed well."""
        return bool(self._fitted.solution.converged)

    @property
    def n_iter(self) -> int:
        """The number of iterations of the final fit, or of all the sampler's sweeps."""
        return len(self._fitted.solution.history)

    @property
    def solver(self) -> str:
        """The solver that ran: "exact" or "closed_form", or "gibbs" from `sample`."""
        return self._fitted.solution.solver

    @property
    def history(self) -> pd.DataFrame:
        """Each iteration's objective and rank, or each sweep's chain, rank and noise level."""
        return self._fitted.solution.history.copy()

    @property
    def trials(self) -> pd.DataFrame | None:
        """One line for each trial of the search, or None if nothing was tuned."""
        return None if self._fitted.trials is None else self._fitted.trials.copy()

    @property
    def plot(self) -> Plots:
        """Plots: `convergence`, `tuning`, `singular_values`, `effects` and `imputed`."""
        return Plots(self, self._fitted)

    @property
    def dataset(self) -> xr.Dataset:
        """The parameters on the dims of the data. With X and Z as they were given::

            Theta = X @ beta + gamma @ Z.T + row_intercept + col_intercept + u @ diag(d) @ v.T

        `u` and `v` are orthonormal and `d` falls. All seven variables are always there: an
        intercept that is off is zero, and another term that is off has a dim of length 0.

        With a scale or a transform, Theta predicts ``(transform(Y) - offset) / scale``, and the
        dataset has any `offset` and `scale` too. It does not hold a field.

        From `sample`, `beta` and `gamma` also have a ``_std``, and the ends ``_low`` and ``_high``
        of a 90% credible interval.
        """
        return self._dataset.copy(deep=True)

    @cached_property
    def _dataset(self) -> xr.Dataset:
        return build_dataset(self._fitted)

    @printable_errors
    def predict(
        self,
        rows: Any,
        cols: Any = None,
        *,
        row: Names = None,
        col: Names = None,
        unknown: Unknown = "error",
        clip: Clip = None,
        frames: bool = False,
        read_options: Mapping[str, Any] | None = None,
        storage_options: StorageOptions = None,
    ) -> Any:
        """Predict the cells at pairs of labels.

        Parameters
        ----------
        rows, cols : labels
            Equally many of each, or one label for all pairs. A label of a cube's axis is a tuple.
            Or, as `rows` alone, a table or a file with a column for each dim, which needs no
            values. Any other source of `fit` stands for its observed cells.
        row, col : name or names, optional
            The columns of that table, if they are not named after the dims.
        unknown : {"error", "baseline"}
            With "baseline", a label that the model lacks gets the mean intercept, covariates and
            coefficients of the observed rows or columns, and no low-rank part.
        clip : (low, high), optional
            Limit the predictions to this range. An end of None is open.
        frames : bool
            For a source, return DataFrames of the labels and a ``prediction``, made a chunk at a
            time. `dask_imr.write` takes them, so a file need not fit in memory.
        read_options, storage_options
            As for `fit`.

        Returns
        -------
        numpy.ndarray, dask.dataframe.Series or iterator of pandas.DataFrame
            One float64 for each pair, in the order of the pairs. It is lazy if the labels are.
        """
        policy = Policy(allows_unknown(unknown), check_clip(clip))
        frames = check_flag(frames, "frames")
        recipe = Recipe(row, col, read_options=read_options, storage_options=storage_options)
        return answer(self._fitted, self._data, self._scratch, (rows, cols), recipe, policy, frames)

    @printable_errors
    def reconstruct(self, clip: Clip = None) -> xr.DataArray:
        """The prediction for every cell, as a lazy float64 array labelled like the data.

        With a field, that of an observed cell is made from the other cells. `clip` is as for
        `predict`.
        """
        return whole_arrays.reconstruct(self._fitted, self._data, self._scratch, check_clip(clip))

    @printable_errors
    def impute(self, clip: Clip = None, fill_empty: bool = False) -> xr.DataArray:
        """The data with its gaps filled, as a lazy array that is labelled like it.

        Parameters
        ----------
        clip : (low, high), optional
            Limit the filled values to this range. Observed values are kept exactly.
        fill_empty : bool
            For xarray data, also fill the places that were never observed, such as land in an
            ocean field. Time steps are always filled, and so are the stations of a list that has
            covariates or a similarity, or coordinates and a field.
        """
        options = check_clip(clip), check_flag(fill_empty, "fill_empty")
        return whole_arrays.impute(self._fitted, self._data, self._scratch, *options)

    @printable_errors
    def components(self) -> xr.Dataset:
        """The terms that are on, as lazy arrays whose sum is `reconstruct`.

        They are among ``row_intercept``, ``col_intercept``, ``row_covariates`` (X beta),
        ``col_covariates`` (Gamma Z'), ``low_rank`` and ``field``, which is what a field adds to
        the others. All are in the data's units.
        """
        return whole_arrays.components(self._fitted, self._data, self._scratch)

    @printable_errors
    def residuals(self) -> xr.DataArray:
        """The data minus `reconstruct`, as a lazy `sparse` array that is NaN in the gaps."""
        return whole_arrays.residuals(self._fitted, self._data, self._scratch)

    @printable_errors
    def recommend(
        self,
        rows: Any = None,
        k: int = 10,
        *,
        exclude_observed: bool = True,
        candidates: Any = None,
        by: Literal["mean", "lower", "upper"] = "mean",
        level: float | None = None,
        client: distributed.Client | None = None,
    ) -> pd.DataFrame:
        """The columns with the highest predictions, for each row.

        Parameters
        ----------
        rows : label or labels, optional
            By default all rows.
        k : int
            The most columns for a row. A row with fewer left to choose from gets fewer.
        exclude_observed : bool
            Leave out the cells that have an entry. If False, the entries are not needed.
        candidates : label or labels, optional
            The columns to choose from. By default all.
        by : {"mean", "lower", "upper"}
            For a model from `sample`, rank by an end of `interval`: the lower for safe choices,
            the upper to explore.
        level : float, optional
            Of that interval. By default 0.9.
        client : distributed.Client, optional
            By default the active client, or else threads.

        Returns
        -------
        pandas.DataFrame
            A column for each dim, then ``rank`` from 1, and ``score``, which was ranked.
        """
        k, engine = check_count(k, "k"), Engine.of(client)
        exclude = check_flag(exclude_observed, "exclude_observed")
        ends = {"mean": 0, "lower": -1, "upper": 1}
        end = ends[check_choice(by, "by", tuple(ends))]
        if level is not None and not end:
            raise ValueError('level goes with by="lower" or by="upper".')
        level = check_number(0.9 if level is None else level, "level", zero=False, below=1)
        ranking = Ranking.of(self._fitted, k, candidates, end, level)
        observed = self._data.matrix(engine).blocks[0] if exclude else None
        return recommend(self._fitted, observed, rows, ranking, engine)

    @printable_errors
    def fold_in(
        self,
        entries: Any = None,
        *,
        axis: Literal["row", "col"] = "row",
        covariates: Any = None,
        row: Names = None,
        col: Names = None,
        value: Hashable = None,
        duplicates: _Duplicates = None,
        unknown: Literal["error", "ignore"] = "error",
        read_options: Mapping[str, Any] | None = None,
        storage_options: StorageOptions = None,
    ) -> "Result":
        """Fit new rows or columns, with the opposite side held as it is.

        Parameters
        ----------
        entries : table, array, xarray object or path, optional
            All that is observed of the new rows or columns, in any form that `score` takes. Those
            of a bare array are always new, and are labelled from 0.
        axis : {"row", "col"}
            Whether rows or columns are new.
        covariates : table, xarray object, path, array, names or False, optional
            Those of the new rows or columns, named as in the fit. By default they are taken
            from `entries`, if it has them all. Without any, a label that the model knows keeps
            its own, and any other gets the average.
        duplicates : {"error", "mean", "sum", "last"}, optional
            As for `fit`. By default as in the fit.
        row, col, value, read_options, storage_options
            As for `score`.
        unknown : {"error", "ignore"}
            What to do with an entry whose other label the model lacks.

        Returns
        -------
        Result
            A model of the new rows or columns alone, whose data is `entries`. Its objective and
            history are still those of the fit.
        """
        side = int(check_choice(axis, "axis", ("row", "col")) == "col")
        require_foldable(self._fitted, side)
        skip = check_choice(unknown, "unknown", ("error", "ignore")) == "ignore"
        precedent = self._data.precedent
        rule = duplicates_rule(precedent, duplicates, entries, storage_options, "error")
        reading = precedent, _recipe(row, col, value, rule, read_options, storage_options)
        new = read_newcomers(self._fitted, side, entries, covariates, reading, skip_unknown=skip)
        return Result(*fold_in(self._fitted, new))

    @printable_errors
    def score(
        self,
        data: Any,
        *,
        row: Names = None,
        col: Names = None,
        value: Hashable = None,
        duplicates: _Duplicates = None,
        unknown: Unknown = "error",
        clip: Clip = None,
        read_options: Mapping[str, Any] | None = None,
        storage_options: StorageOptions = None,
        client: distributed.Client | None = None,
    ) -> pd.Series:
        """Compare the predictions with held-out entries.

        Parameters
        ----------
        data : path, table, array or xarray object
            As for `fit`. A table is long if it has the columns that the fit's had, else wide.
        row, col, value : optional
            The columns of a long table, or the dims and variable, if they have other names.
        duplicates : {"error", "mean", "sum", "last"}, optional
            As for `fit`. By default as in the fit; if that combined none, each repeat is scored,
            with a warning.
        unknown, clip
            As for `predict`.
        read_options, storage_options, client
            As for `fit`.

        Returns
        -------
        pandas.Series
            ``rmse``, ``rrmse`` (the norm of the errors over that of the data), ``mae``, ``mape``
            (a fraction, over the entries that are not 0), ``pearson`` and ``spearman``.
        """
        options, engine = (allows_unknown(unknown), check_clip(clip)), Engine.of(client)
        precedent = self._data.precedent
        rule = duplicates_rule(precedent, duplicates, data, storage_options, KEEP)
        given = precedent.open(data, _recipe(row, col, value, rule, read_options, storage_options))
        at = partial(whole_arrays.predictions, self._fitted, self._data, self._scratch)
        return score(self._fitted, at, given, engine, self._data.origin.temp_dir, *options)

    @printable_errors
    def summary(self, *, client: distributed.Client | None = None) -> Summary:
        """Statistics of the fit, each term's share of the variance, and the coefficients.

        It prints as a report, and has the tables as ``fit``, ``components`` and ``covariates``.
        With a field, ``field`` says what was chosen, and ``validation`` how well that fills gaps.
        """
        return summarize(self._fitted, self._data, self._scratch, Engine.of(client))

    @printable_errors
    def save(
        self, path: PathLike, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write the model as a Zarr folder, for `load`.

        Entries that came from memory are saved with it. Of a store or a file, only the path is.

        Parameters
        ----------
        path : path or URL
        overwrite : bool
            Replace a model that is there. Nothing else is ever replaced.
        storage_options : dict, optional
            For the file system of a URL. They are never written anywhere.
        """
        root, overwrite = Location.of(path, storage_options), check_flag(overwrite, "overwrite")
        require_writable(root, "model", overwrite=overwrite)
        write_model(root, self._fitted, self._data.to_save(), overwrite=overwrite)


def _recipe(row: Any, col: Any, value: Any, duplicates: str, read: Any, storage: Any) -> Recipe:
    return Recipe(
        row, col, value, duplicates=duplicates, read_options=read, storage_options=storage
    )
