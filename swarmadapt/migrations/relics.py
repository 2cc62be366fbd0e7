"""The private classes that pickles of release 0.1.0 can name, as inert holders of their data."""

import collections
import functools
from typing import Any

# For each module its classes, with the fields of those that were named tuples.
RELEASE_CLASSES: dict[str, dict[str, str]] = {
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
    "tuning.fronts": {"Ranks": "order ranks crowding"},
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


@functools.cache
def relic(module: str, name: str) -> Any:
    """A class of that name which takes the stored attributes or fields, and has no methods."""
    fields, home = RELEASE_CLASSES[module][name], f"swarmadapt.{module}"
    if fields:
        return collections.namedtuple(name, fields, module=home)
    return type(name, (), {"__module__": home})
