"""Keeps importable the private names that earlier releases' pickles and manuals hold.

A name that its module still defines is that class. Any other is an alias of a class that has moved,
or a stub that only holds the pickled data.
"""

import collections
import functools
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "swarmadapt."

# For each old module, the names that live on, and the module that has each now.
ALIASES: dict[str, dict[str, str]] = {
    "adapters.optuna": {"SwarmSampler": "swarmadapt", "AOSampler": "swarmadapt"},
    "adapters.pymoo.algorithm": {"SwarmAlgorithm": "swarmadapt"},
    "adapters.pymoo.infills": {"Infills": "swarmadapt.adapters.pymoo.populations"},
    "core.budget": {"Stop": "swarmadapt.core.limits"},
    "adapters.sklearn": {"SwarmSearchCV": "swarmadapt"},
    "experiments.comparison": {"Comparison": "swarmadapt"},
    "problems.problem": {"Problem": "swarmadapt"},
    "tuning.front_moves": {"Breeder": "swarmadapt.migrations.pymoo"},
    # The releases' manuals import these, to show how a method is added.
    "methods.frames": dict.fromkeys(("Frame", "View"), "swarmadapt.moves.frames"),
    "methods.base": {"option": "swarmadapt.searchers.method"},
    "methods.published.frames": dict.fromkeys(("Frame", "View"), "swarmadapt.moves.frames"),
    "methods.published.base": {"Memoryless": "swarmadapt.searchers.published.base"},
    "methods.published": {"Memoryless": "swarmadapt.searchers.published.base"},
}

# For each module of release 0.1.0 its classes, with the fields of those that were named tuples.
# These are the names in users' files: they must not follow a rename in the code.
STUBS: dict[str, dict[str, str]] = {
    "adapters.optuna_ledger": {"Ledger": ""},
    "adapters.optuna_space": {"Parameters": "settled changing"},
    "adapters.pymoo.batches": {
        "Batch": "individuals points values constraints violations residuals is_sound",
        "Start": "points evaluated",
    },
    "adapters.pymoo.convert": {"_Source": ""},
    "adapters.pymoo.limits": {"Span": "generations evaluations seconds"},
    "adapters.pymoo.several": {"SeveralObjectives": "", "_PrunedCrowding": ""},
    "adapters.pymoo.single": {"OneObjective": ""},
    "adapters.pymoo.variables": {"ArrayVariables": "", "NamedVariables": ""},
    "adapters.sklearn": {"_Schedule": ""},
    "adapters.sklearn_batches": {"SameFolds": "", "Batches": ""},
    "adapters.sklearn_space": {"ParameterSpace": "", "Candidates": ""},
    "core.box": {"Box": ""},
    "core.budget": {"Limits": "maxfev maxiter max_time target tol atol"},
    "core.record": {"Record": ""},
    "core.run": {"Run": ""},
    "core.scores": {
        "Scored": "points scores constraints",
        "Leaders": "best best_score second second_score",
    },
    "core.told": {"Penalty": "kind weight"},
    "engine": {
        "Engine": "",
        "Inherited": "swarm owed",
        "Mark": "rng_state leaders nfev",
        "Polish": "search limit then",
    },
    "experiments.results": {"Cell": "", "Results": ""},
    "methods.ao": {"AO": ""},
    "methods.aoa": {"AOA": ""},
    "methods.auto.descents": {
        "Descent": "search age number reached",
        "Hops": "descents started repeats stepped",
    },
    "methods.auto.examination": {"Findings": "noisy separable"},
    "methods.auto.gaussians": {"Gaussians": "current started record"},
    "methods.auto.method": {
        "Auto": "",
        "Stages": "swarm spread refinement hops gaussians axis findings ledger",
    },
    "methods.auto.portfolio": {"Ledger": "owed heat holder explored"},
    "methods.auto.swarm": {"Swarm": "shade size born merits"},
    "methods.avoa": {"AVOA": ""},
    "methods.cmaes": {"CMAES": "", "Restarts": "gaussian latest"},
    "methods.covariance": {
        "Gaussian": "mean sigma size covariance root sigma_path covariance_path generation "
        "record recent done",
    },
    "methods.eaoahho": {"EAOAHHO": ""},
    "methods.hao": {"HAO": ""},
    "methods.hho": {"HHO": ""},
    "methods.ihaoavoa": {"IHAOAVOA": ""},
    "methods.ihaohho": {"IHAOHHO": ""},
    "methods.local.feasible_sqp": {
        "Sample": "x score constraints",
        "Sqp": "here jacobian hessian previous failures gain done",
    },
    "methods.local.quasi_newton": {
        "Bfgs": "x value curvature inverse pairs previous central fresh failures gain done",
    },
    "methods.lshade": {"LSHADE": "", "Shade": "swarm archive factors rates slot"},
    "methods.tavoa": {"TAVOA": "", "Remembering": "swarm personal_bests"},
    "problems.backends": {"Backend": ""},
    "problems.definition": {"Definition": "", "Noise": "", "Columns": ""},
    "settings": {"Settings": "box method frame size limits polish penalty x0 init seed chosen"},
    "tuning.candidates": {
        "Swarm": "points agents leaders absent",
        "Reach": "progress floor zoom axes",
    },
    "tuning.distributions": {"Quantiles": ""},
    "tuning.front_equalities": {"Mender": ""},
    "tuning.front_moves": {"Swarm": "points values standing progress rng"},
    "tuning.front_search": {"FrontSearch": "", "Outcomes": "points values violations residuals"},
    "tuning.fronts": {"Standing": "order ranks crowding"},
    "tuning.history": {"History": ""},
    "tuning.model": {"Kernel": "categorical weights noise misfit axes", "Model": ""},
    "tuning.proposer": {"Request": "", "Proposer": ""},
    "tuning.screen": {"Screen": "", "_FailureModel": ""},
    "tuning.space": {
        "Categories": "",
        "Condition": "parent coordinates",
        "Levels": "",
        "Range": "",
        "Space": "",
    },
}

_OLD_MODULES = {*ALIASES, *STUBS}
_OLD_PACKAGES = {module.rpartition(".")[0] for module in _OLD_MODULES}


@functools.cache
def _stub(module: str, name: str) -> Any:
    """A class of that name which takes the stored attributes or fields, and has no methods."""
    fields, home = STUBS[module][name], f"swarmadapt.{module}"
    if fields:
        return collections.namedtuple(name, fields, module=home)
    return type(name, (), {"__module__": home})


class _WithOldNames(Loader):
    """Loads a module, if it still exists, and lets it answer for the names that it has lost."""

    def __init__(self, loader: Loader | None) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)

        def old_name(name: str) -> Any:
            if name in ALIASES.get(old, ()):
                return getattr(import_module(ALIASES[old][name]), name)
            if name in STUBS.get(old, ()):
                return _stub(old, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if self.loader is not None:
            self.loader.exec_module(module)
        vars(module).setdefault("__getattr__", old_name)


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
