"""The options that choose or drop columns of a wide table or a table of covariates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from ..._store.location import StorageOptions
from ..cells.tidying import name_key
from ..discovery import Paths
from ..read_options import ReadOptions
from .long_file import column_names

Names = Sequence[Hashable]


def not_dropped(names: Names, options: ReadOptions) -> list[int]:
    dropped = _positions(options.drop_columns, names)
    return [at for at in range(len(names)) if at not in dropped]


def chosen_among(columns: list[int], names: Names, options: ReadOptions) -> list[int]:
    """Those of `columns` that the user chose. None may be: the choice is then for another file."""
    chosen = _positions(options.columns, names)
    return [at for at in columns if at in chosen]


def check_chosen_columns(
    tables: Sequence[Paths], options: ReadOptions, storage_options: StorageOptions = None
) -> None:
    """Refuse a name in `columns` or `drop_columns` that none of these tables has."""
    if not options.columns and not options.drop_columns:
        return
    headed = options if options.header is False else replace(options, header=True)
    headers = [column_names(t, options=headed, storage_options=storage_options) for t in tables]
    for key in ("columns", "drop_columns"):
        asked = getattr(options, key)
        found = {name for names in headers for name in _matches(asked, names)}
        if unknown := [name for name in asked if name not in found]:
            has = " and ".join(str(names[:20]) for names in headers)
            raise ValueError(
                f'read_options["{key}"] names {unknown[0]!r}, but '
                + (f"the columns are {has}. " if tables else "no file has such columns. ")
                + "It applies to wide files and files of covariates. The columns of a long table "
                "are chosen with row=, col= and value=."
            )


def _positions(asked: Sequence[str], names: Names) -> set[int]:
    return {at for found in _matches(asked, names).values() for at in found}


def _matches(asked: Sequence[str], names: Names) -> dict[str, list[int]]:
    """The rule of `matching_columns`, in linear time for thousands of names."""
    exact: dict[str, list[int]] = {}
    alike: dict[str, list[int]] = {}
    for at, name in enumerate(names if asked else ()):
        exact.setdefault(str(name), []).append(at)
        alike.setdefault(_key(name), []).append(at)
    matches = {}
    for name in asked:
        position = [int(name)] if name.isdecimal() and int(name) < len(names) else []
        if found := exact.get(name) or alike.get(_key(name)) or position:
            matches[name] = found
    return matches


def _key(name: Hashable) -> str:
    return name_key(str(name).removesuffix(" 00:00:00"))
