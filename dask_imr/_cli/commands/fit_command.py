"""``dask-imr fit``."""

from collections.abc import Callable
from typing import Any

import click

from .. import flags
from ..similarities import read_similarities, similarity_flag


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags.source
@flags.declared()
@flags.field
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

    make_and_save(fit_model, data, **flags.with_field(keywords))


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
    from ..destination import destination, side_files
    from ..facts import model_facts, report

    storage_options = keywords["storage_options"]
    root = destination(output, [*data, *side_files(keywords)], storage_options)
    require_writable(root, "model", overwrite=overwrite)
    read_similarities(data, keywords)
    with connected(scheduler, workers) as client:
        result = make(data[0] if len(data) == 1 else data, client=client, **keywords)
        result.save(output, overwrite=overwrite, storage_options=storage_options)
    report(model_facts(root, result), as_json)
