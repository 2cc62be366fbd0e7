"""Work that travels with its tasks, through the pickler of someone else's map or executor."""

import functools
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from swarmadapt.evaluation.remote import pack, unpack

Work: TypeAlias = Callable[[Any], Any]

_LARGE = 100_000  # bytes; sending that many takes about as long as asking for them
_KEPT = 2  # runs whose work a worker holds on to

_arrived: dict[str, Work] = {}


class Parcel:
    """Pickles even if the work holds lambdas, and is unpacked once in each process."""

    def __init__(self, work: Work) -> None:
        self.work, self.name = work, uuid.uuid4().hex

    def __call__(self, task: Any) -> Any:
        return self.work(task)

    @functools.cached_property
    def contents(self) -> tuple[Work | bytes, int]:
        """What to send, and its size. If it can be, it is left to the pickler to send."""
        with suppress(Exception):
            return self.work, len(pickle.dumps(self.work, protocol=5))
        with suppress(Exception):
            packed = pack(self.work)
            return packed, len(packed)
        return self.work, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_open, self.name, self.contents[0])


class Notice:
    """Stands for a parcel. If that is large, a worker that has not had it yet answers None."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel

    def __call__(self, task: Any) -> Any:
        return self.parcel(task)

    def __reduce__(self) -> tuple[Any, ...]:
        contents, size = self.parcel.contents
        return functools.partial, (_open, self.parcel.name, contents if size < _LARGE else None)


def _open(name: str, contents: Work | bytes | None, task: Any) -> Any:
    work = _arrived.get(name)
    if work is None:
        if contents is None:
            return None
        work = _arrived[name] = unpack(contents) if isinstance(contents, bytes) else contents
        for old in list(_arrived)[:-_KEPT]:
            _arrived.pop(old, None)
    return work(task)
