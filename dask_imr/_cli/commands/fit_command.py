"""``dask-imr fit``."""

from collections.abc import Callable
from typing import Any

import click

from .. import flags
from ..similarities import similarity_flag


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags.source
@flags.declared()
@similarity_flag("row")
@similarity_flag("col")
@flags.output("The folder or URL of the model.", required=True)
@flags.common
def fit(data: tuple[str, ...], **keywords: Any) -> None:
    """Fit a model to DATA and save it.

    DATA is a store, or any source that ingest takes. The rank and the lambdas that are not given
    are tuned on held-out entries.
    """
    from ..._api.fit import fit as fit_model

    make_and_save(fit_model, data, **keywords)


def make_and_save(
    make: Callable[..., Any],
    data: tuple[str, ...],
    output: str,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Call `fit` or `sample` with the flags of its command, save the model and describe it."""
    from ..._store.folder import require_writable
    from ..cluster import connected
    from ..destination import destination
    from ..facts import model_facts, report

    storage_options = keywords["storage_options"]
    root = destination(output, [*data, keywords["checkpoint"]], storage_options)
    require_writable(root, "model", overwrite=overwrite)
    _read_similarities(data, keywords)
    with connected(scheduler, workers) as client:
        result = make(data[0] if len(data) == 1 else data, client=client, **keywords)
        result.save(output, overwrite=overwrite, storage_options=storage_options)
    report(model_facts(root, result), as_json)


def _read_similarities(data: tuple[str, ...], keywords: dict[str, Any]) -> None:
    """Put similarities in the place of their files."""
    names = [name for name in ("row_similarity", "col_similarity") if keywords[name]]
    options = keywords["storage_options"]
    for name in names:
        keywords[name] = keywords[name].read(keywords["read_options"], options)
    # The library refuses read options that it has no use for, but these have had one.
    if names and not _reads_tables(data, keywords):
        keywords["read_options"] = None


def _reads_tables(data: tuple[str, ...], keywords: dict[str, Any]) -> bool:
    from ..._ingest.sources.files import takes_read_options

    if any(isinstance(keywords[f"{side}_covariates"], str) for side in ("row", "col")):
        return True
    return takes_read_options(data, keywords["storage_options"])
