"""A CMA-ES generation of which a quadratic model ranks the most, after Hansen's lq-CMA-ES (2019).

The better the model has ranked of late, the fewer of the points are paid for.
"""

import math
from collections.abc import Callable

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.scores import make_scores
from swarmadapt.searchers import covariance
from swarmadapt.searchers.covariance import Gaussian
from swarmadapt.searchers.local import quadratic
from swarmadapt.searchers.run import Run, Step

_LARGEST_DIM = 20  # above it, the points that a fit can afford say too little
_LONGEST_RUN = 600  # evaluations a variable; a fit takes as long as a hundred cheap evaluations
_MOST_POINTS = 110
_SPARE_POINTS = 1.3  # times those that determine a quadratic
_USELESS, _RELIABLE = 0.4, 0.9  # rank correlations
_LEAST_SHARE = 0.3  # of a generation, that is paid for under a reliable model
_TRUST_RATE = 0.3


def is_worthwhile(run: Run) -> bool:
    is_short = run.budget <= _LONGEST_RUN * run.dim
    return is_short and run.dim <= _LARGEST_DIM and not (run.constrained or run.has_integers)


def _model(state: Gaussian, run: Run) -> Callable[[Points], Floats] | None:
    """Fitted to the nearest paid points, in the coordinates in which the Gaussian is round."""
    points, scores, _ = run.archive.recent()
    centre = covariance.fold(state.mean[None])
    to_round = np.linalg.pinv(state.root, hermitian=True) / (state.sigma * math.sqrt(run.dim))
    offsets, values = (points - centre) @ to_round, scores.imag
    squares = np.where(np.isfinite(values), np.einsum("ij,ij->i", offsets, offsets), np.inf)
    count = min(int(_SPARE_POINTS * quadratic.coefficients(run.dim)) + 5, _MOST_POINTS)
    rows = squares.argsort(kind="stable")[:count]
    rows = rows[squares[rows] < 1e6]
    if len(rows) <= 2 * run.dim + 1:
        return None
    rises = (values[rows] - values[rows].min()).clip(max=1e150)
    doubt = (1 + squares[rows] ** 1.5) * np.sqrt(1 + rises / (np.median(rises) or 1.0))
    model = quadratic.fit(offsets[rows], rises[:, None], doubt)
    return lambda trials: model((trials - centre) @ to_round)[:, 0]


def _agreement(first: Floats, second: Floats) -> float:
    """Kendall's tau."""
    signs = np.sign(first[:, None] - first) * np.sign(second[:, None] - second)
    return float(np.nansum(signs)) / (len(first) * (len(first) - 1))


def generation(
    state: Gaussian, trust: float, guests: Points, run: Run, precision: float
) -> Step[tuple[Gaussian, float]]:
    """The next Gaussian and trust. The best of the ``guests`` is scored if it beats the rest."""
    points, normal, steps = covariance.sample(state, state.size, run)
    points, model = covariance.fold(points), _model(state, run)
    if model is None or not np.isfinite(guesses := model(points)).all():
        scores = (yield points).scores
        return covariance.update(state, normal, steps, scores, run, precision), trust
    doubt = min(max((_RELIABLE - trust) / (_RELIABLE - _USELESS), 0.0), 1.0)
    count = max(round(state.size * (_LEAST_SHARE + (1 - _LEAST_SHARE) * doubt)), 3)
    order = guesses.argsort(kind="stable")
    # One point from the rest keeps the model honest.
    paid = np.append(order[: count - 1], order[run.rng.integers(count - 1, state.size)])
    trials = points[paid]
    if len(guests) and (hopes := model(guests)).min() < guesses.min():
        trials = np.concatenate([trials, guests[[hopes.argmin()]]])
    values = (yield trials).scores.imag[:count]

    known = np.isfinite(values)
    if np.count_nonzero(known) > 1:
        trust += _TRUST_RATE * (_agreement(values[known], guesses[paid][known]) - trust)
        guesses = guesses + np.median(values[known] - guesses[paid][known])
    guesses = np.maximum(guesses, np.nextafter(values.min(), np.inf))  # no record is guessed
    guesses[paid] = values
    return covariance.update(state, normal, steps, make_scores(guesses), run, precision), trust
