"""Warnings for the user."""

import inspect
import warnings

_INNER = ("swarmadapt.", "contextlib")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own call, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INNER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
