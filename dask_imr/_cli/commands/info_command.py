"""``dask-imr info``."""

from typing import Any

import click

from .. import flags

_RANK = 10


@click.command()
@click.argument("path")
@click.option(
    "--rank",
    type=click.IntRange(min=0),
    help=f"For a store, the rank of the memory estimate. By default {_RANK}.",
)
@flags.common
def info(
    path: str,
    rank: int | None,
    scheduler: str | None,
    workers: int | None,
    storage_options: Any,
    as_json: bool,
) -> None:
    """Describe a store, a model or a checkpoint.

    For a store, also estimate the memory that a fit needs on each worker.
    """
    from ..._api.load import load
    from ..._execution.engine import Engine
    from ..._store.entries import open_store
    from ..._store.folder import stored_kind
    from ..._store.location import Location
    from ..cluster import connected
    from ..facts import checkpoint_facts, memory_facts, model_facts, report, store_facts

    root = Location.of(path, storage_options)
    if (kind := stored_kind(root)) is None:
        if not root.exists():
            raise FileNotFoundError(f"{root} does not exist. Check the path.")
        raise ValueError(f"{root} is not a store, a model or a checkpoint. ingest makes a store.")
    if kind == "store":
        matrix = open_store(root)
        with connected(scheduler, workers) as client:
            memory = memory_facts(matrix, Engine.of(client), _RANK if rank is None else rank)
        facts = store_facts(root, matrix) | {"memory": memory}
    elif (rank, scheduler, workers) != (None, None, None):
        raise click.UsageError(
            f"--rank, --scheduler and --workers are for the memory estimate of a store, but {root} "
            f"is a {kind}. Leave them out."
        )
    elif kind == "model":
        facts = model_facts(root, load(path, storage_options=storage_options))
    else:
        facts = checkpoint_facts(root)
    report(facts, as_json)
