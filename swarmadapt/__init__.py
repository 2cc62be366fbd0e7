"""Swarm optimizers behind the SciPy, Optuna, scikit-learn and pymoo interfaces.

The names exported here are the public interface. Every submodule is private.

With no extra:
    minimize        finds the minimum of a function, called as SciPy's optimizers are
    least_squares, curve_fit
                    fit a model to data, called as SciPy's are
    FitResult       what they find, with its error bars
    Optimizer       the same search as a loop of ask and tell
    Real, Integer, Levels, Choice, Branch, Bits, Permutation
                    the kinds of variable, for bounds given as a dict
    METHODS         the names of the methods
    Problem         a function with its bounds and constraints
    get_problem     one built-in benchmark or engineering problem
    get_suite       a suite of them
    audit           checks a claimed design against its constraints
    explain         what limits a run's answer, what it depends on, and what else would do

With swarmadapt[optuna]:
    SwarmSampler    an Optuna sampler for any method
    AOSampler       that sampler with the moves of the Aquila Optimizer

With swarmadapt[sklearn]:
    SwarmSearchCV   a search over an estimator's parameters
    SwarmFeatureSelector
                    a search for the features that it needs

With swarmadapt[pymoo]:
    SwarmAlgorithm  a pymoo algorithm, for one objective or several
    from_pymoo      turns a pymoo problem into a Problem
    to_pymoo        and the reverse

With swarmadapt[plot]:
    plot_run        draws one run, from its result or its log

With swarmadapt[bench]:
    compare         runs several methods on several problems
    Comparison      their results, with tables, tests and plots
    check_bias      whether an optimizer depends on where the optimum lies
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from swarmadapt.migrations import names as _old_names

if TYPE_CHECKING:
    from swarmadapt.adapters.optuna.sampler import AOSampler as AOSampler
    from swarmadapt.adapters.optuna.sampler import SwarmSampler as SwarmSampler
    from swarmadapt.adapters.pymoo import SwarmAlgorithm as SwarmAlgorithm
    from swarmadapt.adapters.pymoo import from_pymoo as from_pymoo
    from swarmadapt.adapters.pymoo import to_pymoo as to_pymoo
    from swarmadapt.adapters.scipy.curve_fit import curve_fit
    from swarmadapt.adapters.scipy.interface import minimize
    from swarmadapt.adapters.scipy.least_squares import least_squares
    from swarmadapt.adapters.sklearn.search import SwarmSearchCV as SwarmSearchCV
    from swarmadapt.adapters.sklearn.selector import SwarmFeatureSelector as SwarmFeatureSelector
    from swarmadapt.engine.fit_result import FitResult
    from swarmadapt.experiments.audit import audit as audit
    from swarmadapt.experiments.bias import check_bias as check_bias
    from swarmadapt.experiments.campaign import compare as compare
    from swarmadapt.experiments.comparison import Comparison as Comparison
    from swarmadapt.experiments.explanation import explain
    from swarmadapt.experiments.run_plot import plot_run as plot_run
    from swarmadapt.optimizer import Optimizer
    from swarmadapt.problems import Problem, get_problem, get_suite
    from swarmadapt.searchers import METHODS
    from swarmadapt.space.kinds import Bits, Branch, Choice, Integer, Levels, Permutation, Real

__version__ = "0.3.0"

_old_names.install()

# A star import has to work without extras, so it offers only the names that need none.
__all__ = [
    "METHODS",
    "Bits",
    "Branch",
    "Choice",
    "FitResult",
    "Integer",
    "Levels",
    "Optimizer",
    "Permutation",
    "Problem",
    "Real",
    "curve_fit",
    "explain",
    "get_problem",
    "get_suite",
    "least_squares",
    "minimize",
]

# Public name: (its module, the extra that it needs).
_PUBLIC = {
    "minimize": ("adapters.scipy.interface", None),
    "least_squares": ("adapters.scipy.least_squares", None),
    "curve_fit": ("adapters.scipy.curve_fit", None),
    "FitResult": ("engine.fit_result", None),
    "METHODS": ("searchers", None),
    "Optimizer": ("optimizer", None),
    "Real": ("space.kinds", None),
    "Integer": ("space.kinds", None),
    "Levels": ("space.kinds", None),
    "Choice": ("space.kinds", None),
    "Branch": ("space.kinds", None),
    "Bits": ("space.kinds", None),
    "Permutation": ("space.kinds", None),
    "Problem": ("problems", None),
    "get_problem": ("problems", None),
    "get_suite": ("problems", None),
    "audit": ("experiments.audit", None),
    "explain": ("experiments.explanation", None),
    "AOSampler": ("adapters.optuna.sampler", "optuna"),
    "SwarmSampler": ("adapters.optuna.sampler", "optuna"),
    "SwarmSearchCV": ("adapters.sklearn.search", "sklearn"),
    "SwarmFeatureSelector": ("adapters.sklearn.selector", "sklearn"),
    "SwarmAlgorithm": ("adapters.pymoo", "pymoo"),
    "from_pymoo": ("adapters.pymoo", "pymoo"),
    "to_pymoo": ("adapters.pymoo", "pymoo"),
    "compare": ("experiments.campaign", "bench"),
    "Comparison": ("experiments.comparison", "bench"),
    "check_bias": ("experiments.bias", "bench"),
    "plot_run": ("experiments.run_plot", "plot"),
}

if not TYPE_CHECKING:  # to a type checker it would vouch for any name, however misspelt

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'swarmadapt' has no attribute {name!r}")
        from swarmadapt.core.notices import needs_extra

        module, extra = _PUBLIC[name]
        with needs_extra(extra, f"swarmadapt.{name}"):
            value = getattr(_import_module(f"swarmadapt.{module}"), name)
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    # help() and inspect fetch all that is listed, which would raise for a missing extra.
    return sorted({*globals(), *__all__})
