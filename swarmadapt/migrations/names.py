"""Makes the private names of release 0.1.0 importable, because its pickles hold them.

A name that its module still defines is that class. Any other is its heir or, failing that, a relic.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from swarmadapt.migrations.relics import RELEASE_CLASSES, relic

_PACKAGE = "swarmadapt."

# For each old module, the names that live on, and the module that has each now.
HEIRS: dict[str, dict[str, str]] = {
    "adapters.optuna": {"SwarmSampler": "swarmadapt", "AOSampler": "swarmadapt"},
    "adapters.pymoo.algorithm": {"SwarmAlgorithm": "swarmadapt"},
    "core.budget": {"Stop": "swarmadapt.core.limits"},
    "adapters.sklearn": {"SwarmSearchCV": "swarmadapt"},
    "experiments.comparison": {"Comparison": "swarmadapt"},
    "problems.problem": {"Problem": "swarmadapt"},
    "tuning.front_moves": {"Breeder": "swarmadapt.fronts.moves"},  # stored with bound methods
    # The releases' manuals import these, to show how a method is added.
    "methods.frames": dict.fromkeys(("Frame", "View"), "swarmadapt.moves.frames"),
    "methods.base": {"option": "swarmadapt.searchers.method"},
    "methods.published.frames": dict.fromkeys(("Frame", "View"), "swarmadapt.moves.frames"),
    "methods.published.base": {"Memoryless": "swarmadapt.searchers.published.base"},
    "methods.published": {"Memoryless": "swarmadapt.searchers.published.base"},
}

_OLD_MODULES = {*HEIRS, *RELEASE_CLASSES}
_OLD_PACKAGES = {module.rpartition(".")[0] for module in _OLD_MODULES}


class _WithOldNames(Loader):
    """Loads a module, if it still exists, and lets it answer for the names that it has lost."""

    def __init__(self, loader: Loader | None) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)

        def lost(name: str) -> Any:
            if name in HEIRS.get(old, ()):
                return getattr(import_module(HEIRS[old][name]), name)
            if name in RELEASE_CLASSES.get(old, ()):
                return relic(old, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if self.loader is not None:
            self.loader.exec_module(module)
        vars(module).setdefault("__getattr__", lost)


class _OldModules(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PACKAGE)
        if old == name or not (old in _OLD_MODULES or old in _OLD_PACKAGES):
            return None
        others = (finder for finder in sys.meta_path if type(finder).__module__ != __name__)
        found = (finder.find_spec(name, path, target) for finder in others)
        spec = next(filter(None, found), ModuleSpec(name, None, is_package=old in _OLD_PACKAGES))
        spec.loader = _WithOldNames(spec.loader)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _OldModules())
