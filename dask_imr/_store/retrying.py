"""Requests to a server: passing failures are tried again, and the rest are called by their names.

fsspec turns many failures into "no such file", and its messages hold the signature of a URL.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from .errors import ServerError

T = TypeVar("T")

PAUSES = (0.1, 0.4, 1.5, 4.0)  # seconds before each further attempt
_PASSING = {408, 425, 429, 500, 502, 503, 504, *range(520, 525)}
# By name, as aiohttp is installed only with the file systems that use it.
_BROKEN = {"ConnectionError", "TimeoutError", "ClientConnectionError", "ClientPayloadError"}


def retried(request: Callable[[], T], place: object) -> T:
    """The answer to a request that may safely be made twice. Errors name the `place`."""
    pauses = iter(PAUSES)
    while True:
        try:
            return request()
        except ServerError:
            raise
        except Exception as error:
            status, broken = _status(error), _broken_connection(error)
            if status not in _PASSING and not broken:
                if (explained := _explained(error, status, place)) is None:
                    raise
                raise explained from None
        if (pause := next(pauses, None)) is None:
            cause = f"HTTP status {status}" if status in _PASSING else broken
            raise ServerError(
                f"The server of {place} failed {len(PAUSES) + 1} times in a row ({cause}). "
                "Check the address and the network, or try again later."
            )
        time.sleep(pause)


def _explained(error: Exception, status: int | None, place: object) -> OSError | None:
    if status in (401, 403):
        reason = f": {error}" if isinstance(error, PermissionError) else ""
        return PermissionError(
            f"Access to {place} is denied (HTTP status {status}{reason}). Check the credentials "
            "and the path: a server that may not be listed answers so for a missing file too."
        )
    if status in (404, 410) or (status is None and isinstance(error, FileNotFoundError)):
        reason = f" ({error})" if "bucket does not" in str(error) else ""
        return FileNotFoundError(f"{place} does not exist{reason}.")
    if status is not None and (isinstance(error, FileNotFoundError) or hasattr(error, "status")):
        return OSError(f"The server of {place} refuses the request (HTTP status {status}).")
    return None


def _status(error: BaseException) -> int | None:
    """The HTTP status, from where aiohttp, gcsfs, Azure and botocore each keep it."""
    for cause in _causes(error):
        found: list[Any] = [getattr(cause, name, None) for name in ("status", "status_code")]
        if isinstance(response := getattr(cause, "response", None), dict):
            found.append(response.get("ResponseMetadata", {}).get("HTTPStatusCode"))
        for status in [*found, vars(cause).get("code")]:
            if isinstance(status, int) and status >= 400:
                return status
    return None


def _broken_connection(error: BaseException) -> str | None:
    for cause in _causes(error):
        if _BROKEN & {kind.__name__ for kind in type(cause).__mro__}:
            return type(cause).__name__
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
