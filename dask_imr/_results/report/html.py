"""A model as HTML for notebooks. It needs no data, no script and no style sheet."""

from collections.abc import Iterable, Sequence
from html import escape

from ..._terminal import printable
from ..fitted import Fitted
from ..theta import parts_of
from .dataset import covariate_names
from .summary import params_text

_MOST_LABELS = 3
_MOST_COVARIATES = 12
_LONGEST = 60


def as_html(fitted: Fitted) -> str:
    name = "" if fitted.frame.name is None else f" of {_short(fitted.frame.name)}"
    # The classes keep Jupyter's and Sphinx's MathJax from reading "$" in a label as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>dask_imr.Result</strong>{escape(name)}"
        f"<table>{''.join(_line(*fact) for fact in _facts(fitted))}</table></div>"
    )


def _line(title: str, text: str) -> str:
    """All text of the table passes through here, to be escaped."""
    left = 'style="text-align: left"'
    return f'<tr><th scope="row" {left}>{escape(title)}</th><td {left}>{escape(text)}</td></tr>'


def _facts(fitted: Fitted) -> Iterable[tuple[str, str]]:
    solution, n_entries, (n, m) = fitted.solution, fitted.survey.n_entries, fitted.shape
    for side, title in enumerate(("Row", "Column")):
        axis = fitted.axes[side]
        dims = (
            f"{len(index):,} {_short(dim)} ({_first(index, _MOST_LABELS)})"
            for dim, index in zip(axis.dims, axis.indexes, strict=True)
        )
        yield f"{title}s", " by ".join(dims)
        if names := covariate_names(fitted, side):
            yield f"{title} covariates", f"{len(names):,} ({_first(names, _MOST_COVARIATES)})"
    yield "Entries", f"{n_entries:,} ({100 * n_entries / (n * m):.3g}% of the cells)"
    yield "Terms", ", ".join(parts_of(fitted))
    yield "Rank found", str(fitted.rank)
    tuned = "" if fitted.trials is None else f" (after {len(fitted.trials):,} trials)"
    yield "Parameters", params_text(fitted.params) + tuned
    yield "Objective", f"{solution.objective:.7g}"
    ending = "converged" if solution.converged else "not converged"
    yield "Solver", f"{solution.solver}, {ending} after {len(solution.history):,} iterations"


def _first(labels: Sequence[object], most: int) -> str:
    return ", ".join([*map(_short, labels[:most]), *["..."] * (len(labels) > most)])


def _short(label: object) -> str:
    text = printable(str(label).removesuffix(" 00:00:00"))
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."
