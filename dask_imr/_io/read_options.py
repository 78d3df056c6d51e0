"""What a user can say about a file when its content does not settle how to read it."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

WHITESPACE = " "

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, r"\s+": WHITESPACE}


@dataclass(frozen=True)
class ReadOptions:
    """How to read text and Excel files. Whatever is None is detected in each file.

    Attributes
    ----------
    sep
        The separator of fields. A space stands for any run of spaces and tabs.
    quote
        The mark around a field that holds a separator, or "" if quotes are ordinary text.
    decimal, thousands
        The marks inside numbers.
    encoding
        The encoding of a file that has no byte-order mark.
    header
        Whether the table's first line holds names.
    row_labels
        Whether the first column of a wide table holds labels.
    skip_rows
        The number of lines above the table.
    sheet
        The name or position of the sheet of a workbook.
    missing
        Spellings of a missing value, beside the usual ones.
    dayfirst
        Whether 01/02/2024 is the first of February.
    labels
        "text" keeps labels as text where "auto" would make them integers or dates.
    categories
        Columns of covariates to take as categories, as they are typed.
    columns, drop_columns
        The names or positions of the only columns to read, or of those to leave out, in a wide
        table or a table of covariates.
    """

    sep: str | None = None
    quote: str = '"'
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    row_labels: bool | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None
    missing: tuple[str, ...] = ()
    dayfirst: bool | None = None
    labels: str = "auto"
    categories: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    drop_columns: tuple[str, ...] = ()

    @classmethod
    def parse(cls, given: "Mapping[str, Any] | ReadOptions | None") -> "ReadOptions":
        """The options in a user's ``read_options``, checked."""
        if isinstance(given, ReadOptions):
            return given
        if given is None:
            return cls()
        if not isinstance(given, Mapping):
            raise TypeError(
                f'read_options must be a dict such as {{"sep": ";"}}, got {type(given).__name__}.'
            )
        for key, value in given.items():
            _check(key, value)
        values = {key: value for key, value in given.items() if value is not None}
        if "sep" in values:
            values["sep"] = _SEPARATOR_NAMES.get(values["sep"], values["sep"])
        for key in values.keys() & {"missing", "categories", "columns", "drop_columns"}:
            values[key] = tuple(str(item).strip() for item in _listed(values[key]))
        for first, second in ("decimal", "thousands"), ("sep", "quote"):
            if first in values and values[first] == values.get(second):
                raise ValueError(
                    f"read_options has {values[first]!r} as both {first} and {second}. "
                    "They must differ."
                )
        return cls(**values)


def setting(**options: Any) -> str:
    """Options as a user would type them, for the message that asks for them."""
    shown = (
        f'"{key}": {value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)}'
        for key, value in options.items()
    )
    return f"read_options={{{', '.join(shown)}}}"


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)
    return list(value) if several else [value]


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return hasattr(value, "__index__") and not _is_flag(value) and value >= 0


def _is_separator(value: Any) -> bool:
    return isinstance(value, str) and bool(value) and not set(value) & set("\r\n\0")


def _is_encoding(value: Any) -> bool:
    try:
        "a".encode(value)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _are_texts(value: Any) -> bool:
    return all(isinstance(item, str | int | float) for item in _listed(value))


def _are_columns(value: Any) -> bool:
    return all(
        isinstance(item, str | Real | date) and not _is_flag(item) for item in _listed(value)
    )


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "sep": (_is_separator, 'a separator such as ";", "::", "tab" or "whitespace"'),
    "quote": (('"', "'", "").__contains__, "a double quote, a single quote or empty"),
    "decimal": ((".", ",").__contains__, '"." or ","'),
    "thousands": ((".", ",", " ", "'", "").__contains__, '".", ",", " ", "\'" or ""'),
    "encoding": (_is_encoding, 'the name of an encoding, such as "utf-8" or "cp1252"'),
    "header": (_is_flag, "True or False (skip_rows passes over lines above the table)"),
    "row_labels": (_is_flag, "True or False"),
    "skip_rows": (_is_count, "a number of lines, 0 or more"),
    "sheet": (lambda value: isinstance(value, str) or _is_count(value), "a name or a position"),
    "missing": (_are_texts, "a text or number, or a list of them"),
    "dayfirst": (_is_flag, "True or False"),
    "labels": (("auto", "text").__contains__, '"auto" or "text"'),
    "categories": (_are_texts, "the name of a column, or a list of them"),
    "columns": (_are_columns, "the name or position of a column, or a list of them"),
    "drop_columns": (_are_columns, "the name or position of a column, or a list of them"),
}


def _check(key: str, value: Any) -> None:
    if key not in _RULES:
        raise ValueError(f"read_options has the unknown key {key!r}. Use {', '.join(_RULES)}.")
    accepts, expected = _RULES[key]
    if value is not None and not accepts(value):
        raise ValueError(f'read_options["{key}"] must be {expected}, got {value!r}.')
