"""Lets a worker import the modules that its caller loaded by their paths.

Their functions are pickled by name, but no search of ``sys.path`` would find them.
"""

import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec
from typing import Any, TypeAlias

Places: TypeAlias = dict[str, str | None]  # each module's file; None for a bare package


def users_modules() -> Places:
    """The loaded modules that are no part of the installation."""
    files = {name: _file_of(module) for name, module in sys.modules.copy().items()}
    places: Places = {}
    for name, file in files.items():
        if file.endswith(".py") and not file.startswith((sys.prefix, sys.base_prefix)):
            places[name] = file
            while name := name.rpartition(".")[0]:
                places.setdefault(name, None)
    return places


def _file_of(module: Any) -> str:
    try:
        return str(object.__getattribute__(module, "__file__"))  # a lazy module must stay so
    except AttributeError:
        return ""


class PathFinder:
    """A finder for the end of ``sys.meta_path``."""

    def __init__(self) -> None:
        self.places: Places = {}

    def find_spec(self, name: str, *search: Any) -> ModuleSpec | None:
        if name not in self.places:
            return None
        if (file := self.places[name]) is None:
            return ModuleSpec(name, None, is_package=True)
        return importlib.util.spec_from_file_location(name, file) if os.path.exists(file) else None
