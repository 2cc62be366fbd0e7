"""Warnings for the user, and the error for an extra that is not installed."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_INNER = ("swarmadapt.", "contextlib")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own call, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INNER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def needs_extra(extra: str | None, feature: str) -> Iterator[None]:
    """Turn a failed import inside the block into an error that names the extra to install."""
    try:
        yield
    except ImportError as error:
        if extra is None or (error.name or "").startswith("swarmadapt"):
            raise
        raise ImportError(
            f"{feature} needs the {extra!r} extra, swarmadapt[{extra}] ({error}). "
            f'Install it from the source folder with: pip install ".[{extra}]"',
            name=error.name,
        ) from error
