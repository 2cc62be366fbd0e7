"""How functions and exceptions travel between processes."""

import pickle
import traceback
from contextlib import suppress
from typing import Any


def pack(value: Any) -> bytes:
    """A pickle that can hold lambdas and closures."""
    from joblib import wrap_non_picklable_objects

    return pickle.dumps(wrap_non_picklable_objects([value], keep_wrapper=False), protocol=5)


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)[0]


class WorkerTraceback(Exception):
    """Where an exception was raised, in another process."""


class Failure:
    """Carries an exception between processes with its type, message, notes and traceback.

    Plain pickling calls ``__init__`` again, which garbles or breaks many users' exceptions.
    """

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        trace = "\n" + "".join(traceback.format_exception(self.error))
        return _arrived, (_packed_exception(self.error), trace)


def _arrived(packed: bytes, trace: str) -> Failure:
    error = unpack(packed)
    object.__setattr__(error, "__cause__", WorkerTraceback(trace))
    return Failure(error)


def _assembled(
    kind: type[BaseException], args: tuple[Any, ...], fields: dict[str, Any]
) -> BaseException:
    error = kind.__new__(kind)
    object.__setattr__(error, "args", args)
    vars(error).update(fields)
    return error


class _Parts:
    """An exception to be put together without its ``__init__``."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        args = tuple(map(_portable, self.error.args))
        fields = {name: _portable(value) for name, value in vars(self.error).items()}
        return _assembled, (type(self.error), args, fields)


def _portable(value: Any) -> Any:
    try:
        unpack(pack(value))
    except Exception:
        return repr(value)
    return value


def _packed_exception(error: BaseException) -> bytes:
    with suppress(Exception):
        packed = pack(error)
        copy = unpack(packed)
        if _gist(copy) == _gist(error):
            return packed
    return pack(_Parts(error))


def _gist(error: BaseException) -> tuple[Any, ...]:
    return type(error), str(error), getattr(error, "__notes__", None)
