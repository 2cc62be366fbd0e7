"""Makes the private names of release 0.1.0 importable, because its pickles hold them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = "swarmadapt."

MOVED_MODULES = {
    "adapters.optuna": "adapters.optuna.sampler",
    "adapters.optuna_ledger": "adapters.optuna.ledger",
    "adapters.optuna_space": "adapters.optuna.space",
    "adapters.sklearn": "adapters.sklearn.search",
    "adapters.sklearn_batches": "adapters.sklearn.batches",
    "adapters.sklearn_space": "adapters.sklearn.space",
    "core.box": "variables.box",
    "core.run": "methods.run",
    "engine": "engine.loop",
    "experiments.contestants": "experiments.running.contestants",
    "experiments.journal": "experiments.running.journal",
    "experiments.meter": "experiments.running.meter",
    "experiments.names": "tables.names",
    "experiments.results": "experiments.reading.results",
    "experiments.runs": "experiments.running.runs",
    "experiments.sheets": "tables.sheets",
    "methods.ao": "methods.published.ao",
    "methods.aoa": "methods.published.aoa",
    "methods.avoa": "methods.published.avoa",
    "methods.eaoahho": "methods.published.eaoahho",
    "methods.frames": "methods.published.frames",
    "methods.hao": "methods.published.hao",
    "methods.hho": "methods.published.hho",
    "methods.ihaoavoa": "methods.published.ihaoavoa",
    "methods.ihaohho": "methods.published.ihaohho",
    "methods.opposition": "methods.published.opposition",
    "methods.published": "methods.published.base",
    "methods.tavoa": "methods.published.tavoa",
    "settings": "engine.settings",
    "tuning.distributions": "variables.distributions",
    "tuning.front_equalities": "fronts.equalities",
    "tuning.front_moves": "fronts.moves",
    "tuning.front_search": "fronts.search",
    "tuning.fronts": "fronts.ranking",
    "tuning.space": "variables.space",
}


def present_module(old: str) -> str:
    """Where the contents of a module of that release are now."""
    short = old.removeprefix(_PACKAGE)
    return _PACKAGE + MOVED_MODULES[short] if short in MOVED_MODULES else old


class _Forwarding(Loader):
    """Loads a module, if it still exists, and looks up the names that it lacks in its heir."""

    def __init__(self, loader: Loader | None) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: ModuleType) -> None:
        def forward(name: str) -> Any:
            if not name[0].isupper():  # only classes are stored; submodules must load as usual
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(import_module(present_module(module.__name__)), name)

        if self.loader is not None:
            self.loader.exec_module(module)
        vars(module)["__getattr__"] = forward


class _OldNames(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE) or present_module(name) == name:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Forwarding(spec.loader)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _OldNames())
