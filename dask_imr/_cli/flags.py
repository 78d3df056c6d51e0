"""The flags that several commands share. Each gives the keyword of the same name."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import Field
from typing import Any, Literal

import click

from .._api.keywords import DECLARED, choices_of, kinds_of

Decorator = Callable[[Any], Any]


def together(*flags: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def declared(keywords: Iterable[Field] = DECLARED.values()) -> Decorator:
    """The flags that the declarations of these keywords describe. By default, those of `fit`."""
    return together(*(_flag(item) for item in keywords if item.metadata["flag"]))


def _flag(keyword: Field) -> Decorator:
    name, kinds = keyword.name.replace("_", "-"), kinds_of(keyword.type)
    how: dict[str, Any] = {"default": keyword.default, "show_default": bool(keyword.default)}
    how |= {"help": keyword.metadata["flag"], "metavar": keyword.metadata["metavar"] or None}
    if set(kinds) <= {bool, type(None)}:
        spelled = f"--{name}" if keyword.default is False else f"--{name}/--no-{name}"
        return click.option(spelled, is_flag=True, **how)
    if choices := choices_of(keyword.type):
        if keyword.default is None:
            choices = (*choices, "none")
            how["callback"] = lambda _, __, it: None if it == "none" else it
        return click.option(f"--{name}", type=click.Choice(choices), **how)
    if Literal["auto"] in kinds:
        how["callback"] = lambda _, __, it: _number_or_text(it)
        return click.option(f"--{name}", type=str, **how)
    return click.option(f"--{name}", type=kinds[0] if kinds[0] in (int, float) else str, **how)


def repeated(*names: str, metavar: str, parse: Callable[[Any], Any], help: str) -> Decorator:
    """A flag that may come several times. `parse` gets all its values; with none it is None."""
    return click.option(
        *names,
        metavar=metavar,
        multiple=True,
        callback=lambda _, __, given: parse(given) if given else None,
        help=help,
    )


def settings(given: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for text in given:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise click.BadParameter("Expected KEY=VALUE.")  # the text may be a secret
        yield key, value


def _one_or_all(given: tuple[str, ...]) -> str | tuple[str, ...]:
    return given[0] if len(given) == 1 else given


def _covariates(given: tuple[str, ...]) -> Any:
    return False if given == ("none",) else _one_or_all(given)


def _read_options(given: tuple[str, ...]) -> dict[str, Any]:
    from .._io import ReadOptions

    options: dict[str, Any] = {}
    for key, text in settings(given):
        key = key.replace("-", "_")
        if key in ("missing", "categories", "columns", "drop_columns"):
            options.setdefault(key, []).append(text)
        elif key in ("header", "row_labels", "dayfirst"):
            options[key] = click.BOOL(text)
        # A sheet called 2024 is far likelier than a workbook of that many sheets.
        elif text.isdecimal() and (key == "skip_rows" or (key == "sheet" and len(text) < 3)):
            options[key] = int(text)
        else:
            options[key] = text
    ReadOptions.parse(options)
    return options


def _storage_options(given: tuple[str, ...]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, text in settings(given):
        options[key] = text
        with contextlib.suppress(ValueError):
            options[key] = json.loads(text)
    return options


def _number_or_text(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return int(text) if text.isdecimal() else float(text)
    return text


def _bounds(_: click.Context, __: click.Parameter, given: Any) -> Any:
    return given and tuple(None if end == "none" else click.FLOAT(end) for end in given)


def _sides(what: str, metavar: str, parse: Callable[[Any], Any], help: str) -> Decorator:
    pair = ("row", "row"), ("col", "column")
    return together(
        *(
            repeated(f"--{side}{what}", metavar=metavar, parse=parse, help=help.format(line))
            for side, line in pair
        )
    )


labels = _sides(
    "", "NAME", _one_or_all, "The column or dim with the {} labels. Repeat it for a cube."
)
reading = repeated(
    "--read-option",
    "read_options",
    metavar="KEY=VALUE",
    parse=_read_options,
    help="How to read tables, where they do not show it: sep, quote, decimal, thousands, encoding, "
    "header, row_labels, skip_rows, sheet, missing, dayfirst, labels, categories, columns or "
    "drop_columns. Repeatable.",
)
source = together(
    labels,
    click.option("--value", metavar="NAME", help="The column or variable with the values."),
    _sides(
        "-covariates",
        "FILE|NAME",
        _covariates,
        "A table with a line for each {}, a name in the source (repeatable), or 'none'.",
    ),
    click.option(
        "--duplicates",
        type=click.Choice(choices_of(DECLARED["duplicates"].type)),
        default="error",
        show_default=True,
        help="What to do with a cell that comes twice.",
    ),
    reading,
    click.option("--block-size", type=int, help="Entries in a block. By default it suits memory."),
    click.option(
        "--dtype", type=click.Choice(["float32", "float64"]), help="By default that of the data."
    ),
)
field = together(
    click.option(
        "--field",
        type=click.Choice(["auto", "on", "off"]),
        help="A Gaussian process over the dims with an order; auto, only where it helps.",
    ),
    repeated("--field-dim", metavar="NAME", parse=tuple, help="One of those dims. Repeatable."),
    repeated(
        "--period",
        metavar="LENGTH",
        parse=lambda given: [_number_or_text(text) for text in given if text != "none"],
        help="A cycle in time: steps, a duration such as 24h, or 'none'. Repeatable.",
    ),
)
clip = click.option(
    "--clip",
    nargs=2,
    metavar="LOW HIGH",
    callback=_bounds,
    help="Limit predictions to this range. An end of 'none' is open.",
)
common = together(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Run on N local processes. By default, on threads.",
    ),
    repeated(
        "--storage-option",
        "storage_options",
        metavar="KEY=VALUE",
        parse=_storage_options,
        help="For the file systems of URLs, such as anon=true. Repeatable.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print only JSON on stdout."),
)


def span(flag: str, help: str) -> Decorator:
    """A flag that takes a number or a duration."""
    return click.option(
        flag, metavar="LENGTH", callback=lambda _, __, it: it and _number_or_text(it), help=help
    )


def typed(keywords: dict[str, Any]) -> dict[str, Any]:
    """Those whose flags are on the command line."""
    source = click.get_current_context().get_parameter_source
    return {
        name: it
        for name, it in keywords.items()
        if source(name) is not click.core.ParameterSource.DEFAULT
    }


def with_field(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords with one in the place of the three flags of a field, if any is given."""
    from .._field.specification import Field as Specified

    choice, dims, periods = (keywords.pop(name, None) for name in ("field", "field_dim", "period"))
    if dims is None and periods is None:
        return keywords | (
            {"field": {"on": True, "off": False}.get(choice, choice)} if choice else {}
        )
    if choice not in (None, "on"):
        raise click.UsageError(
            f"--field-dim and --period turn the field on. Leave out --field {choice}."
        )
    return keywords | {"field": Specified(dims, periods)}


def output(help: str, **how: Any) -> Decorator:
    """The flags of a command that writes something."""
    return together(
        click.option("-o", "--output", metavar="PATH", help=help, **how),
        click.option("--overwrite", is_flag=True, help="Replace an output of the same kind."),
        click.option(
            "--progress/--no-progress",
            default=None,
            help="Show progress on stderr. By default, on long work in a terminal.",
        ),
    )
