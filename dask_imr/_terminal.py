"""Users' text on its way to a terminal, which would obey the control characters in it."""

import contextlib
import functools
import io
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

# All controls but tab and line feed, and the marks that reorder the text around them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_P = ParamSpec("_P")
_T = TypeVar("_T")


def printable(text: str) -> str:
    """The text with each control character spelled out, as in a Python string."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_line(text: str) -> str:
    """The same for a name, which must not start a line of its own either."""
    return printable(text).replace("\n", "\\n")


def printable_errors(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """For a public function. Any message may quote a file's name, a column's or a cell."""

    @functools.wraps(function)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return function(*args, **kwargs)
        except Exception as error:
            _make_printable(error)
            raise

    return guarded


def _make_printable(error: BaseException | None) -> None:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        error.args = tuple(printable(arg) if type(arg) is str else arg for arg in error.args)
        error = error.__cause__ or error.__context__


@contextlib.contextmanager
def data_on_stdout() -> Iterator[None]:
    """Print in UTF-8, as a file is written. Only a terminal gets escapes and its own encoding."""
    stream = sys.stdout
    stream.flush()
    with contextlib.redirect_stdout(_DataStream(stream)):  # type: ignore[type-var]
        yield
    stream.flush()


class _DataStream(io.TextIOBase):
    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._watched = self._stream.isatty()

    def write(self, text: str) -> int:
        if self._watched:
            self._stream.write(encodable(printable(text), self._stream.encoding))
        elif hasattr(self._stream, "buffer"):
            self._stream.buffer.write(text.encode())
        else:
            self._stream.write(text)
        return len(text)


def encodable(text: str, encoding: str | None) -> str:
    """The text with escapes for the characters that an encoding lacks."""
    encoding = encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
