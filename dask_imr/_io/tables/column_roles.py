"""Which columns of a long table hold the row labels, the column labels and the values."""

from collections.abc import Sequence
from numbers import Integral

from ..._store.location import Location
from ..cells.numbers import is_number
from ..cells.tidying import name_key
from ..read_options import setting
from .column_search import matching_columns
from .header import FirstRows

Column = str | int | None
ROLES = ("row", "col", "value")

_VALUE_NAMES = {"value", "values", "val", "rating", "score", "count"}


def long_header(top: FirstRows) -> bool | None:
    """Whether the first row of a long table is its header."""
    if top.first == ["0", "1", "2"]:  # what pandas calls columns that have no names
        return None
    if top.recurs():
        return False
    if any(is_number(top.first[at]) for at in top.numeric):
        # "Ratings of 2024" would pass for an entry. A word for a value is refused later.
        return None if top.word_above_numbers() and is_number(top.first[top.numeric[-1]]) else False
    if top.numeric:
        return top.word_above_numbers()
    return not any(map(is_number, top.first))


def find_columns(
    asked: Sequence[Column],
    names: Sequence[str] | None,
    used: Sequence[int],
    file: Location,
    valued: bool = True,
) -> list[int]:
    """The positions of row, col, value (if the table is `valued`) and any further columns.

    `used` lists the columns that hold anything. They fill the roles that were not given, in
    order, if just enough are left.
    """
    width = len(names) if names is not None else max(used) + 1
    main = 2 + valued
    roles = [*ROLES[:main], *["a further column"] * (len(asked) - main)]
    found = [
        None if column is None else _position(column, role, names, width, file)
        for column, role in zip(asked, roles, strict=True)
    ]
    left = [at for at in used if at not in found]
    if None in found:
        if len(left) != found.count(None) or (valued and _misplaced_value(found, left, names)):
            raise ValueError(
                f"{file} {_has(names, width)}. Say which hold the entries with row=, col= and "
                f"value=.{_separator_hint(width)}"
            )
        found = [left.pop(0) if at is None else at for at in found]
    if len(set(found[:main])) < main:
        named = "row, col and value must be three" if valued else "row and col must be two"
        raise ValueError(f"{named} different columns of {file}, got {list(asked[:main])}.")
    return [at for at in found if at is not None]


def _position(
    column: str | int, role: str, names: Sequence[str] | None, width: int, file: Location
) -> int:
    if isinstance(column, bool) or not isinstance(column, str | Integral):
        raise TypeError(f"{role} must be the name or position of a column, got {column!r}.")
    found = matching_columns(column, [None] * width if names is None else names)
    if len(found) > 1:
        raise ValueError(
            f"{file} has {len(found)} columns named {column!r}. Give {role} as one of the "
            f"positions {found}."
        )
    if found:
        return found[0]
    remedy = "Use one of those." if names is not None else "Use a position, or if it has a header,"
    raise ValueError(
        f"{role} is {column!r}, but {file} {_has(names, width)}. {remedy}"
        f"{'' if names is not None else f' pass {setting(header=True)}.'}{_separator_hint(width)}"
    )


def _misplaced_value(found: list[int | None], left: list[int], names: Sequence[str] | None) -> bool:
    """Whether a column named like a value would be taken for labels."""
    if names is None or found[2] is not None:
        return False
    return any(name_key(names[at]) in _VALUE_NAMES for at in left[:-1])


def _has(names: Sequence[str] | None, width: int) -> str:
    if names is None:
        return f"has no header and {width} columns, at the positions 0 to {width - 1}"
    return f"has the columns {list(names[:20])}{' and more' if len(names) > 20 else ''}"


def _separator_hint(width: int) -> str:
    return f" If its separator was missed, name it, as in {setting(sep=';')}." if width < 3 else ""
