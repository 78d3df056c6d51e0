"""Tables of covariates: one line per label, with numbers, flags and categories."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..._store.location import Location, StorageOptions
from ..cells.numbers import NOT_AVAILABLE, is_code, is_number
from ..cells.tidying import name_key, tidy_all
from ..cells.unit_signs import warn_of_measurements
from ..discovery import Paths, common_kind, find_files, locate_one
from ..parquet import is_row_count, read_whole, without_sentinels
from ..read_options import ReadOptions, setting
from .column_choice import chosen_among, not_dropped
from .header import FirstRows
from .summaries import find_summaries
from .whole_table import Grid, are_counted, are_integers

_FLAGS = {"true": True, "false": False}
_MOST_LEVELS_COMPARED = 100


def read_covariates(
    path: Paths,
    *,
    options: ReadOptions,
    storage_options: StorageOptions = None,
    label: str | tuple[str, ...] = "",
) -> pd.DataFrame:
    """The table, indexed by the columns named `label` if it has them, and else by the first.

    From text and Excel the labels are text. Without a header, columns are named "x1", "x2", ...
    """
    files = find_files(path, storage_options)
    labels = (label,) if isinstance(label, str) else label
    if common_kind(files) == "parquet":
        return _from_parquet(files, labels, options)
    file = locate_one(files, storage_options)
    grid = Grid.read(file, options, _covariate_header)
    keys = _label_columns(grid.titles, grid.used, labels) or grid.used[:1]
    columns = [at for at in grid.used if at not in keys]
    if grid.names and columns[:1] == grid.used[:1] and not grid.names[grid.used[0]]:
        del columns[0]  # the line numbers that pandas and R write
    columns = chosen_among(columns, grid.titles, options) or columns
    names = grid.names_of(columns) if grid.names or not columns else [f"x{at}" for at in columns]
    named = dict(zip(columns, names, strict=True))
    numeric = [at for at in columns if _is_numeric(grid, at, named[at], options)]
    numbers = grid.numbers(numeric)
    summaries = find_summaries(grid.texts(keys[0]), numbers, file)
    grid, frame = grid.without_rows(summaries), pd.DataFrame(numbers[~summaries], columns=numeric)
    values = {
        name: frame[at].to_numpy() if at in frame else _levels(grid, at, name, options)
        for at, name in named.items()
    }
    return pd.DataFrame(values, grid.labels(keys, "The labels are expected in the first column."))


def _from_parquet(
    files: list[Location], labels: tuple[str, ...], options: ReadOptions
) -> pd.DataFrame:
    frame = read_whole(files, options).frame
    names = list(frame.columns)
    used = not_dropped(names, options)
    keys = _label_columns(names, used, labels) or (used[:1] if is_row_count(frame.index) else [])
    columns = [at for at in used if at not in keys]
    columns = chosen_among(columns, names, options) or columns
    frame = frame.iloc[:, keys + columns]
    if keys:
        frame = frame.set_index([names[at] for at in keys])
    frame = without_sentinels(frame, options)
    return frame.astype({name: "category" for name in frame if _is_category(name, options)})


def _covariate_header(top: FirstRows) -> bool | None:
    corner, *rest = top.first
    if not corner or top.word_above_ids() or top.text_above_numbers():
        return True
    if (0 in top.numeric and is_number(corner)) or top.recurs():
        return False
    if not top.numeric:
        return True
    if top.word_above_numbers():
        return True if sum(map(top.is_word, rest)) >= sum(map(is_number, rest)) else None
    # Years and positions are names too.
    distinct = are_integers(rest) and len(set(rest)) == len(rest)
    return None if distinct and (are_counted(rest) or min(map(int, rest)) > 1800) else False


def _label_columns(names: Sequence[object], used: list[int], labels: tuple[str, ...]) -> list[int]:
    """The columns of these names, or none unless all are there."""
    places = {name_key(names[at]): at for at in used[::-1]}
    keys = [name_key(label) for label in labels]
    return [places[key] for key in keys] if all(key and key in places for key in keys) else []


def _is_category(name: object, options: ReadOptions) -> bool:
    return name_key(name) in map(name_key, options.categories)


def _is_numeric(grid: Grid, column: int, name: str, options: ReadOptions) -> bool:
    """Whether a column holds numbers. One that holds mostly numbers is refused."""
    if _is_category(name, options):
        return False
    texts = grid.texts(column)
    given = [text for text in texts if not grid.notation.is_missing(text)]
    words = [text for text in given if not is_number(text)]
    if 2 * len(words) > len(given):
        return False
    if any(map(is_code, given)):
        return False
    if words:
        raise ValueError(
            f"{grid.place(texts.index(words[0]), column)} has {words[0][:80]!r} among numbers. "
            f"Mend it, or pass {setting(missing=[words[0][:80]])} if it means missing, or "
            f"{setting(categories=[name])} if the column holds categories."
        )
    return True


def _levels(grid: Grid, column: int, name: str, options: ReadOptions) -> Any:
    texts = tidy_all(grid.cells.columns[column]).to_pandas()
    lower = texts.str.lower()
    if _is_category(name, options):
        return pd.Categorical(texts.mask(lower.isin({"", *grid.notation.missing})))
    texts = texts.mask(lower.isin(NOT_AVAILABLE | grid.notation.missing))
    if lower[texts.notna()].isin(_FLAGS).all():
        return lower.map(_FLAGS).to_numpy(float if texts.hasnans else bool)
    levels = texts.dropna().unique()
    warn_of_measurements(list(levels), name)
    spellings: dict[str, str] = {}
    for level in levels if len(levels) <= _MOST_LEVELS_COMPARED else ():
        key = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        if spellings.setdefault(key, level) != level:
            raise ValueError(
                f"{grid.place((texts == level).argmax(), column)} has {level!r}, and an earlier "
                f"line {spellings[key]!r}. Spell them alike, or pass {setting(categories=[name])} "
                "if they are different categories."
            )
    return texts.array
