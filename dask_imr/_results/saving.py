"""The stored form of a model."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._execution.survey import Survey
from .._field.storing import decode_field, encode_field
from .._labels.geometry import Geometry
from .._model.basis import Basis
from .._model.line_vectors import Vectors
from .._model.stored_units import decode_units, encode_units, read_arrays
from .._model.terms import Penalties, Terms
from .._sampling.drawn import decode_posterior, encode_posterior
from .._solvers.checkpoint import decode_parameters, encode_parameters
from .._solvers.solve import Solution
from .._store.arrays import StoredArray
from .._store.axes import decode_axis, decode_frame, encode_axis, encode_frame
from .._store.entries import decode_blocks, encode_blocks
from .._store.folder import drafting, open_folder
from .._store.location import Location
from .._store.matrix import Matrix
from .._store.values import decode_index, decode_values, encode_values, from_text, to_text
from .fitted import Fitted, Origin, Prior

_SOLUTION = ("objective", "loss", "optimality", "converged", "solver")
_SURVEY = ("n_entries", "mean", "deviation", "digest")


def write_model(root: Location, fitted: Fitted, origin: Origin, *, overwrite: bool) -> None:
    """The entries are written too if the origin has a matrix."""
    solution, survey = fitted.solution, fitted.survey
    content: dict[str, Any] = {
        "axes": [encode_axis(axis) for axis in fitted.axes],
        "frame": encode_frame(fitted.frame),
        "dtype": fitted.dtype.name,
        "terms": [_encode_terms(terms) for terms in fitted.terms],
        "penalties": to_text(asdict(fitted.penalties)),
        "parameters": encode_parameters(solution.parameters),
        "priors": [vars(prior) | {"average": vars(prior.average)} for prior in fitted.priors],
        "solution": to_text({name: getattr(solution, name) for name in _SOLUTION}),
        "history": _encode_table(solution.history),
        "trials": None if fitted.trials is None else _encode_table(fitted.trials),
        "survey": to_text({name: getattr(survey, name) for name in _SURVEY}),
        "counts": survey.counts,
    }
    if fitted.posterior is not None:
        content["posterior"] = encode_posterior(fitted.posterior)
    content |= {
        "units": encode_units(fitted.units),
        "field": fitted.field and encode_field(fitted.field),
        "strengths": to_text(fitted.strengths) if fitted.strengths else None,
    }
    with drafting(root, "model", overwrite=overwrite) as draft:
        draft.commit(content | {"data": _encode_origin(draft.folder, origin)})


def read_model(root: Location) -> tuple[Fitted, Origin]:
    _, content = open_folder(root, "model")
    solution = Solution(
        decode_parameters(content["parameters"]),
        history=_decode_table(content["history"]),
        **from_text(content["solution"]),
    )
    fitted = Fitted(
        _pair(decode_axis, content["axes"]),
        decode_frame(content["frame"]),
        np.dtype(content["dtype"]),
        _pair(_decode_terms, content["terms"]),
        Penalties(**from_text(content["penalties"])),
        solution,
        Survey(_pair(StoredArray.read, content["counts"]), **from_text(content["survey"])),
        content["trials"] and _decode_table(content["trials"]),
        _pair(_decode_prior, content["priors"]),
        posterior=decode_posterior(content["posterior"]) if "posterior" in content else None,
        units=decode_units(content.get("units")),
        strengths=from_text(content["strengths"]) if content.get("strengths") else None,
    )
    if field := content.get("field"):
        geometry = Geometry.of(fitted.axes, fitted.frame.dims)
        fitted = replace(fitted, field=decode_field(field, geometry))
    return fitted, _decode_origin(content["data"], fitted, root)


def _pair(decode: Any, entries: list[Any]) -> tuple[Any, Any]:
    return decode(entries[0]), decode(entries[1])


def _encode_terms(terms: Terms) -> dict[str, Any]:
    """Without the similarity, which may be n x n: the prior has all that is needed of it."""
    basis = terms.basis and vars(terms.basis)
    return {"intercept": bool(terms.intercept), "shared": bool(terms.shared), "basis": basis}


def _decode_terms(entry: dict[str, Any]) -> Terms:
    basis = entry["basis"] and Basis(**read_arrays(entry["basis"]))
    return Terms(entry["intercept"], basis, None, entry["shared"])


def _decode_prior(entry: dict[str, Any]) -> Prior:
    average = Vectors(**read_arrays(entry.pop("average")))
    return Prior(average=average, **read_arrays(entry))


def _encode_table(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": encode_values(table.index),
        "index_name": table.index.name,
        "names": list(table.columns),
        "columns": [encode_values(column.to_numpy()) for _, column in table.items()],
    }


def _decode_table(entry: dict[str, Any]) -> pd.DataFrame:
    columns = dict(zip(entry["names"], map(decode_values, entry["columns"]), strict=True))
    return pd.DataFrame(columns, decode_index(entry["index"]).rename(entry["index_name"]))


def _encode_origin(folder: Location, origin: Origin) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "store": _without_secrets(origin.store),
        "path": _without_secrets(origin.path),
        "keywords": to_text(origin.keywords),
    }
    if (matrix := origin.matrix) is not None:
        entry["dtype"] = matrix.dtype.name
        entry["entries"] = [encode_blocks(folder, side, matrix.blocks[side]) for side in (0, 1)]
    return entry


def _decode_origin(entry: dict[str, Any], fitted: Fitted, root: Location) -> Origin:
    def in_memory(stored: dict[str, Any]) -> Any:
        blocks = decode_blocks(stored)
        return replace(blocks, sources=tuple(source.read() for source in blocks.sources))

    def place(url: str | None) -> Location | None:
        # The model's options would mean nothing to another kind of file system.
        alike = url is not None and url.partition("://")[0] == root.url.partition("://")[0]
        return None if url is None else Location(url, root.storage_options if alike else {})

    matrix = None
    if "entries" in entry:
        blocks = _pair(in_memory, entry["entries"])
        matrix = Matrix(fitted.axes, blocks, np.dtype(entry["dtype"]), fitted.frame)
    keywords = from_text(entry["keywords"])
    return Origin(matrix, place(entry["store"]), path=place(entry["path"]), keywords=keywords)


def _without_secrets(place: Location | None) -> str | None:
    """A URL may carry a password before its host, or a token in its query."""
    return None if place is None else str(place)
