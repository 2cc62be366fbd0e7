"""Which subsets of features to try, and how far their scores can be believed.

The heads of the rankings come first, then what the method proposes, and then smaller subsets for
the front. The rankings are quick guesses, made without the user's estimator. Each sees what the
others miss: a feature that is good alone, one that adds to those before it, and one that acts
through a curve or an interaction.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, combinations, islice, zip_longest
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import chi2
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.feature_selection import r_regression
from sklearn.impute import SimpleImputer

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.optimizer import Optimizer
from swarmadapt.space.kinds import Bits

_PRICE = 0.25  # in standard errors of the change that one feature makes to a score
_PRICE_OF_DOUBLING = 0.15  # the features, in standard errors of a mean score
_LEAST_PRICE = 1e-10  # of the best score, so that rounding never pays for a feature

_HEADS_SHARE = 1 / 3  # of the subsets
_SMALL_SIZES = 1 / 4  # the front has no hole among so many sizes for each subset of the budget
_FRONT_SHARE = 1 / 8  # of the subsets, at least
_OUTSIDERS = 3  # features beyond the best subset's that a smaller one may take
_MOST_HEADS = 24  # of one ranking
_SHORTLIST = 12, 48  # features that one round may change: at least and at most
_TRIES_PER_FEATURE = 3  # in a round
_REOFFERED = 4  # a feature that has been on a shortlist counts as this many times lower in rank
_IDLE_ROUNDS = 3
_MOST_CLASSES = 30
_MOST_ROWS = _MOST_COLUMNS = 2000  # of the dense sample that the two slower rankings see
_MOST_STEPS = 150
_FALSE_DISCOVERIES = 0.2  # their share among the steps, as Benjamini and Hochberg bound it
_MOST_TREES = 60


class Subsets:
    """``cross_validate`` gives a row of fold scores for each subset, and gets none twice."""

    def __init__(self, cross_validate: Callable[[Mask], Floats], limit: int, features: int) -> None:
        self._cross_validate, self._limit = cross_validate, limit
        self._rows: dict[bytes, int] = {}
        self.reserve = 0  # of the limit, for later
        self.subsets: Mask = np.empty((0, features), bool)
        self.scores: Floats = np.empty((0, 0))

    @property
    def left(self) -> int:
        return max(self._limit - self.reserve - len(self.subsets), 0)

    @property
    def means(self) -> Floats:
        """Minus infinity where a fold failed."""
        means: Floats = np.nan_to_num(self.scores.mean(axis=1), nan=-np.inf, neginf=-np.inf)
        return means

    def has(self, subset: Mask) -> bool:
        return np.packbits(subset).tobytes() in self._rows

    def lacks(self, sizes: range) -> list[int]:
        """Those of the sizes at which no subset has a score."""
        scored = self.subsets[self.means > -np.inf] if len(self.subsets) else self.subsets
        return sorted(set(sizes).difference(scored.sum(axis=1).tolist()))

    def try_out(self, subsets: Iterable[Mask]) -> Floats:
        """Their mean scores. Those past the limit are not tried, and count as failed."""
        keys: list[bytes] = []
        new: list[Mask] = []
        for subset in subsets:
            keys.append(key := np.packbits(subset).tobytes())
            if key not in self._rows and len(new) < self.left:
                self._rows[key] = len(self._rows)
                new.append(subset)
        if new:
            scores = self._cross_validate(np.array(new))
            self.scores = np.concatenate([self.scores.reshape(-1, scores.shape[1]), scores])
            self.subsets = np.concatenate([self.subsets, new])
        means = np.append(self.means if len(self.subsets) else [], -np.inf)
        return means[[self._rows.get(key, -1) for key in keys]]

    def prices(self) -> Floats:
        """For each size from 0, what a subset of that size must score above the others.

        One part is what it may owe to luck. The k-th of p features costs in proportion to
        1/2 + log(p / k), as in Foster and Stine's penalty for stepwise regression. The other part
        prefers the smaller subset where the folds cannot tell scores apart.
        """
        sizes = np.arange(1, self.subsets.shape[1] + 1)
        good = self._good_rows()
        paired, plain = self._standard_errors(good)
        luck = _PRICE * paired * (0.5 + np.log(sizes[-1] / sizes)).cumsum()
        rounding = _LEAST_PRICE * (abs(self.means[good[:1]]).sum() or 1) * sizes
        return np.append(0, luck + _PRICE_OF_DOUBLING * plain * np.log2(sizes) + rounding)

    def guarded_scores(self) -> Floats:
        scores: Floats = self.means - self.prices()[self.subsets.sum(axis=1)]
        return scores

    def best(self) -> int:
        return int(self.guarded_scores().argmax())

    def _good_rows(self) -> Rows:
        """The best third, the best first. Poor subsets are noisy in ways that do not matter."""
        ranking = np.argsort(-self.means, kind="stable")
        ranking = ranking[np.isfinite(self.scores[ranking]).all(axis=1)]
        return ranking[: max(len(ranking) // 3, 2)]

    def _standard_errors(self, rows: Rows) -> tuple[float, float]:
        """Of the change that one feature makes on the same folds, and of a mean score itself."""
        scores, folds = self.scores[rows], self.scores.shape[1]
        if len(rows) < 2 or folds < 2:
            return 0.0, 0.0
        distances = (self.subsets[rows[1:]] != self.subsets[rows[:-1]]).sum(axis=1)
        paired = np.diff(scores, axis=0).std(axis=1, ddof=1) / np.sqrt(folds * distances)
        return float(paired.mean()), float(np.median(scores.std(axis=1, ddof=1)) / folds**0.5)


def every_subset(features: int, sizes: range, limit: int) -> Mask | None:
    """All that are allowed, the smallest first, unless there are more than ``limit``."""
    every = (kept for size in sizes for kept in combinations(range(features), size))
    listed = list(islice(every, limit + 1))
    if len(listed) > limit:
        return None
    return np.array([np.isin(np.arange(features), kept) for kept in listed])


def merged(rankings: Sequence[Rows]) -> Rows:
    """Each feature's rank, from 0, when the rankings take turns to name their next."""
    firsts = np.unique(np.column_stack(rankings), return_index=True)[1]
    return firsts.argsort().argsort()


def try_heads(trials: Subsets, rankings: Sequence[Rows], sizes: range) -> None:
    """Try the first few features of each ranking, and then more sizes around the best."""
    budget = _HEADS_SHARE * (trials.left + trials.reserve)
    count = min(max(int(budget / (len(rankings) + 1)), 3), _MOST_HEADS)
    ranks = [ranking.argsort() for ranking in rankings]
    coarse = np.geomspace(sizes[-1], sizes[0], count).round()
    trials.try_out(rank < size for size in coarse for rank in ranks)
    best = trials.subsets[trials.best()]
    size, rank = best.sum(), _nearest_ranks(rankings, best)
    around = (
        coarse[coarse < size].max(initial=sizes[0]),
        coarse[coarse > size].min(initial=sizes[-1]),
    )
    trials.try_out(rank < size for size in np.geomspace(*around, count + 2).round())


class Rounds:
    """Runs of the method from the best subset, each free to change only a shortlist of features.

    A few hundred fits cannot try every feature of thousands, so the likelier ones come first.
    """

    def __init__(self, method: str, ranks: Rows, sizes: range, rng: np.random.Generator) -> None:
        self._method, self._ranks, self.sizes, self._rng = method, ranks, sizes, rng
        self._offered = np.zeros(len(ranks))

    def improve(self, trials: Subsets) -> None:
        idle = 0
        while (left := trials.left) and idle < _IDLE_ROUNDS:
            self._round(trials, idle)
            idle = idle + 1 if trials.left == left else 0

    def _round(self, trials: Subsets, idle: int) -> None:
        prices, guarded = trials.prices(), trials.guarded_scores()
        best = trials.subsets[guarded.argmax()]
        free = self._shortlist(best, min(max(trials.left // 4, _SHORTLIST[0]), _SHORTLIST[1]))
        fixed = np.isin(np.arange(len(best)), free, invert=True)
        alike = np.flatnonzero((trials.subsets[:, fixed] == best[fixed]).all(axis=1))
        budget = _TRIES_PER_FEATURE * len(free) if fixed.any() else max(trials.left, len(free))
        optimizer = Optimizer(
            {"kept": Bits(len(free))},
            self._method,
            known=([{"kept": bits} for bits in trials.subsets[alike][:, free]], -guarded[alike]),
            maxfev=budget * 2**idle,
            rng=self._rng,
        )
        while trials.left and not optimizer.done:
            points = optimizer.ask()
            subsets = np.tile(best, (len(points), 1))
            subsets[:, free] = [point["kept"] for point in points]
            subsets = np.array([self._within_limits(subset, free) for subset in subsets])
            values = prices[subsets.sum(axis=1)] - trials.try_out(subsets)
            optimizer.tell(values, points=[{"kept": bits} for bits in subsets[:, free]])

    def _shortlist(self, best: Mask, count: int) -> Rows:
        """The weakest features of the best subset, and the strongest of the others."""
        strength = -np.log(1 + self._ranks)
        turn = np.where(best, strength, -strength) + math.log(_REOFFERED) * self._offered
        queue = turn.argsort(kind="stable")
        inside, outside = queue[best[queue]], queue[~best[queue]]
        inside = inside[: max(count // 2, count - len(outside))]
        free = np.sort(np.concatenate([inside, outside[: count - len(inside)]]))
        self._offered[free] += 1
        return free

    def _within_limits(self, subset: Mask, free: Rows) -> Mask:
        """Drop or add features of the shortlist at random, with the odds against the weak ones."""
        size = int(subset.sum())
        excess = size - min(max(size, self.sizes[0]), self.sizes[-1])
        if excess:
            movable = free[subset[free] == (excess > 0)]
            weakness = (1 + self._ranks[movable]) * self._rng.random(len(movable))
            subset[movable[np.argsort(-excess * weakness)[: abs(excess)]]] = excess < 0
        return subset


def best_of_each_size(sizes: Rows, means: Floats) -> dict[int, int]:
    """The row for each size that has a score, the smallest first."""
    order = np.argsort(-means, kind="stable")
    order = order[means[order] > -np.inf]
    found, places = np.unique(sizes[order], return_index=True)
    return dict(zip(found.tolist(), order[places].tolist(), strict=True))


def try_smaller(trials: Subsets, rankings: Sequence[Rows], small: range) -> None:
    """Fill the holes among the ``small`` sizes, and then improve each size below the best's.

    Prices rise with size, so whatever they come to be, the best is no larger than the top scorer.
    """
    top = trials.subsets[trials.means.argmax()].sum()
    holes = [size for size in trials.lacks(small) if size < top]
    while left := trials.left:
        best, means = trials.subsets[trials.best()], trials.means
        rows = best_of_each_size(trials.subsets.sum(axis=1), means)
        front = {size: trials.subsets[row] for size, row in rows.items()}
        sizes = np.arange(small.start, best.sum())
        # A size that scores less than a smaller one has the most to gain.
        scores = np.array([means[rows[size]] if size in rows else -np.inf for size in sizes])
        sizes = sizes[np.argsort(scores >= np.maximum.accumulate(scores), kind="stable")]
        order = _by_worth(trials, best, _nearest_ranks(rankings, best))
        steps = (_steps_to(size, front, order, best.sum(), rankings) for size in holes or sizes)
        firsts = (next((one for one in step if not trials.has(one)), None) for step in steps)
        trials.try_out(list(islice((one for one in firsts if one is not None), left)))
        if trials.left == left and not holes:
            return
        holes = []


def _nearest_ranks(rankings: Sequence[Rows], subset: Mask) -> Rows:
    """Each feature's place in the ranking whose head is most like the subset."""
    size = subset.sum()
    return max(rankings, key=lambda ranking: subset[ranking[:size]].sum()).argsort()


def _by_worth(trials: Subsets, best: Mask, ranks: Rows) -> Rows:
    """The best subset's features and then the others, each by rank.

    Those whose removal alone has been tried change places, so that the most missed comes first.
    """
    order = np.lexsort([ranks, ~best])
    is_next = (trials.subsets != best).sum(axis=1) == 1
    rows = np.flatnonzero(is_next & (trials.subsets.sum(axis=1) < best.sum()))
    removed = (trials.subsets[rows] != best).argmax(axis=1)
    order[np.isin(order, removed)] = removed[trials.means[rows].argsort(kind="stable")]
    return order


def _steps_to(
    size: int, front: dict[int, Mask], order: Rows, reach: int, rankings: Sequence[Rows]
) -> Iterator[Mask]:
    """By turns: a step back from the next larger subset, a head, and one on from the next smaller.

    A step forward adds one of the first ``reach`` features of ``order``, or of a few more.
    """
    larger = front[min(one for one in front if one > size)]
    smaller = front.get(max((n for n in front if n < size), default=0), np.zeros_like(larger))
    kept, start = order[larger[order]][: size + 1], np.flatnonzero(smaller)
    others = order[: max(reach, size) + _OUTSIDERS]
    others, short = others[~smaller[others]], size - 1 - len(start)
    backward = (np.delete(kept, place) for place in range(size, -1, -1))
    forward = (np.r_[start, others[:short], one] for one in others[short:])
    heads = (ranking[:size] for ranking in rankings)
    for features in chain.from_iterable(zip_longest(backward, heads, forward)):
        if features is not None:
            yield np.bincount(features, minlength=len(order)).astype(bool)


def search(
    cross_validate: Callable[[Mask], Floats],
    rankings: Sequence[Rows],
    sizes: range,
    n_iter: int,
    method: str,
    rng: np.random.Generator,
    first: Iterable[Mask] = (),
) -> Subsets:
    """Try ``n_iter`` subsets whose sizes are in ``sizes``, or all if there are no more."""
    ranks = merged(rankings)
    trials = Subsets(cross_validate, n_iter, len(ranks))
    trials.try_out(first)
    every = every_subset(len(ranks), sizes, n_iter)
    if every is not None:
        trials.try_out(every)
        return trials
    small = sizes[:-1][: int(_SMALL_SIZES * n_iter)]
    trials.reserve = len(trials.lacks(small))
    rankings = [*rankings, ranks.argsort()]
    try_heads(trials, rankings, sizes)
    if trials.means.max() == -np.inf:  # the estimator does not work on these data at all
        return trials
    rounds = Rounds(method, ranks, sizes, rng)
    trials.reserve = max(len(trials.lacks(small)), int(_FRONT_SHARE * n_iter) if small else 0)
    rounds.improve(trials)
    trials.reserve = 0
    try_smaller(trials, rankings, range(sizes.start, sizes.start + len(small)))
    # What the front has left over must not lead to a best subset beyond a hole.
    most = max([*trials.lacks(small), sizes[-1]][0], trials.subsets[trials.means.argmax()].sum())
    rounds.sizes = range(sizes.start, most + 1)
    rounds.improve(trials)
    return trials


def rankings(X: Any, y: Any, classes: bool, n_iter: int, rng: np.random.Generator) -> list[Rows]:
    """Orders of the columns, the best first. Without a usable ``y`` there is one, at random."""
    targets = _targets(y, classes)
    if targets is None:
        return [rng.permutation(X.shape[1])]
    X = _finite_numbers(X)
    with np.errstate(all="ignore"):
        strengths = sum(
            np.nan_to_num(r_regression(X, target), posinf=0, neginf=0) ** 2 for target in targets.T
        )
        alone = np.argsort(-strengths, kind="stable")
        rows = rng.permutation(len(targets))[:_MOST_ROWS]
        sample = X[:, alone[:_MOST_COLUMNS]][rows]
        sample = _standardised(sample.toarray() if sparse.issparse(sample) else sample)
        orders = (
            _stepwise(sample, targets[rows], len(alone)),
            _by_trees(sample, targets[rows], n_iter, rng),
        )
    return [*(np.concatenate([alone[order], alone[len(order) :]]) for order in orders), alone]


def _finite_numbers(X: Any) -> Any:
    """A copy with a code for each text, and the column's mean for NaN and infinities."""
    if sparse.issparse(X) or (isinstance(X, np.ndarray) and X.dtype.kind in "fiub"):
        X = X.astype(float)
    else:
        X = np.column_stack([_as_numbers(column) for column in np.asarray(X, object).T])
    numbers = X.data if sparse.issparse(X) else X
    if np.isfinite(numbers).all():
        return X
    numbers[np.isinf(numbers)] = np.nan
    return SimpleImputer(keep_empty_features=True).set_output(transform="default").fit_transform(X)


def _as_numbers(column: Any) -> Floats:
    try:
        numbers: Floats = column.astype(float)
    except (TypeError, ValueError):
        numbers = np.unique(column.astype(str), return_inverse=True)[1].astype(float)
    return numbers


def _standardised(columns: Floats) -> Floats:
    varies = np.ptp(columns, axis=0) > 0
    scaled: Floats = (columns - columns.mean(axis=0)) / np.where(
        varies, columns.std(axis=0), np.inf
    )
    return np.nan_to_num(scaled, posinf=0, neginf=0)


def _targets(y: Any, classes: bool) -> Floats | None:
    """Standardised columns: one for each output, or for each of the commonest classes."""
    try:
        labels = np.asarray(y.toarray() if sparse.issparse(y) else y)
        labels = labels.reshape(len(labels), -1)
        if labels.shape[1] == 1 and (classes or labels.dtype.kind in "OSU"):
            _, codes, counts = np.unique(labels.ravel(), return_inverse=True, return_counts=True)
            labels = codes[:, None] == np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
        targets = labels[:, :_MOST_CLASSES].astype(float)
    except (TypeError, ValueError):  # None, or records such as survival times
        return None
    return _standardised(targets) if np.isfinite(targets).all() else None


def _stepwise(X: Floats, targets: Floats, features: int) -> Rows:
    """Forward selection for least squares; the columns that it leaves out keep their order.

    It stops where a gain could be luck. Going on would fit the noise of the very rows that the
    folds hold out, and so make useless features look good in cross-validation.
    """
    X, targets, chosen = X.copy(), targets - targets.mean(axis=0), []
    outputs = max(np.linalg.matrix_rank(targets), 1)
    unexplained = (targets**2).sum()
    for step in range(1, min(_MOST_STEPS, X.shape[1], len(X) // 2) + 1):
        norms = np.einsum("ij,ij->j", X, X)
        gains = ((targets.T @ X) ** 2).sum(axis=0) / np.where(norms > 1e-8 * len(X), norms, np.inf)
        unexplained -= gains.max()
        luck = (
            chi2.isf(_FALSE_DISCOVERIES * step / features, outputs)
            / outputs
            * unexplained
            / (len(X) - step)
        )
        if not gains.max() > max(luck, 0):
            break
        chosen.append(best := int(gains.argmax()))
        X -= np.outer(X[:, best], X[:, best] @ X / norms[best])
    return np.array([*chosen, *np.setdiff1d(np.arange(X.shape[1]), chosen)], int)


def _by_trees(X: Floats, targets: Floats, n_iter: int, rng: np.random.Generator) -> Rows:
    """A short search gets a small forest, which must not take longer than the search."""
    trees = min(1 + n_iter // 2, _MOST_TREES)
    forest = ExtraTreesRegressor(
        trees, min_samples_leaf=3, max_features=0.33, random_state=rng.integers(2**31)
    )
    forest.fit(X, targets if targets.shape[1] > 1 else targets[:, 0])
    return np.argsort(-forest.feature_importances_, kind="stable")
