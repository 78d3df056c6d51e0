"""``dask-imr sample``."""

from typing import Any

import click

from ..._api.keywords import DECLARED, SAMPLER_DECLARED
from .. import flags
from ..similarities import similarity_flag
from .fit_command import make_and_save

_SHARED = ("row_intercept", "col_intercept", "checkpoint", "temp_dir")


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags.source
@flags.declared([*SAMPLER_DECLARED.values(), *(DECLARED[name] for name in _SHARED)])
@click.option("--seed", type=int, default=0, help="The same seed gives the same draws.")
@similarity_flag("row")
@similarity_flag("col")
@flags.output("The folder or URL of the model.", required=True)
@flags.common
def sample(data: tuple[str, ...], **keywords: Any) -> None:
    """Sample the posterior of a model of DATA and save it.

    DATA is as for fit. Nothing needs tuning, and the model also knows its uncertainty. It is
    sampled in float32 unless --dtype says otherwise.
    """
    from ..._api.sample import sample as sample_model

    make_and_save(sample_model, data, **keywords)
