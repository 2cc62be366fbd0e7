"""Work that travels with its tasks, through the pickler of someone else's map or executor.

That pickler may refuse lambdas, so they are packed for it. Arrays are never packed, since it may
have a better way to send them: joblib maps them into memory.
"""

import functools
import io
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray

Work: TypeAlias = Callable[[Any], Any]

_LARGE = 100_000  # bytes; sending that many takes about as long as asking for them
_KEPT = 2  # runs whose work a worker holds on to

_arrived: dict[str, Work] = {}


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


class Parcel:
    """Pickles even if the work holds lambdas. A worker keeps nothing of it.

    joblib cannot free an array that a worker holds on to, and waits for it after every batch.
    """

    def __init__(self, work: Work) -> None:
        self.work = work

    def __call__(self, task: Any) -> Any:
        return self.work(task)

    @functools.cached_property
    def contents(self) -> tuple[Work | _Packed, int]:
        """What to send, and its size. If it can be, it is left to the pickler to send."""
        with suppress(Exception):
            return self.work, _Plain().pack(self.work).size
        with suppress(Exception):
            packed = _WithCode().pack(self.work)
            return packed, packed.size
        return self.work, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_use, self.contents[0])


class KeptParcel(Parcel):
    """Is unpacked once in each process."""

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.name = uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_open, self.name, self.contents[0])


class Notice:
    """Stands for a parcel. If that is large, a worker that has not had it yet answers None."""

    def __init__(self, parcel: KeptParcel) -> None:
        self.parcel = parcel

    def __call__(self, task: Any) -> Any:
        return self.parcel(task)

    def __reduce__(self) -> tuple[Any, ...]:
        contents, size = self.parcel.contents
        return functools.partial, (_open, self.parcel.name, contents if size < _LARGE else None)


def _unpacked(contents: Work | _Packed) -> Work:
    return _Unpickler(contents).load() if isinstance(contents, _Packed) else contents


def _use(contents: Work | _Packed, task: Any) -> Any:
    return _unpacked(contents)(task)  # in the call, since an error while unpickling hangs a Pool


def _open(name: str, contents: Work | _Packed | None, task: Any) -> Any:
    work = _arrived.get(name)
    if work is None:
        if contents is None:
            return None
        work = _arrived[name] = _unpacked(contents)
        for old in list(_arrived)[:-_KEPT]:
            _arrived.pop(old, None)
    return work(task)
