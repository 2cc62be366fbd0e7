"""The error for an optional dependency that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager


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
