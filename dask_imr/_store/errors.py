"""What can be wrong with a stored folder."""


class DamagedError(ValueError):
    """A stored object is missing, cut short or changed."""


class IncompleteError(ValueError):
    """The writer of a folder never finished."""


class OccupiedError(FileExistsError, ValueError):
    """Writing would replace something that we may not replace."""


class UnreachableError(FileNotFoundError):
    """A worker does not see a folder that the client sees."""


class ServerError(ConnectionError):
    """A server keeps failing, or cannot be reached. That says nothing about its files."""


ACCESS_ERRORS = (ServerError, PermissionError, FileNotFoundError)
"""Failures to get at a file. Whoever takes an `OSError` for damage must let these pass."""
