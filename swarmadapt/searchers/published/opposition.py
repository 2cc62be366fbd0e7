"""The three hybrids' opposite points, in either frame."""

from dataclasses import dataclass

from swarmadapt.core.arrays import Points
from swarmadapt.moves.strategies import lens_opposite, opposite
from swarmadapt.searchers.base import option
from swarmadapt.searchers.published.frames import View


def random_opposite(view: View) -> Points:
    return opposite(view.x(), *view.corners(), view.r())


def plain_opposite(view: View) -> Points:
    if view.frame.is_local:
        # With few anchors to choose from, a fixed reflection would revisit its points.
        return opposite(view.x(), *view.corners(), view.rng.random((view.shape[0], 1)))
    return opposite(view.x(), *view.corners())


@dataclass(frozen=True)
class Lens:
    k: float = option(12000.0, 1e-6)

    def lens(self, view: View) -> Points:
        if view.frame.is_local:
            # The published k would put the image on the anchor, which has been scored already.
            k = 1 + 3 * view.rng.random((view.shape[0], 1))
            return lens_opposite(view.x(), *view.corners(), k)
        return lens_opposite(view.x(), *view.corners(), self.k)
