"""Points that have not been seen, for a batch that is short or holds nothing new."""

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.memo import keys_of
from swarmadapt.core.scores import WORST
from swarmadapt.engine.books import Books
from swarmadapt.searchers.run import Run

# Draws for each point seen, before a space counts as searched. The last of n equally likely
# points is then missed with a chance of e^-200, and the rarest on a log scale with about e^-15.
_PERSISTENCE = 200
_MOST_COORDINATES = 1_000_000  # in one round of draws
_SHORTEST_STEP = 0.05  # as a share of the distance between two agents


def _candidates(
    count: int, attempt: int, swarm: Points, run: Run, rng: np.random.Generator
) -> Points:
    """Steps from the best point along the swarm's differences, then ever more random values."""
    uniform = run.lower + rng.random((count, run.dim)) * (run.upper - run.lower)
    if run.leaders.best_score == WORST:
        return uniform
    first, second = swarm[rng.integers(len(swarm), size=(2, count))]
    near = run.leaders.best + _SHORTEST_STEP ** rng.random((count, 1)) * (first - second)
    redrawn = rng.random(near.shape) < (2.0 ** min(attempt, 30) - 1) / run.dim
    return run.clip(np.where(redrawn, uniform, near))


def unseen(count: int, taken: Points, swarm: Points, books: Books) -> Points:
    """Up to ``count`` different points for the method, neither in the memo nor among ``taken``.

    It gives fewer only when the space has run out.
    """
    run, space, seen = books.run, books.settings.space, books.memo.rows
    # Seeded by the run's stream but not drawn from it, so that a step can be replayed.
    rng = np.random.default_rng([*run.rng.bit_generator.state["state"]["state"].tolist(), run.nfev])
    chosen, found = set(keys_of(taken).tolist()), list[Points]()
    count = int(min(count, space.count - len(seen) - len(chosen)))
    draws, attempt = _PERSISTENCE * (len(seen) + len(chosen) + count), 0
    while len(found) < count and draws > 0:
        size = min(2 * count << min(attempt, 30), _MOST_COORDINATES // run.dim + 1)
        cube = space.within_reach(
            _candidates(size, attempt, swarm, run, rng), run.leaders, run.nfev
        )
        for row, key in enumerate(keys_of(space.decode(cube)).tolist()):
            if key not in seen and key not in chosen:
                chosen.add(key)
                found.append(cube[row])
        draws, attempt = draws - size, attempt + 1
    return np.array(found[: max(count, 0)]).reshape(-1, run.dim)
