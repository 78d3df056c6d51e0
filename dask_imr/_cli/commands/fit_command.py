"""``dask-imr fit``."""

import inspect
from typing import Any

import click

from ..._api.fit import fit as fit_model
from ..._results.training_data import takes_read_options
from ..._store.folder import require_writable
from .. import flags
from ..cluster import connected
from ..destination import destination
from ..facts import model_facts, report
from ..similarities import similarity_flag


def _keyword(flag: str, help: str, **how: Any) -> flags.Decorator:
    """A flag with the default of its keyword."""
    name = flag.partition("/")[0][2:].replace("-", "_")
    default = inspect.signature(fit_model).parameters[name].default
    return click.option(flag, default=default, show_default=bool(default), help=help, **how)


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags.source
@_keyword("--rank", "The highest rank. 0 turns the low-rank part off.", type=int)
@_keyword("--lambda-m", "The penalty on the low-rank part.", type=float)
@_keyword("--lambda-beta", "The lasso on the effects of row covariates.", type=float)
@_keyword("--lambda-gamma", "The lasso on the effects of column covariates.", type=float)
@_keyword("--lambda-intercept", "The penalty on the intercepts' spread.", type=float)
@_keyword("--row-intercept/--no-row-intercept", "An intercept for each row.")
@_keyword("--col-intercept/--no-col-intercept", "An intercept for each column.")
@similarity_flag("row")
@similarity_flag("col")
@_keyword("--shared-beta", "One effect of each row covariate for all columns.", is_flag=True)
@_keyword("--shared-gamma", "One effect of each column covariate for all rows.", is_flag=True)
@_keyword("--orthonormalize/--no-orthonormalize", "Or only standardise the covariates.")
@_keyword("--solver", "The updates.", type=click.Choice(["auto", "exact", "closed_form"]))
@_keyword("--tol", "Stop when this share of the objective is left to fall.", type=float)
@_keyword("--max-iter", "Stop, with a warning, after this many iterations.", type=int)
@_keyword("--seed", "For the start and the held-out entries.", type=int)
@_keyword("--warm-start", "An earlier model to start from.", metavar="MODEL")
@_keyword("--checkpoint", "Save the work here. The same command resumes.", metavar="PATH")
@_keyword("--temp-dir", "Where data too large for memory is kept meanwhile.", metavar="PATH")
@flags.output("The folder or URL of the model.", required=True)
@flags.common
def fit(
    data: tuple[str, ...],
    output: str,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Fit a model to DATA and save it.

    DATA is a store, or any source that ingest takes. The rank and the lambdas that are not given
    are tuned on held-out entries.
    """
    storage_options = keywords["storage_options"]
    root = destination(output, [*data, keywords["checkpoint"]], storage_options)
    require_writable(root, "model", overwrite=overwrite)
    _read_similarities(data, keywords)
    with connected(scheduler, workers) as client:
        result = fit_model(data[0] if len(data) == 1 else data, client=client, **keywords)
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
    if any(isinstance(keywords[f"{side}_covariates"], str) for side in ("row", "col")):
        return True
    return takes_read_options(data, keywords["storage_options"])
