"""The entries that a model was fitted to: finding them again, and making sure that they are."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from .._execution.engine import Engine
from .._execution.passes import Passes
from .._execution.shared_folders import Lease
from .._execution.survey import survey
from .._ingest import Recipe, Source, open_source, sizes
from .._ingest.precedent import Precedent
from .._ingest.sources.files import takes_read_options
from .._ingest.temporary import temporary_matrix
from .._labels.lookup import locate
from .._store.entries import StoredBlock, open_store
from .._store.folder import stored_kind
from .._store.location import Location, StorageOptions
from .._store.matrix import Axis, Matrix
from .fitted import Fitted, Origin
from .lazy.source_grid import grid_digest

_REMEDY = (
    "This method needs the entries of the fit. Point to them with dask_imr.load(path, data=...), "
    "giving the store or the source as it was then."
)


class DataGoneError(FileNotFoundError, ValueError):
    """The entries of the fit are not where they were."""


class DataChangedError(ValueError):
    """The entries are not those of the fit."""


class TrainingData:
    """The way to the entries. They are opened and checked when first needed, and then kept."""

    def __init__(self, fitted: Fitted, origin: Origin, *, trust_grid: bool = True) -> None:
        if origin.source is not None and origin.keywords is None:
            origin = origin._replace(keywords=_plain_keywords(origin.source))
        if origin.matrix is not None:
            origin = origin._replace(source=None)  # it would keep the user's table alive
        self._fitted, self.origin = fitted, origin
        self._matrix, self._source = origin.matrix, origin.source
        self._grid_checked = trust_grid and origin.source is not None
        self.lease: Lease | None = None

    def __getstate__(self) -> tuple[Any, ...]:
        # A temporary store belongs to this object alone, and an open source holds closures.
        source = None if self.origin.path else self.origin.source
        return self._fitted, self.origin._replace(source=None), cloudpickle.dumps(source)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        fitted, origin, source = state
        origin = origin._replace(source=cloudpickle.loads(source))
        TrainingData.__init__(self, fitted, origin, trust_grid=False)

    @classmethod
    def at(
        cls, fitted: Fitted, origin: Origin, data: Any, options: StorageOptions
    ) -> "TrainingData":
        """The entries in a new place, checked at once."""
        path = Location.of(data, options) if isinstance(data, str | os.PathLike) else None
        moved = Origin(None, keywords=origin.keywords)
        if path is not None and stored_kind(path) is not None:
            moved = moved._replace(store=path)
        elif path is not None:
            moved = moved._replace(path=path)
        else:
            moved = moved._replace(source=_open(data, fitted, origin.keywords, options))
        found = cls(fitted, moved, trust_grid=False)
        if found.grid() is None:
            found.matrix()
        return found

    @property
    def precedent(self) -> Precedent:
        fitted, origin = self._fitted, self.origin
        return Precedent(fitted.axes, fitted.frame, origin.keywords or {}, origin.path)

    def matrix(self, engine: Engine | None = None) -> Matrix:
        """The entries in blocks. Whatever reads them later must hold the `lease`."""
        if self._matrix is None or not _is_in_place(self._matrix):
            engine = engine or Engine.of(None)
            with engine.running(), contextlib.ExitStack() as stack:
                with self._explaining():
                    if self.origin.store is not None:
                        matrix = open_store(self.origin.store)
                    else:
                        made = temporary_matrix(self._opened(), engine, self.origin.temp_dir, None)
                        matrix = stack.enter_context(made)
                self._check_axes(matrix.axes)
                matrix = matrix.with_axes(self._fitted.axes)
                self._check_digest(survey(Passes.of(matrix, engine)).digest)
                self._matrix, self.lease = matrix, Lease(stack.pop_all().close)
        return self._matrix

    def grid(self) -> xr.DataArray | None:
        """The source itself, if it is a lazy grid too large to hold as entries."""
        if self.origin.matrix is not None or self.origin.store or not self._fitted.frame.gridded:
            return None
        with self._explaining():
            source = self._opened()
        if source.grid is None or not source.streamed:
            return None
        if not self._grid_checked:
            reader: Any = source.reader
            self._check_axes(reader.axes)
            self._check_digest(grid_digest(source.grid.data, reader.cells))
            self._grid_checked = True
        return source.grid

    def to_save(self) -> Origin:
        """The origin, with a matrix only if no path leads to the entries and memory holds them."""
        origin = self.origin
        if origin.store or origin.path:
            return origin._replace(matrix=None)
        if origin.source is not None and (
            not origin.source.streamed or self._fitted.survey.n_entries <= sizes.CLIENT_ENTRIES
        ):
            return origin._replace(matrix=self.matrix())
        return origin

    def _opened(self) -> Source:
        if self._source is None:
            if (path := self.origin.path) is None:
                raise DataGoneError("they were too many to save with the model, and had no path.")
            self._source = _open(path.url, self._fitted, self.origin.keywords, path.storage_options)
        return self._source

    @property
    def _title(self) -> str:
        place = self.origin.store or self.origin.path
        return "The data" if place is None else f"The data at {place}"

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise DataGoneError(f"{self._title} is gone: {error} {_REMEDY}") from error
        except (ValueError, TypeError) as error:
            message = f"{self._title} has changed, and cannot be read: {error} {_REMEDY}"
            raise DataChangedError(message) from error

    def _check_axes(self, axes: tuple[Axis, Axis]) -> None:
        for ours, theirs in zip(self._fitted.axes, axes, strict=True):
            if not _same_lines(ours, theirs):
                raise DataChangedError(
                    f"{self._title} has changed: its labels along {', '.join(ours.dims)} are not "
                    f"those of the fit. {_REMEDY}"
                )

    def _check_digest(self, digest: str) -> None:
        if digest != self._fitted.survey.digest:
            raise DataChangedError(
                f"{self._title} has changed: its entries are not those of the fit. {_REMEDY}"
            )


def _plain_keywords(source: Source) -> dict[str, Any]:
    """Enough of the recipe to read the entries again, without covariates or credentials."""
    recipe = source.recipe
    keywords = {name: getattr(recipe, name) for name in ("row", "col", "value", "duplicates")}
    if recipe.value is None and any(recipe.covariates(side) is not None for side in (0, 1)):
        keywords["value"] = source.frame.name  # naming the covariates may have singled it out
    return keywords | {"read_options": recipe.read_options and dict(recipe.read_options)}


def _open(
    data: Any, fitted: Fitted, keywords: dict[str, Any] | None, options: StorageOptions
) -> Source:
    """The data of the fit. Its labels are typed as the model's, whatever a new fit would do."""
    extra = [None if axis.in_data.all() else axis.labels for axis in fitted.axes]
    recipe = Recipe(
        **keywords or {},
        storage_options=options,
        extra_labels=(extra[0], extra[1]),
        like=fitted.axes,
        all_marks=fitted.frame.all_marks,
    )
    if not takes_read_options(data, options):
        recipe = replace(recipe, read_options=None)
    if keywords is None:  # the fit read a store, so only the names in it tell how to read this
        data, recipe = Precedent(fitted.axes, fitted.frame, {}).complete(data, recipe)
    return open_source(data, recipe)


def _same_lines(ours: Axis, theirs: Axis) -> bool:
    """Whether the data's labels lie where they did. Lines without entries may be lacking."""
    if len(theirs) > len(ours) or len(theirs.dims) != len(ours.dims):
        return False
    if len(ours.dims) > 1:
        return all(a.equals(b) for a, b in zip(ours.indexes, theirs.indexes, strict=True))
    found = locate(ours, theirs.labels, "data", allow_unknown=True)
    return bool((found == np.arange(len(theirs)))[theirs.in_data].all())


def _is_in_place(matrix: Matrix) -> bool:
    first = matrix.blocks[0].sources[0]
    return not isinstance(first, StoredBlock) or (first.value.folder / "zarr.json").exists()
