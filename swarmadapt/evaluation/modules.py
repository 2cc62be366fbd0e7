"""The user's modules, as this process has them.

A module's functions are pickled by name, and another process imports it anew. What was set on it,
what it has loaded since, and an edit that only one of the two has read, would all be lost. So the
variables that the functions can reach are listed here with a digest of each, and compared there.
"""

import ast
import copyreg
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import pickle
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt.evaluation.pickling import (
    CachedFunction,
    Inventory,
    Packed,
    RandomSource,
    address,
    codes,
    is_by_value,
    mapped_file,
    pack,
    unpack,
)

Files: TypeAlias = dict[str, str | None]  # each module's file; None for a bare package

_STANDARD_LIBRARY = os.path.normcase(os.path.join(sysconfig.get_path("stdlib"), ""))
_LIBRARIES = {"swarmadapt", "numpy", "scipy", *sys.stdlib_module_names}
_LOOKUPS = {"getattr", "vars", "globals", "eval", "exec", "__dict__"}  # they can read any variable
# What a module makes with these as it is imported is meant to differ in each process.
_PER_PROCESS = {
    *("getpid", "current_process", "gethostname", "uuid1", "uuid4", "Popen"),
    *("mkdtemp", "mkstemp", "TemporaryDirectory", "NamedTemporaryFile"),
    *("CDLL", "WinDLL", "cdll", "windll", "load_library", "dlopen"),
}
_ABSENT = b""  # in place of a digest


def _file_of(module: Any) -> str:
    try:
        return str(object.__getattribute__(module, "__file__"))  # a lazy module must stay so
    except AttributeError:
        return ""


@functools.cache
def _is_users(name: str, file: str) -> bool:
    is_installed = "site-packages" in file or "dist-packages" in file
    is_standard = os.path.normcase(file).startswith(_STANDARD_LIBRARY)
    is_ours = name.partition(".")[0] == "swarmadapt"
    return file.endswith(".py") and not (is_installed or is_standard or is_ours)


def users_modules() -> Files:
    """The loaded modules that are no part of the installation."""
    files: Files = {}
    for name, module in sys.modules.copy().items():
        if _is_users(name, file := _file_of(module)):
            files[name] = file
            while name := name.rpartition(".")[0]:
                files.setdefault(name, None)
    return files


class FileFinder:
    """For the end of ``sys.meta_path``. It finds modules that the caller loaded by their paths."""

    def __init__(self) -> None:
        self.files: Files = {}

    def find_spec(self, name: str, *search: Any) -> ModuleSpec | None:
        if name not in self.files:
            return None
        if (file := self.files[name]) is None:
            return ModuleSpec(name, None, is_package=True)
        return importlib.util.spec_from_file_location(name, file) if os.path.exists(file) else None


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Imports:
    """Tells a worker whether a file has changed since it imported it."""

    def __init__(self) -> None:
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self._count = 0

    def record(self) -> None:
        if len(sys.modules) != self._count:
            self._count = len(sys.modules)
            for file in filter(None, users_modules().values()):
                self._stamps.setdefault(file, _stamp(file))

    @property
    def are_stale(self) -> bool:
        return any(_stamp(file) != stamp for file, stamp in self._stamps.items())


def _contents(cell: Any) -> Any:
    with suppress(ValueError):  # it is empty
        return cell.cell_contents


def _parts(function: FunctionType) -> dict[str | int, Any]:
    """What makes a function, but for its globals. Numbers stand for the cells of its closure."""
    names = ("__code__", "__defaults__", "__kwdefaults__")
    parts: dict[Any, Any] = {name: getattr(function, name) for name in names}
    return parts | vars(function) | dict(enumerate(map(_contents, function.__closure__ or ())))


class _Hasher(pickle.Pickler):
    """A digest that is the same in every process, even of what cannot be pickled."""

    def __init__(self, inventory: Inventory) -> None:
        self._hash, self._inventory, self._seen = hashlib.sha256(), inventory, set[int]()
        super().__init__(self, protocol=5)

    def write(self, data: Any) -> None:
        self._hash.update(data.raw() if isinstance(data, pickle.PickleBuffer) else data)

    def digest(self, value: Any) -> bytes:
        try:
            with warnings.catch_warnings(action="ignore"):
                self.dump(value)
        except Exception:
            return type(value).__name__.encode()
        return self._hash.digest()

    def persistent_id(self, part: Any) -> Any:
        kind = type(part)
        if kind is str:  # or else it would matter which equal strings are one object
            return part.encode(errors="surrogatepass")
        if kind in (set, frozenset):
            return sorted(_Hasher(self._inventory).digest(item) for item in part)
        return None

    def reducer_override(self, part: Any) -> Any:
        if part is list:
            return NotImplemented
        self._inventory.add(part)
        stand_in = self._stand_in(part)
        # As items, which are pickled after the part is remembered, since they may lead back to it.
        return NotImplemented if stand_in is None else (list, (), None, iter(stand_in))

    def _stand_in(self, part: Any) -> Iterable[Any] | None:
        kind = type(part)
        if issubclass(kind, RandomSource):  # their states travel apart
            return [kind]
        if kind is CodeType:
            return part.co_code, part.co_consts, part.co_names, part.co_exceptiontable
        if issubclass(kind, ModuleType):
            return [part.__name__]
        if issubclass(kind, FunctionType | type):
            if kind is FunctionType and address(part) is None:
                return _parts(part).values()
            # multiprocessing gives the main module another name in its workers.
            return str(part.__module__).replace("__mp_main__", "__main__"), part.__qualname__
        if kind in (np.ndarray, np.memmap):
            return mapped_file(part)
        if kind is property:
            return part.fget, part.fset
        if kind is functools.cached_property:
            return [part.func]
        is_wrapper = inspect.getattr_static(part, "__wrapped__", None) is not None
        if is_wrapper and not _is_users(
            kind.__module__, _file_of(sys.modules.get(kind.__module__))
        ):
            return [part.__wrapped__]  # a cache or a compiler has state that is no setting
        try:
            if kind not in copyreg.dispatch_table:
                part.__reduce_ex__(5)
        except Exception:
            return [kind.__name__]
        return None


class ModuleVariable(NamedTuple):
    """An attribute of a module, or of a class or function at the dotted ``path`` in it."""

    module: str
    path: str
    attribute: str | int  # as in `_parts`
    digest: bytes
    is_unset: bool  # it is None here, as where an initializer sets it in the workers
    is_flag: bool  # a truth value that the functions set themselves, perhaps of a library's state
    has_generators: bool

    @property
    def label(self) -> str:
        is_code = isinstance(self.attribute, int) or self.attribute.startswith("__")
        return ".".join(
            filter(None, (self.module, self.path, "" if is_code else str(self.attribute)))
        )

    def owner(self) -> Any:
        module = importlib.import_module(self.module)
        return functools.reduce(getattr, filter(None, self.path.split(".")), module)

    def get(self) -> Any:
        owner = self.owner()
        if not self.path and "__path__" in vars(owner) and self.attribute not in vars(owner):
            return importlib.import_module(f"{self.module}.{self.attribute}")
        return (_parts(owner) if isinstance(owner, FunctionType) else vars(owner))[self.attribute]

    def set(self, value: Any) -> None:
        if isinstance(self.attribute, int):
            self.owner().__closure__[self.attribute].cell_contents = value
        else:
            setattr(self.owner(), self.attribute, value)

    def look(self) -> tuple[bytes, list[RandomSource]]:
        """Its digest in this process, and the generators that it holds."""
        inventory = Inventory()
        try:
            value = self.get()
        except (ImportError, AttributeError, KeyError):
            return _ABSENT, []
        return _Hasher(inventory).digest(value), inventory.generators

    def is_absent(self) -> bool:
        return self.look()[0] == _ABSENT


def _home(fun: Any) -> str | None:
    """The objective's own module, whose settings count even if it has been installed."""
    while isinstance(fun, functools.partial):
        fun = fun.func
    module = fun.__module__ if isinstance(fun, FunctionType) else None
    return None if module is None or module.partition(".")[0] in _LIBRARIES else module


class Survey:
    """The variables that can be reached from what a pickler has met. It adds to the inventory.

    With ``main``, the main module's functions travel by name too.
    """

    def __init__(self, inventory: Inventory, fun: Any, main: bool = False) -> None:
        self._inventory, self._main = inventory, main
        self._followed = {*users_modules(), _home(fun)}
        self._found: dict[tuple[str, str, str | int], tuple[Any, bytes, bool]] = {}
        self._modules: dict[str, ModuleType] = {}  # those whose attributes the code may read
        self._assigned: set[tuple[str, str]] = set()
        self._search()
        self.values = [value for value, _, _ in self._found.values()]
        self.variables = [
            ModuleVariable(
                *key, digest, value is None, value is True and key[::2] in self._assigned, draws
            )
            for key, (value, digest, draws) in self._found.items()
        ]
        # What the functions assign may be drawn once, and must then be the same in every worker.
        self.may_repeat_draws = inventory.may_repeat_draws or bool(self._assigned)

    def _search(self) -> None:
        definitions, names = self._inventory.definitions, self._inventory.names
        seen, done, carried = set[int](), 0, len(definitions)
        while done < len(definitions):
            for place, one in enumerate(definitions[done:], done):
                if id(one) not in seen:
                    seen.add(id(one))
                    self._visit(one, is_carried=place < carried)
                done += 1
            for name, module in list(self._modules.items()):
                for attribute, value in list(vars(module).items()):
                    if attribute in names or not names.isdisjoint(_LOOKUPS):
                        self._add(name, "", attribute, value)

    def _is_followed(self, name: Any) -> bool:
        if name == "__main__":
            return self._main
        return name in self._followed and name in sys.modules and not is_by_value(name)

    def _visit(self, one: Any, is_carried: bool) -> None:
        """A function that has no address, and ``is_carried`` in the pickle, brings its globals."""
        place = address(one)
        is_followed = place is not None and self._is_followed(place[0])
        if isinstance(one, FunctionType):
            module = one.__globals__.get("__name__", "")
            is_named = place is not None and (is_followed or not is_by_value(place[0]))
            if self._is_followed(module) or (is_carried and not is_named):
                self._read(one, is_named or not is_carried)
        if place is None or not is_followed:
            return
        if isinstance(one, ModuleType):
            self._modules[place[0]] = one
        elif isinstance(one, FunctionType):
            for attribute, value in _parts(one).items():
                self._add(*place, attribute, value)
        elif isinstance(one, CachedFunction):
            path, _, attribute = place[1].rpartition(".")
            self._add(place[0], path, attribute, one)
        elif not issubclass(one, enum.Enum):
            self._inventory.definitions += one.__bases__
            for attribute, value in list(vars(one).items()):
                self._add(*place, attribute, value)

    def _read(self, function: FunctionType, shares_globals: bool) -> None:
        scope, module = function.__globals__, function.__globals__.get("__name__", "")
        for code in codes(function.__code__):
            self._inventory.names.update(code.co_names)
            level = 0
            for step in dis.get_instructions(code):
                if step.opname == "STORE_GLOBAL":
                    self._assigned.add((module, step.argval))
                elif step.opname == "LOAD_GLOBAL" and shares_globals and step.argval in scope:
                    self._add(module, "", step.argval, scope[step.argval])
                elif step.opname == "IMPORT_NAME":
                    self._import("." * level + step.argval, scope.get("__package__"))
                elif step.opname.startswith("LOAD_") and type(step.argval) is int:
                    level = step.argval  # the last one before an import counts its dots
        if shares_globals and "globals" in function.__code__.co_names:
            self._modules[module] = sys.modules[module]

    def _import(self, name: str, package: str | None) -> None:
        with suppress(ImportError, KeyError):
            self._inventory.definitions.append(
                sys.modules[importlib.util.resolve_name(name, package)]
            )

    def _add(self, module: str, path: str, attribute: str | int, value: Any) -> None:
        is_special = str(attribute).startswith(("__", "_abc_")) and not (
            isinstance(value, CodeType | FunctionType) or "defaults__" in str(attribute)
        )
        if (module, path, attribute) in self._found or is_special:
            return
        definitions, generators = self._inventory.definitions, self._inventory.generators
        defined, drawn = len(definitions), len(generators)
        digest = _Hasher(self._inventory).digest(value)
        homes = {str(getattr(one, "__module__", "")) for one in definitions[defined:]}
        if any(is_by_value(home) and not self._is_followed(home) for home in homes):
            digest = uuid.uuid4().bytes  # a name says nothing of code from a notebook
        self._found[module, path, attribute] = value, digest, len(generators) > drawn

    def packed_values(self, is_local: bool) -> list[Packed | None]:
        """None for a value that cannot travel."""

        def packed(value: Any) -> bytes | None:
            with suppress(Exception):
                return pack(value, is_local)
            return None

        return list(map(packed, self.values))


def versions(variables: list[ModuleVariable]) -> dict[Any, Any]:
    """A worker that was given other versions may have cached what followed from them."""
    found: dict[Any, Any] = {variable[:3]: variable.digest for variable in variables}
    for module in {variable.module for variable in variables}:
        if (spec := getattr(sys.modules.get(module), "__spec__", None)) is not None:
            # A reload makes a new spec, and may have read new data from the same source.
            found[module] = vars(spec).setdefault("_swarmadapt_version", uuid.uuid4().hex)
    return found


def _words(node: ast.AST) -> set[str]:
    return {getattr(part, "id", getattr(part, "attr", "")) for part in ast.walk(node)}


def _assignments(node: ast.AST) -> Iterator[tuple[set[str], set[str]]]:
    """The names that each assignment at import sets, and those that it reads."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Assign | ast.AnnAssign) and child.value is not None:
            targets = child.targets if isinstance(child, ast.Assign) else [child.target]
            for target in targets:
                if isinstance(target, ast.Name | ast.Tuple):
                    yield _words(target) - {""}, _words(child.value)
        elif not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef):
            yield from _assignments(child)


def _is_per_process(variable: ModuleVariable) -> bool:
    names = set(_PER_PROCESS)
    with suppress(OSError, SyntaxError, ValueError):
        with open(_file_of(sys.modules.get(variable.module)), "rb") as file:
            tree = ast.parse(file.read())
        for targets, read in _assignments(tree):
            names |= set() if names.isdisjoint(read) else targets
    return variable.attribute in names


def differing(variables: list[ModuleVariable]) -> list[int]:
    """The places of the variables that this process has otherwise."""
    return [
        place
        for place, variable in enumerate(variables)
        if variable.look()[0] != variable.digest and not _is_per_process(variable)
    ]


def take_over(
    variables: list[ModuleVariable], fetch: Callable[[int], Packed | None]
) -> list[ModuleVariable]:
    """Give this process the caller's values. Returns the variables that it could not be given."""
    left = []
    for place in differing(variables):
        variable = variables[place]
        with suppress(Exception):
            if not variable.is_flag and (packed := fetch(place)) is not None:
                value = unpack(packed)
                # What is pickled by name arrives as the very thing that differs.
                if variable.is_absent() or value is not variable.get():
                    variable.set(value)
                    continue
        left.append(variable)
    return left


def generators_in(variables: list[ModuleVariable]) -> list[RandomSource]:
    return [one for variable in variables if variable.has_generators for one in variable.look()[1]]
