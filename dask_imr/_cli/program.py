"""How a run ends: a mistake, a warning, Ctrl-C and a closed pipe each take one line at most."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click
from tqdm import tqdm

from .._terminal import printable
from .wording import in_flags

_MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError)
# As a shell reports a death by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class Program(click.Group):
    """A group of commands that speak in flags, and show no traceback for a user's mistake."""

    def make_context(self, *args: Any, **kwargs: Any) -> click.Context:
        with self._ending():
            return super().make_context(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> None:
        with self._ending(), _warning_with(self._warn):
            super().invoke(ctx)
            sys.stdout.flush()  # a closed pipe shows now, rather than while Python shuts down

    @contextlib.contextmanager
    def _ending(self) -> Iterator[None]:
        try:
            yield
        except (click.exceptions.Exit, click.exceptions.NoArgsIsHelpError):
            raise
        except click.ClickException as error:
            _say(f"Error: {error.format_message()}")
            raise click.exceptions.Exit(error.exit_code) from None
        except KeyboardInterrupt:
            _say("Interrupted.")
            raise click.exceptions.Exit(_INTERRUPTED) from None
        except BrokenPipeError:
            with contextlib.suppress(OSError):  # Python flushes once more when it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise click.exceptions.Exit(_PIPE_CLOSED) from None
        except Exception as error:
            # Object stores and clusters have errors of their own. Python's others are our bugs.
            if not isinstance(error, _MISTAKES) and type(error).__module__ == "builtins":
                raise
            _say(f"Error: {self._reworded(str(error) or type(error).__name__)}")
            raise click.exceptions.Exit(1) from None

    def _warn(self, message: str) -> None:
        _say(f"Warning: {self._reworded(message)}")

    def _reworded(self, message: str) -> str:
        params = (param for command in self.commands.values() for param in command.params)
        flags = {str(p.name): p.opts[-1] for p in params if isinstance(p, click.Option)}
        return in_flags(message, flags)


def _say(message: str) -> None:
    """One line on stderr, above any progress bar."""
    lines = map(str.strip, printable(message).splitlines())
    tqdm.write(" ".join(filter(None, lines)), file=sys.stderr)


@contextlib.contextmanager
def _warning_with(warn: Callable[[str], None]) -> Iterator[None]:
    """Hand each distinct warning, raised or logged, to `warn`."""
    seen: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warn(str(message))

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    logger, handler = logging.getLogger("dask_imr"), Handler(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
