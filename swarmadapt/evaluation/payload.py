"""How functions, their data and exceptions travel between processes."""

import functools
import io
import pickle
import traceback
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray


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


Function: TypeAlias = Callable[[Any], Any]

_LARGE = 100_000  # bytes; sending that many takes about as long as asking for them
_KEPT = 2  # runs whose work a worker holds on to

_cache: dict[str, Function] = {}


class _Packed(NamedTuple):
    """A pickle, and the arrays that were left out of it."""

    rest: bytes
    arrays: list[NDArray[Any]]

    @property
    def size(self) -> int:
        return len(self.rest) + sum(array.nbytes for array in self.arrays)


class _Plain(pickle.Pickler):
    def __init__(self) -> None:
        self._file, self._arrays = io.BytesIO(), list[NDArray[Any]]()
        super().__init__(self._file, protocol=5)

    def pack(self, value: Any) -> _Packed:
        self.dump(value)
        return _Packed(self._file.getvalue(), self._arrays)

    def reducer_override(self, part: Any) -> Any:
        if type(part) not in (np.ndarray, np.memmap) or part.dtype.hasobject:
            return NotImplemented
        self._arrays.append(part)
        return _array, (len(self._arrays) - 1,)


class _WithCode(_Plain, cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return super().reducer_override(part)
        return cloudpickle.Pickler.reducer_override(self, part)


def _array(index: int) -> NDArray[Any]:
    raise NotImplementedError  # only its name is used, by `_Unpickler`


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: _Packed) -> None:
        super().__init__(io.BytesIO(packed.rest))
        self._arrays = packed.arrays

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _array.__name__):
            return self._arrays.__getitem__
        return super().find_class(module, name)


def can_travel(value: Any) -> bool:
    try:
        _WithCode().pack(value)
    except Exception:
        return False
    return True


class Payload:
    """Pickles even if the work holds lambdas. A worker keeps nothing of it.

    joblib cannot free an array that a worker holds on to, and waits for it after every batch.
    """

    def __init__(self, work: Function) -> None:
        self.work = work

    def __call__(self, task: Any) -> Any:
        return self.work(task)

    @functools.cached_property
    def contents(self) -> tuple[Function | _Packed, int]:
        """What to send, and its size. If it can be, it is left to the pickler to send."""
        with suppress(Exception):
            return self.work, _Plain().pack(self.work).size
        with suppress(Exception):
            packed = _WithCode().pack(self.work)
            return packed, packed.size
        return self.work, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_use, self.contents[0])


class CachedPayload(Payload):
    """Is unpacked once in each process."""

    def __init__(self, work: Function) -> None:
        super().__init__(work)
        self.name = uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_open, self.name, self.contents[0])


class PayloadReference:
    """Stands for a payload. If that is large, a worker that has not had it yet answers None."""

    def __init__(self, payload: CachedPayload) -> None:
        self.payload = payload

    def __call__(self, task: Any) -> Any:
        return self.payload(task)

    def __reduce__(self) -> tuple[Any, ...]:
        contents, size = self.payload.contents
        return functools.partial, (_open, self.payload.name, contents if size < _LARGE else None)


def _unpacked(contents: Function | _Packed) -> Function:
    return _Unpickler(contents).load() if isinstance(contents, _Packed) else contents


def _use(contents: Function | _Packed, task: Any) -> Any:
    return _unpacked(contents)(task)  # in the call, since an error while unpickling hangs a Pool


def _open(name: str, contents: Function | _Packed | None, task: Any) -> Any:
    work = _cache.get(name)
    if work is None:
        if contents is None:
            return None
        work = _cache[name] = _unpacked(contents)
        for old in list(_cache)[:-_KEPT]:
            _cache.pop(old, None)
    return work(task)
