"""The one rule by which a name or a position finds a column, in a file or in a frame."""

from collections.abc import Hashable, Sequence
from numbers import Integral

from ..cells.tidying import name_key


def matching_columns(asked: Hashable, names: Sequence[Hashable]) -> list[int]:
    """The columns of this name, else of this name in any case and spacing, else at this place."""
    if found := named_columns(asked, names):
        return found
    is_position = isinstance(asked, str | Integral) and str(asked).isdecimal()
    return [int(str(asked))] if is_position and int(str(asked)) < len(names) else []


def named_columns(asked: Hashable, names: Sequence[Hashable]) -> list[int]:
    exact = [at for at, name in enumerate(names) if name == asked]
    if exact or not isinstance(asked, str):
        return exact
    key = name_key(asked)
    return [at for at, name in enumerate(names) if name_key(name) == key]
