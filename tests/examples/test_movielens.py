import numpy as np
import pandas as pd
import pytest

AGES = (1, 18, 25, 35, 45, 50, 56)
FILMS = (*range(1, 39), 364, 586)
GENRES = ("Children's|Comedy", "Comedy", "Drama", "Children's|Drama", "Comedy|Drama")


@pytest.fixture
def grouplens(tmp_path):
    """Made-up files in the original format: 42 users who each rate 32 of 40 films."""
    rng = np.random.default_rng(0)
    stars = np.clip(3 + np.outer(rng.normal(size=42), rng.normal(size=40)), 1, 5).round()
    files = {
        "users.dat": [f"{i + 1}::{'FM'[i % 2]}::{AGES[i % 7]}::4::02460-1" for i in range(42)],
        "movies.dat": [f"{j}::Café {j}: A Film, The (1990)::{GENRES[j % 5]}" for j in FILMS],
        "ratings.dat": [
            f"{i + 1}::{FILMS[j]}::{stars[i, j]:.0f}::978300760"
            for i in range(42)
            for j in rng.permutation(40)[:32]
        ],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="latin-1")
    return tmp_path


def test_the_original_files_give_the_papers_covariates(example, grouplens):
    data = example("movielens").read(grouplens, seed=0)
    assert data.users.loc[:7].to_dict("list") == {
        "male": [0, 1, 0, 1, 0, 1, 0],
        "age_25_34": [0, 0, 1, 0, 0, 0, 0],
        "age_35_49": [0, 0, 0, 1, 1, 0, 0],
        "age_50_plus": [0, 0, 0, 0, 0, 1, 1],
    }
    assert data.genres.shape == (586, 3)
    assert data.genres.loc[5].to_dict() == {"Children's": 1, "Comedy": 1, "Drama": 0}
    assert not data.genres.loc[100].any()


def test_the_split_is_seeded_and_holds_out_ten_ratings_a_user(example, grouplens):
    first, again, other = (example("movielens").read(grouplens, seed) for seed in (0, 0, 1))
    assert list(first.test.user.value_counts()) == [10] * 42
    assert len(first.train) == 42 * 22
    assert first.train.merge(first.test, on=["user", "movie"]).empty
    assert first.test.equals(again.test)
    assert not first.test.equals(other.test)


def test_the_table_and_the_figure(example, grouplens, read_table, tmp_path):
    example("movielens").main([str(grouplens), "--small", "--output", str(tmp_path / "out")])
    errors = read_table(tmp_path / "out" / "table.md").set_index("model")["test RMSE"].astype(float)
    assert list(errors.index[:4]) == ["IMR-I", "IMR-IXZ", "automatic", "paper: IMR-I"]
    # The paper's penalties are far too strong for so few ratings.
    assert errors["automatic"] < 0.8 * errors["IMR-IXZ"]
    assert (tmp_path / "out" / "ratings.png").read_bytes().startswith(b"\x89PNG")


def test_the_prepared_split_is_read_as_it_is(example, shared):
    data = example("movielens").read(shared / "data" / "movielens-1m", seed=0)
    assert [part.shape for part in data] == [(939_809, 3), (60_400, 3), (6040, 4), (3952, 18)]
    pd.testing.assert_index_equal(data.genres.index, pd.RangeIndex(1, 3953, name="movie"))


def test_a_folder_without_the_files_is_told_what_it_needs(example, tmp_path):
    with pytest.raises(SystemExit, match=r"must hold ratings\.dat, users\.dat, movies\.dat"):
        example("movielens").main([str(tmp_path)])
