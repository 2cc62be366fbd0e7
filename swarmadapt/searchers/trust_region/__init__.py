"""Local searches that trust a model within a region, which grows as its predictions come true.

`region` has what they share. On quadratic models of the values, `member` serves `auto` with the
policies in `sequential` and `parallel`, and `stateless` serves the Optuna samplers. `gauss_newton`
models residuals, for fits.
"""

from swarmadapt.searchers.trust_region.member import (
    TrustRegion,
    affordable_restarts,
    first_points,
    is_parallel,
    is_worthwhile,
    suits,
)
from swarmadapt.searchers.trust_region.stateless import step_from_results

__all__ = [
    "TrustRegion",
    "affordable_restarts",
    "first_points",
    "is_parallel",
    "is_worthwhile",
    "step_from_results",
    "suits",
]
