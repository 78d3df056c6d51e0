"""The paper's two simulation settings: do covariates help to fill in a matrix?

Setting 1 grows the matrix at 80% missing. Setting 2 thins out a 1,000 x 1,000 matrix. In each
replicate, IMR with the covariates meets its own submodel without them, which is Soft-Impute.
Both are tuned on the same held-out part of the observed cells. Only the scoring sees the truth.

    python examples/simulation.py --replicates 20

Each replicate is saved as it ends, so the same command resumes a run that was stopped.
"""

import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from report import PAPER, command_line, mean_sd, positive, publish

import dask_imr
from dask_imr.datasets import Simulation, simulate


class Case(NamedTuple):
    setting: Any
    n: int
    missing: float


CASES = [
    *(Case(1, n, 0.8) for n in (400, 600, 800, 1000)),
    *(Case(2, 1000, missing) for missing in (0.7, 0.75, 0.8, 0.85, 0.9, 0.95)),
]
SMALL_CASES = [Case(1, 80, 0.3), Case(2, 80, 0.3)]
MODELS = ("IMR", "Soft-Impute")
MOST_RANK = 30  # twice the true rank of Theta
HOLDOUT = 0.1

# Table 1 of the paper: the means of the errors of beta, M, train and test, and of the rank.
PAPER_TABLE = {
    (400, "IMR"): ("0.709", "0.838", "0.415", "0.470", "14.8"),
    (600, "IMR"): ("0.553", "0.647", "0.331", "0.358", "14.0"),
    (800, "IMR"): ("0.470", "0.562", "0.290", "0.308", "14.0"),
    (1000, "IMR"): ("0.417", "0.503", "0.261", "0.274", "14.0"),
    (400, "Soft-Impute"): ("", "", "0.456", "0.521", "13.5"),
    (600, "Soft-Impute"): ("", "", "0.400", "0.446", "14.4"),
    (800, "Soft-Impute"): ("", "", "0.362", "0.396", "15.2"),
    (1000, "Soft-Impute"): ("", "", "0.333", "0.359", "15.7"),
}
DIGITS = {"beta": 3, "M": 3, "train": 3, "test": 3, "rank": 1}


def fit_model(truth: Simulation, model: str, seed: int) -> dask_imr.Result:
    """The settings have no intercepts, so the covariates are all that sets the models apart."""
    is_imr = model == "IMR"
    return dask_imr.tune(
        truth.observed,
        row_covariates=truth.row_covariates if is_imr else None,
        col_covariates=truth.col_covariates if is_imr else None,
        row_intercept=False,
        col_intercept=False,
        rank=(0, MOST_RANK),
        holdout=HOLDOUT,
        dtype="float32",
        seed=seed,
        progress=False,
    ).best


def rrmse(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def errors(fitted: xr.Dataset, truth: Simulation) -> dict[str, float]:
    """Put Theta together from its parameters, and compare each part with the truth."""
    low_rank = fitted.u.values * fitted.d.values @ fitted.v.values.T
    theta, rank, parts = low_rank, fitted.d.size, {}
    if fitted.beta.size:
        theta = theta + truth.row_covariates @ fitted.beta.values
        rank += np.linalg.matrix_rank(fitted.beta.values)
        parts = {
            "beta": rrmse(fitted.beta.values, truth.beta),
            "M": rrmse(low_rank, truth.low_rank),
        }
    if fitted.gamma.size:
        theta = theta + fitted.gamma.values @ truth.col_covariates.T
        rank += np.linalg.matrix_rank(fitted.gamma.values)
    train = ~np.isnan(truth.observed)
    return parts | {
        "train": rrmse(theta[train], truth.theta[train]),
        "test": rrmse(theta[truth.test], truth.theta[truth.test]),
        "rank": rank,
    }


def run_replicate(case: Case, seed: int, distributions: Any, path: Path) -> None:
    """Tune both models on one draw, and save a line for each."""
    truth = simulate(**case._asdict(), distributions=distributions, seed=seed)
    lines = []
    for model in MODELS:
        start = time.perf_counter()
        # The other cores have replicates of their own. Warnings are kept with the figures.
        with dask.config.set(num_workers=1), warnings.catch_warnings(record=True) as caught:
            result = fit_model(truth, model, seed)
        lines.append(
            case._asdict()
            | {"seed": seed, "model": model, "seconds": time.perf_counter() - start}
            | errors(result.dataset, truth)
            | {"warnings": " ".join(str(warning.message) for warning in caught)}
        )
    # Renaming is atomic, so an interruption never leaves half a replicate.
    pd.DataFrame(lines).to_csv(draft := path.with_suffix(".draft"), index=False)
    draft.replace(path)


def run_all(
    cases: list[Case], replicates: int, distributions: str, folder: Path, scheduler: str
) -> pd.DataFrame:
    """Run the replicates that `folder` lacks, and read them all."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {
        (case, seed): folder / f"{distributions}-{case.setting}-{case.n}-{case.missing}-{seed}.csv"
        for case in cases
        for seed in range(replicates)
    }
    tasks = [
        dask.delayed(run_replicate)(case, seed, distributions, path)
        for (case, seed), path in paths.items()
        if not path.exists()
    ]
    dask.compute(*tasks, scheduler=scheduler, chunksize=1)
    return pd.concat(map(pd.read_csv, paths.values()), ignore_index=True)


def table(runs: pd.DataFrame) -> list[dict[str, object]]:
    lines: list[dict[str, object]] = []
    for (setting, n, missing), case in runs.groupby(["setting", "n", "missing"]):
        test = case.pivot(index="seed", columns="model", values="test")
        for model, fits in case.groupby("model"):
            line = {"n = m": n, "missing": f"{missing:.0%}", "model": model}
            line |= {name: mean_sd(fits[name], digits) for name, digits in DIGITS.items()}
            line["wins"] = f"{(test.idxmin(axis=1) == model).sum()} of {len(test)}"
            if setting == 1 and (paper := PAPER_TABLE.get((n, model))):
                line |= {f"paper: {name}": x for name, x in zip(DIGITS, paper, strict=True)}
            lines.append(line)
    return lines


def draw(runs: pd.DataFrame, path: Path) -> None:
    """Setting 2, as in the paper: means with a band of one standard deviation."""
    titles = {
        "beta": "RRMSE of beta",
        "M": "RRMSE of M",
        "train": "RRMSE of Theta, train",
        "test": "RRMSE of Theta, test",
        "rank": "Rank of Theta",
    }
    figure = Figure(figsize=(11, 6), layout="constrained")
    *panels, ratio = figure.subplots(2, 3, sharex=True).flat
    runs = runs.assign(missing=100 * runs.missing)
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        for model, fits in runs.dropna(subset=name).groupby("model"):
            mean, sd = (fits.groupby("missing")[name].agg(how) for how in ("mean", "std"))
            (curve,) = panel.plot(mean, marker="o", label=model)
            panel.fill_between(mean.index, mean - sd, mean + sd, color=curve.get_color(), alpha=0.2)
        panel.set_title(title)
    panels[-1].axhline(15, color="grey", linestyle=":", label="truth")
    panels[-1].legend()
    test = runs.pivot_table(index="missing", columns="model", values="test")
    ratio.plot(test["IMR"] / test["Soft-Impute"], marker="o", color="black")
    ratio.axhline(1, color="grey", linestyle=":")
    ratio.set_title("Test RRMSE, IMR over Soft-Impute")
    figure.supxlabel("Missing cells (%)")
    figure.savefig(path, dpi=120)


def main(argv: Sequence[str] | None = None) -> None:
    parser = command_line(__doc__, "simulation")
    parser.add_argument("--replicates", type=positive, help="for each case (default: 20)")
    parser.add_argument(
        "--distributions",
        choices=("text", "code"),
        default="text",
        help="draw as the paper's text says (the default), or as its authors' code does",
    )
    options = parser.parse_args(argv)
    cases, scheduler = (SMALL_CASES, "synchronous") if options.small else (CASES, "processes")
    replicates = options.replicates or (1 if options.small else 20)
    runs = run_all(cases, replicates, options.distributions, options.output / "runs", scheduler)

    legend = (
        f"RRMSE and rank of Theta as mean (sd) over {replicates} replicates, drawn as in the "
        f"paper's {options.distributions}. A win is the lower test RRMSE. The covariate terms can "
        "take over a part of M, so beta and M are less well determined than Theta."
    )
    captions = {
        1: f"Setting 1, true rank 14. {legend} The paper's means are from Table 1 of {PAPER}. Its "
        "text and its code draw from different distributions, and neither gives that table's "
        "level of error, so compare the order of the models and the trends.",
        2: f"Setting 2, true rank 15. {legend} The paper has only a figure, with IMR ahead at "
        "every rate.",
    }
    for setting, part in runs.groupby("setting"):
        publish(table(part), captions[setting], options.output / f"setting-{setting}.md")
    draw(runs[runs.setting == 2], options.output / "setting-2.png")
    if warned := runs.warnings.count():
        print(f"{warned} of {len(runs)} searches warned: see the files in {options.output}/runs.")


if __name__ == "__main__":
    main()
