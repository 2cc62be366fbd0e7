"""How functions, their data and exceptions travel between processes."""

import functools
import io
import mmap
import os
import pickle
import random
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray

Packed: TypeAlias = bytes | NDArray[np.uint8]  # joblib maps an array into memory, but copies bytes
Arrays: TypeAlias = list[NDArray[Any]]
RandomSource: TypeAlias = np.random.BitGenerator | np.random.RandomState | random.Random

# Code that uses one of these may copy a generator, so as to draw the same numbers at every point.
_COPYING = frozenset({"deepcopy", "clone", "dumps", "bit_generator", "get_state", "getstate"})
CachedFunction = type(functools.cache(abs))


def is_by_value(module: str) -> bool:
    """Whether cloudpickle sends the module's functions and classes with their code."""
    registered = cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or any(f"{module}.".startswith(f"{name}.") for name in registered)


def address(thing: Any) -> tuple[str, str] | None:
    """The module and dotted name under which a module, class or function is found, if it is."""
    if isinstance(thing, ModuleType):
        module, path = thing.__name__, ""
    else:
        module, path = thing.__module__, thing.__qualname__
    with suppress(Exception):
        if functools.reduce(getattr, filter(None, path.split(".")), sys.modules[module]) is thing:
            return module, path
    return None


def codes(code: CodeType) -> Iterator[CodeType]:
    """It, and the code of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


class Inventory:
    """What a pickler has met that a copy in another process would not have as it is here."""

    def __init__(self) -> None:
        self.definitions: list[Any] = []  # modules, classes and functions
        self.generators: list[RandomSource] = []
        self.names: set[str] = set()  # those that the code uses
        self._keeps_draws = False

    @property
    def may_repeat_draws(self) -> bool:
        """Whether the functions may rely on every copy of a generator drawing the same numbers."""
        return self._keeps_draws or not self.names.isdisjoint(_COPYING)

    def add(self, part: Any) -> None:
        kind = type(part)
        if issubclass(kind, ModuleType | FunctionType | type):
            self.definitions.append(part)
        elif kind is CachedFunction:
            self.definitions.append(part)
            self._keeps_draws = True
        elif issubclass(kind, RandomSource) and not issubclass(kind, random.SystemRandom):
            self.generators.append(part)
        elif kind is functools.cached_property or hasattr(kind, "get_params"):  # which is cloned
            self._keeps_draws = True


def mapped_file(array: NDArray[Any]) -> tuple[Any, ...] | None:
    """The arguments of `_map_again`, if the array is a view of a file that others can map."""
    whole: Any = array
    while whole is not None and not isinstance(getattr(whole, "base", None), mmap.mmap):
        whole = getattr(whole, "base", None)
    # Under "c" the array may hold changes that the file lacks.
    if not isinstance(whole, np.memmap) or whole.mode == "c" or not array.size:
        return None
    if whole.filename is None or not os.path.isfile(whole.filename):
        return None
    start = array.ctypes.data - whole.ctypes.data
    file = os.fspath(whole.filename), "r" if whole.mode == "r" else "r+", whole.offset, whole.nbytes
    return file, array.shape, array.dtype, start, array.strides


def _map_again(file: tuple[Any, ...], shape: Any, dtype: Any, start: int, strides: Any) -> Any:
    name, mode, offset, size = file
    return np.ndarray(shape, dtype, np.memmap(name, np.uint8, mode, offset, size), start, strides)


def _array(index: int) -> NDArray[Any]:
    raise NotImplementedError  # only its name is used, by `_Unpacker`


class PackerByName(pickle.Pickler):
    """A pickler that keeps an `Inventory`.

    With ``is_local``, an array that is mapped from a file travels as the file's name. Given a list
    of ``arrays``, it leaves them all out and puts them there, for `unpack`.
    """

    def __init__(self, is_local: bool = False, arrays: Arrays | None = None) -> None:
        self._file, self._is_local, self._arrays = io.BytesIO(), is_local, arrays
        self.inventory = Inventory()
        super().__init__(self._file, protocol=5)

    def pack(self, value: Any) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, part: Any) -> Any:
        self.inventory.add(part)
        if type(part) not in (np.ndarray, np.memmap):
            return NotImplemented
        if (arrays := self._arrays) is not None and not part.dtype.hasobject:
            place = next((place for place, one in enumerate(arrays) if one is part), len(arrays))
            arrays[place : place + 1] = [part]
            return _array, (place,)
        if self._is_local and (file := mapped_file(part)):
            return _map_again, file
        return NotImplemented


class Packer(PackerByName, cloudpickle.Pickler):  # type: ignore[misc]
    """It sends lambdas, closures and the main module's definitions with their code."""

    def reducer_override(self, part: Any) -> Any:
        if (reduced := super().reducer_override(part)) is not NotImplemented:
            return reduced
        return cloudpickle.Pickler.reducer_override(self, part)


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, arrays: Arrays) -> None:
        super().__init__(io.BytesIO(packed))
        self._arrays = arrays

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _array.__name__):
            return self._arrays.__getitem__
        return super().find_class(module, name)


def pack(value: Any, is_local: bool = False) -> bytes:
    """A pickle that can hold lambdas and closures."""
    return Packer(is_local).pack(value)


def unpack(packed: Packed, arrays: Arrays | None = None) -> Any:
    if arrays:
        return _Unpacker(bytes(packed), arrays).load()
    return pickle.loads(packed.data if isinstance(packed, np.ndarray) else packed)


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
