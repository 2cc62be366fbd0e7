"""How the workers are divided among the lanes: by the problem's size, and by what each gains."""

import math
from dataclasses import dataclass

from swarmadapt.searchers.auto.crew.lane import Lane

_MEMORY = 0.75  # the part of a post's merit that outlasts a round
_BOOST = 2.0  # what a post that makes all the gains adds to its weight, as a multiple of it


@dataclass
class Post:
    """A place in the crew. When its lane is done, another of the same role takes over."""

    role: str
    lane: Lane
    share: float = 0.0  # of the workers
    credit: float = 0.0  # the points by which it is behind that share
    merit: float = 0.0  # its part in the recent gains
    gain: float = 0.0  # in this round

    def reward(self, before: complex, after: complex) -> None:
        """Note how far a score improves on the best, in violation or else in value."""
        is_feasible = before.real == after.real == 0
        gain = before.imag - after.imag if is_feasible else before.real - after.real
        if self.gain < gain < math.inf:
            self.gain = gain


def close_round(posts: list[Post]) -> None:
    """Gains shrink as a run goes on, so a round counts only for how its gains were divided."""
    total = sum(post.gain for post in posts) or 1.0
    for post in posts:
        post.merit += (1 - _MEMORY) * (post.gain / total - post.merit)
        post.gain = 0.0


def divide(posts: list[Post], weights: list[float]) -> None:
    boosted = [w * (1 + _BOOST * post.merit) for post, w in zip(posts, weights, strict=True)]
    total = sum(boosted)
    for post, weight in zip(posts, boosted, strict=True):
        post.share = weight / total
