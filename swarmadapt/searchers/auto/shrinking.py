"""L-SHADE's generation, which is the stronger in few variables."""

from typing import NamedTuple

from swarmadapt.core.scores import Scored
from swarmadapt.searchers.lshade import LSHADE, Shade
from swarmadapt.searchers.run import Run, Step

BREEDER = LSHADE()


class Shrinking(NamedTuple):
    swarm: Scored  # best first
    shade: Shade | None = None  # what it has learnt

    def generation(self, size: int, run: Run) -> Step["Shrinking"]:
        """``size`` agents survive."""
        shade = (self.shade or BREEDER.begin(self.swarm, run))._replace(swarm=self.swarm)
        generation = BREEDER.breed(shade, run)
        shade = BREEDER.select(shade, generation, (yield generation.trials), size, run)
        return Shrinking(shade.swarm, shade)
