"""MovieLens 1M: what do the users' age and gender, and the films' genres, add to a recommender?

IMR-I has intercepts and a low-rank part. IMR-IXZ adds the covariates. Both are fitted at the
paper's values, and the full model once more with no hyperparameter given.

The data (GroupLens; Harper and Konstan 2015) may not be redistributed, so name your own copy:

    python examples/movielens.py ml-1m

The folder holds either GroupLens's ratings.dat, users.dat and movies.dat, or a prepared split:
train.parquet and test.parquet (user, movie, rating), users.csv, genres.csv and movies.dat.
"""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from report import PAPER, command_line, publish

import dask_imr

ORIGINAL = ("ratings.dat", "users.dat", "movies.dat")
PREPARED = ("train.parquet", "test.parquet", "users.csv", "genres.csv", "movies.dat")
COLUMNS = {"row": "user", "col": "movie", "value": "rating"}
TEST_RATINGS = 10  # of each user, which makes the paper's 60,400
AGES = {"age_25_34": (25, 34), "age_35_49": (35, 49), "age_50_plus": (50, np.inf)}
# The paper draws three children's films and names one, Home Alone.
FILMS = (1, 364, 586)

MODELS: dict[str, dict[str, Any]] = {
    "IMR-I": {"rank": 13, "lambda_m": 16.7886, "row_covariates": False, "col_covariates": False},
    "IMR-IXZ": {"rank": 11, "lambda_m": 13.067, "lambda_beta": 0.11525, "lambda_gamma": 0.4},
    "automatic": {},
}
FIGURES = ("test RMSE", "correlation", "train RMSE", "rank", "zeros in beta", "zeros in Gamma")
PAPER_TABLE = {
    "IMR-I": ("0.866", "0.587", "0.780", "13", "", ""),
    "IMR-IXZ": ("0.860", "0.593", "0.766", "11", "54.7%", "73.8%"),
    "GLocal-K": ("0.852", "0.628", "0.702", "63", "", ""),
    "MCAI": ("0.902", "0.572", "0.843", "2", "11.2%", ""),
    "Soft-Impute": ("0.947", "0.565", "0.772", "9", "", ""),
}


class MovieLens(NamedTuple):
    train: pd.DataFrame
    test: pd.DataFrame
    users: pd.DataFrame  # X
    genres: pd.DataFrame  # Z


def read_dat(path: Path, *names: str) -> pd.DataFrame:
    return pd.read_csv(path, sep="::", names=names, engine="python", encoding="latin-1")


def read_movies(folder: Path) -> pd.DataFrame:
    return read_dat(folder / "movies.dat", "movie", "title", "genres").set_index("movie")


def read_original(folder: Path, seed: int) -> MovieLens:
    """Build X and Z as the paper does, and hold out some ratings of every user."""
    people = read_dat(folder / "users.dat", "user", "gender", "age", "job", "zip").set_index("user")
    ages = {name: people.age.between(*ends) for name, ends in AGES.items()}
    users = pd.DataFrame({"male": people.gender == "M"} | ages).astype(int)

    genres = read_movies(folder).genres.str.get_dummies("|")
    # The paper's matrix has a column for every id, also for those that no film has.
    genres = genres.reindex(pd.RangeIndex(1, genres.index.max() + 1, name="movie"), fill_value=0)

    ratings = read_dat(folder / "ratings.dat", "user", "movie", "rating", "time")
    ratings = ratings.drop(columns="time").astype({"rating": "float32"})
    test = ratings.sample(frac=1, random_state=seed).groupby("user").head(TEST_RATINGS)
    return MovieLens(ratings.drop(test.index), test, users, genres)


def read_prepared(folder: Path) -> MovieLens:
    return MovieLens(
        pd.read_parquet(folder / "train.parquet"),
        pd.read_parquet(folder / "test.parquet"),
        pd.read_csv(folder / "users.csv", index_col="user"),
        pd.read_csv(folder / "genres.csv", index_col="movie"),
    )


def read(folder: Path, seed: int) -> MovieLens:
    if all((folder / name).is_file() for name in PREPARED):
        return read_prepared(folder)
    if all((folder / name).is_file() for name in ORIGINAL):
        return read_original(folder, seed)
    raise SystemExit(f"{folder} must hold {', '.join(ORIGINAL)}, or else {', '.join(PREPARED)}.")


def corner(data: MovieLens, users: int = 150, movies: int = 600) -> MovieLens:
    """The first users and films."""
    train, test = (t[(t.user <= users) & (t.movie <= movies)] for t in (data.train, data.test))
    return MovieLens(train, test, data.users.loc[:users], data.genres.loc[:movies])


def figures(result: dask_imr.Result, data: MovieLens) -> dict[str, object]:
    test, train = result.score(data.test), result.score(data.train)
    errors = f"{test['rmse']:.4f}", f"{test['spearman']:.3f}", f"{train['rmse']:.4f}"
    coefficients = result.dataset.beta.values, result.dataset.gamma.values
    zeros = [f"{np.mean(values == 0):.1%}" if values.size else "" for values in coefficients]
    return dict(zip(FIGURES, (*errors, result.rank, *zeros), strict=True))


def draw(result: dask_imr.Result, users: pd.DataFrame, titles: pd.Series, path: Path) -> None:
    """Box plots of every user's predicted rating of each film, by age and gender."""
    age = users[list(AGES)] @ np.array([1, 2, 3])
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for panel, (movie, title) in zip(panels, titles.items(), strict=True):
        ratings = result.predict(users.index, movie)
        for male, gender in enumerate(("female", "male")):
            panel.boxplot(
                [ratings[(age == group) & (users.male == male)] for group in range(4)],
                positions=np.arange(4) + 0.36 * (male - 0.5),
                widths=0.3,
                label=gender,
                showfliers=False,
                patch_artist=True,
                boxprops={"facecolor": f"C{1 - male}"},
                medianprops={"color": "black"},
            )
        panel.set_xticks(range(4), ["0-24", "25-34", "35-49", "50+"])
        panel.set(title=title, xlabel="Age")
    panels[0].set_ylabel("Predicted rating")
    panels[0].legend(loc="lower left")
    figure.savefig(path, dpi=120)


def main(argv: Sequence[str] | None = None) -> None:
    parser = command_line(__doc__, "movielens")
    parser.add_argument("folder", type=Path, help="holds MovieLens 1M")
    parser.add_argument("--seed", type=int, default=0, help="for the split of the original files")
    options = parser.parse_args(argv)
    data = read(options.folder, options.seed)
    data = corner(data) if options.small else data

    results, lines = {}, []
    with tempfile.TemporaryDirectory() as folder:
        covariates = {"row_covariates": data.users, "col_covariates": data.genres}
        store = dask_imr.ingest(data.train, Path(folder, "ratings.zarr"), **COLUMNS, **covariates)
        for model, keywords in MODELS.items():
            start = time.perf_counter()
            results[model] = dask_imr.fit(store, **keywords)
            seconds = f"{time.perf_counter() - start:.1f}"
            lines.append({"model": model, **figures(results[model], data), "seconds": seconds})
    for model, paper in PAPER_TABLE.items():
        lines.append({"model": f"paper: {model}", **dict(zip(FIGURES, paper, strict=True))})

    chosen = ", ".join(f"{name}={x:.4g}" for name, x in results["automatic"].params.items())
    publish(
        lines,
        f"MovieLens, {len(data.train):,} training and {len(data.test):,} test ratings. The "
        f"automatic fit chose {chosen}. The paper's lines are from {PAPER}, on the split of Ma et "
        "al. (2025). Our correlation is Spearman's, which matches the paper's figures although "
        "its text says Pearson's.",
        options.output / "table.md",
    )
    titles = read_movies(options.folder).title.loc[list(FILMS)]
    draw(results["IMR-IXZ"], data.users, titles, options.output / "ratings.png")


if __name__ == "__main__":
    main()
