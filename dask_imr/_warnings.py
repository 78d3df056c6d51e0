"""Warnings that point at the user's line."""

import sys
import warnings

from ._terminal import printable


class ConvergenceWarning(UserWarning):
    """A fit stopped at ``max_iter``, before it reached ``tol``, or a sampler mixed poorly."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("dask_imr."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), category, stacklevel=level)
