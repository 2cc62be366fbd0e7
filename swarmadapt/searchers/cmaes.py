"""Active CMA-ES, restarted with a growing population (IPOP; Auger and Hansen, 2005)."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from swarmadapt.core.scores import Scored
from swarmadapt.searchers import covariance
from swarmadapt.searchers.base import Method, option
from swarmadapt.searchers.covariance import Gaussian
from swarmadapt.searchers.run import Run, Step

_LARGEST_GROWTH = 128


class Restarts(NamedTuple):
    gaussian: Gaussian
    latest: Scored


@dataclass(frozen=True)
class CMAES(Method[Restarts]):
    name: ClassVar[str] = "cmaes"
    can_propose: ClassVar[bool] = False

    sigma: float = option(0.2, 1e-12, 1)
    growth: float = option(2.0, 1, 10)

    @property
    def min_size(self) -> int:
        return 4

    def default_size(self, dim: int, maxfev: int | None) -> int:
        return covariance.default_size(dim)

    def begin(self, first: Scored, run: Run) -> Restarts:
        parents = first.ranked().points[: 1 if run.guided else run.size // 2]
        return Restarts(covariance.start(parents.mean(axis=0), self.sigma, run.size), first)

    def step(self, state: Restarts, run: Run) -> Step[Restarts]:
        gaussian = state.gaussian
        if gaussian.done:
            size = min(round(self.growth * gaussian.size), _LARGEST_GROWTH * run.size)
            gaussian = covariance.start(run.rng.uniform(0.1, 0.9, run.dim), self.sigma, size)
        return Restarts(*(yield from covariance.generation(gaussian, run)))

    def population(self, state: Restarts) -> Scored:
        return state.latest
