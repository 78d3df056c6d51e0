"""The library's messages name keywords. On the command line they must name flags."""

import ast
import re
import shlex
from collections.abc import Mapping
from typing import Any

_PHRASES = {
    r"This method needs": "This command needs",
    r"dask_imr\.load\(path, data=\.\.\.\)": "--data",
    r"dask_imr\.sample\(data\), or fit\(data, field=True\)": "dask-imr sample, or fit --field on",
    r"widen it with tune\((\w+)=\(low, high\)\)": r"try one with \1=",
    r"\bfrom_(kernel|graph|precision)\b": r"\1=FILE",
}
_TEXT = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_VALUE = rf"{_TEXT}|\((?:{_TEXT}|[, ])+\)|True|False|None|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_PIECES = re.compile(
    rf"read_options=(?P<options>\{{(?:{_TEXT}|[^{{}}\"'])*\}})"
    r'|read_options\["(?P<key>\w+)"\]'
    # Quoted labels and paths are the user's own words, whatever they look like.
    rf"|(?<!\w){_TEXT}|[^\s\"']*/\S*"
    rf"|(?<![\w.-])(?P<name>[a-z_]+)(?:(?P<equals>=)(?P<value>{_VALUE})?|(?![\w-]|\.\w))"
)
_SUBJECT = re.compile(r" (is|must|does not|names)\b")


def in_flags(message: str, flags: Mapping[str, str]) -> str:
    """The message with the flag for each keyword in it. `flags` maps one to the other."""

    def reworded(piece: re.Match[str]) -> str:
        name = piece["name"]
        if piece["options"]:
            options = ast.literal_eval(piece["options"]).items()
            return " ".join(_read_option(flags["read_options"], *item) for item in options)
        if piece["key"]:
            return f"{flags['read_options']} {piece['key']}"
        if name not in flags:
            return piece[0]
        if piece["value"]:
            return _with_value(flags[name], piece["value"])
        # "row" and "rank" are also plain words.
        is_subject = piece.start() == 0 and _SUBJECT.match(piece.string, piece.end())
        return flags[name] if piece["equals"] or "_" in name or is_subject else name

    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    return _PIECES.sub(reworded, message)


def _read_option(flag: str, key: str, value: Any) -> str:
    items = value if isinstance(value, list) else [value]
    texts = (str(item).lower() if isinstance(item, bool) else str(item) for item in items)
    return " ".join(f"{flag} {key}={shlex.quote(text)}" for text in texts)


def _with_value(flag: str, literal: str) -> str:
    value = ast.literal_eval(literal)
    if value is None:
        return f"no {flag}"
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    items = value if isinstance(value, tuple) else (value,)
    return " ".join(f"{flag} {shlex.quote(str(item))}" for item in items)
