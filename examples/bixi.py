"""Daily departures of Montreal's BIXI bike stations: do kernels help to fill the gaps?

IMR-N treats days and stations as unrelated. IMR-S knows that close days, the same weekdays and
close stations are alike. The data were compiled by Lei, Labbe and Sun, and come with pyBKTR:

    pip install --no-deps pyBKTR
    python examples/bixi.py
"""

import importlib.util
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from report import PAPER, command_line, mean_sd, positive, publish

import dask_imr
from dask_imr import similarity

DEPARTURES, LOCATIONS = "bixi_station_departures.csv", "bixi_spatial_locations.csv"
COLUMNS = {"row": "day", "col": "station", "value": "departures"}
# The values of the authors' code, which also has both intercepts on.
PAPER_VALUES = {"rank": 11, "lambda_m": 0.775}
JITTER = 0.5
TEST_SHARE = 0.14

# The paper's mean test RRMSE over 50 splits, by the share of all cells that is trained on.
PAPER_TABLE = {
    0.55: {"IMR-N": 0.1779, "IMR-S": 0.1759, "BKTR": 0.1760},
    0.60: {"IMR-N": 0.1766, "IMR-S": 0.1749, "BKTR": 0.1751},
    0.65: {"IMR-N": 0.1754, "IMR-S": 0.1739, "BKTR": 0.1744},
    0.70: {"IMR-N": 0.1743, "IMR-S": 0.1730, "BKTR": 0.1738},
    0.75: {"IMR-N": 0.1733, "IMR-S": 0.1723, "BKTR": 0.1735},
}


def find_folder(named: Path | None) -> Path:
    """The named folder, or pyBKTR's. Importing that package would need its dependencies."""
    if named is None:
        spec = importlib.util.find_spec("pyBKTR")
        if spec is None or not spec.submodule_search_locations:
            raise SystemExit(
                "The BIXI data come with pyBKTR. Run `pip install --no-deps pyBKTR`, or name a "
                "folder that has its bixi_*.csv files."
            )
        named = Path(spec.submodule_search_locations[0], "data")
    for name in (DEPARTURES, LOCATIONS):
        if not (named / name).is_file():
            raise SystemExit(f"{named} has no {name}. Name a folder with pyBKTR's bixi_*.csv.")
    return named


def read_departures(folder: Path, *, small: bool = False) -> pd.DataFrame:
    """Days by stations, less the empty days and the 8 least observed stations, scaled to 1."""
    counts = pd.read_csv(folder / DEPARTURES, index_col=0).T.dropna(how="all")
    counts = counts.drop(columns=counts.count().nsmallest(8).index)
    counts = counts.rename_axis(index="day", columns="station") / counts.max(axis=None)
    return counts.iloc[:60, :40] if small else counts


def split(departures: pd.DataFrame, share: float, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Long tables for training and testing. For one seed, every share has the same test cells."""
    entries = departures.stack().dropna().rename("departures").reset_index()
    shuffled = entries.iloc[np.random.default_rng(seed).permutation(len(entries))]
    n_test, n_train = round(TEST_SHARE * departures.size), round(share * departures.size)
    return shuffled.iloc[n_test : n_test + n_train], shuffled.iloc[:n_test]


def day_similarity(days: pd.Index) -> similarity.Similarity:
    """Days are alike if they are close and at the same point of the week."""
    close = similarity.squared_exponential(days, pd.Timedelta(days=6.427))
    weekly = similarity.periodic(days, "7D", length_scale=1.039)
    return similarity.from_kernel(close * weekly, JITTER)


def station_similarity(folder: Path, stations: pd.Index) -> similarity.Similarity:
    """Stations are alike within about 2 km."""
    places = pd.read_csv(folder / LOCATIONS, index_col=0).loc[stations]
    coords = similarity.LatLon(places.latitude, places.longitude)
    return similarity.from_kernel(similarity.matern(coords, length_scale=2.0, nu=2.5), JITTER)


def run_protocol(folder: Path, departures: pd.DataFrame, splits: int) -> pd.DataFrame:
    """The test RRMSE of both models, for each training share and split."""
    models = {
        "IMR-N": {},
        "IMR-S": {
            "row_similarity": day_similarity(departures.index),
            "col_similarity": station_similarity(folder, departures.columns),
        },
    }
    lines = []
    for share in PAPER_TABLE:
        for seed in range(splits):
            train, test = split(departures, share, seed)
            for model, kernels in models.items():
                result = dask_imr.fit(train, **COLUMNS, **PAPER_VALUES, **kernels)
                error = result.score(test, unknown="baseline")["rrmse"]
                lines.append({"share": share, "seed": seed, "model": model, "rrmse": error})
    return pd.DataFrame(lines)


def protocol_table(runs: pd.DataFrame) -> list[dict[str, object]]:
    lines = []
    for share, paper in PAPER_TABLE.items():
        line: dict[str, object] = {"training": f"{share:.0%}"}
        for model, fits in runs[runs.share == share].groupby("model"):
            line[model] = mean_sd(fits.rrmse, 4)
            line[f"paper: {model}"] = f"{paper[model]:.4f}"
        lines.append(line | {"paper: BKTR": f"{paper['BKTR']:.4f}"})
    return lines


def automatic_table(folder: Path, departures: pd.DataFrame) -> list[dict[str, object]]:
    """Give no hyperparameter: `fit` then chooses them on a part of the training entries."""
    train, test = (
        table[table.day.isin(departures.index) & table.station.isin(departures.columns)]
        for table in (pd.read_parquet(folder / f"{part}.parquet") for part in ("train", "test"))
    )
    lines = []
    for model, days in {"no kernel": None, "day kernel": day_similarity(departures.index)}.items():
        result = dask_imr.fit(train, **COLUMNS, row_similarity=days)
        lines.append(
            {
                "model": model,
                "test RRMSE": f"{result.score(test)['rrmse']:.4f}",
                "rank": result.rank,
                "lambda_m": f"{result.params['lambda_m']:.3g}",
                "lambda_intercept": f"{result.params['lambda_intercept']:.3g}",
                "trials": len(result.trials),
            }
        )
    return lines


def main(argv: Sequence[str] | None = None) -> None:
    parser = command_line(__doc__, "bixi")
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="has the bixi_*.csv files (default: pyBKTR's). If it also has a split, as "
        "train.parquet and test.parquet, the automatic fits are run on that",
    )
    parser.add_argument("--splits", type=positive, help="for each training share (default: 10)")
    options = parser.parse_args(argv)
    folder, splits = find_folder(options.folder), options.splits or (1 if options.small else 10)
    departures = read_departures(folder, small=options.small)
    shape = "{} days x {} stations".format(*departures.shape)

    publish(
        protocol_table(run_protocol(folder, departures, splits)),
        f"BIXI, {shape}: test RRMSE as mean (sd) over {splits} splits. The paper's means, over 50 "
        f"splits of 193 x 579, are from {PAPER}.",
        options.output / "protocol.md",
    )
    if all((folder / f"{part}.parquet").is_file() for part in ("train", "test")):
        publish(
            automatic_table(folder, departures),
            f"BIXI, {shape}: the folder's own split, with no hyperparameter given.",
            options.output / "automatic.md",
        )


if __name__ == "__main__":
    main()
