"""Tables of covariates: one line a label, with numbers, flags and categories."""

import unicodedata
from dataclasses import replace
from typing import Any

import pandas as pd

from ..._store.location import Location, StorageOptions
from ..cells.numbers import NOT_AVAILABLE, is_code, is_number
from ..cells.tidying import name_key, tidy_all
from ..discovery import Paths, common_kind, find_files, locate_one
from ..parquet import is_row_count, read_whole, without_sentinels
from ..read_options import ReadOptions, setting
from .header import FirstRows
from .whole_table import Grid, are_counted, are_integers, without_totals

_FLAGS = {"true": True, "false": False}
_MOST_LEVELS_COMPARED = 100


def read_covariates(
    path: Paths, *, options: ReadOptions, storage_options: StorageOptions = None, label: str = ""
) -> pd.DataFrame:
    """The table, indexed by the column named `label` if there is one, and else by the first.

    From text and Excel the labels are text. Without a header, columns are named "x1", "x2", ...
    """
    files = find_files(path, storage_options)
    if common_kind(files) == "parquet":
        return _from_parquet(files, label, options)
    file = locate_one(files, storage_options)
    grid = Grid.read(file, options, _covariate_header)
    key = _label_column(grid.names or [], label) or 0
    columns = [at for at in range(len(grid.columns)) if at != key]
    if grid.names and key and not grid.names[0]:
        columns.remove(0)  # the line numbers that pandas and R write
    names = grid.names_of(columns) if grid.names or not columns else [f"x{at}" for at in columns]
    named = dict(zip(columns, names, strict=True))
    numeric = [at for at in columns if _is_numeric(grid, at, named[at], options)]
    index = grid.labels(key, "The labels are expected in the first column.")
    frame = without_totals(pd.DataFrame(grid.numbers(numeric), index, numeric), file)
    grid = replace(grid, columns=[texts[: len(frame)] for texts in grid.columns])
    values = {
        name: frame[at].to_numpy() if at in frame else _levels(grid, at, name, options)
        for at, name in named.items()
    }
    return pd.DataFrame(values, frame.index)


def _from_parquet(files: list[Location], label: str, options: ReadOptions) -> pd.DataFrame:
    frame = read_whole(files, options)
    key = _label_column(list(frame.columns), label)
    if key is not None or is_row_count(frame.index):
        frame = frame.set_index(frame.columns[key or 0])
    frame = without_sentinels(frame, options)
    return frame.astype({name: "category" for name in frame if _is_category(name, options)})


def _covariate_header(top: FirstRows) -> bool | None:
    corner, *rest = top.first
    if not corner or top.word_above_ids():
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


def _label_column(names: list[str], label: str) -> int | None:
    keys = list(map(name_key, names))
    return keys.index(name_key(label)) if label and name_key(label) in keys else None


def _is_category(name: object, options: ReadOptions) -> bool:
    return name_key(name) in map(name_key, options.categories)


def _is_numeric(grid: Grid, column: int, name: str, options: ReadOptions) -> bool:
    """Whether a column holds numbers. One that holds mostly numbers is refused."""
    if _is_category(name, options):
        return False
    texts = grid.columns[column].to_pylist()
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
    texts = tidy_all(grid.columns[column]).to_pandas()
    lower = texts.str.lower()
    if _is_category(name, options):
        return pd.Categorical(texts.mask(lower.isin({"", *grid.notation.missing})))
    texts = texts.mask(lower.isin(NOT_AVAILABLE | grid.notation.missing))
    if lower[texts.notna()].isin(_FLAGS).all():
        return lower.map(_FLAGS).to_numpy(float if texts.hasnans else bool)
    levels = texts.dropna().unique()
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
