"""The result of a fit."""

from .fitted import Fitted, Origin


class Result:
    def __init__(self, fitted: Fitted, origin: Origin) -> None:
        self._fitted, self._origin = fitted, origin
