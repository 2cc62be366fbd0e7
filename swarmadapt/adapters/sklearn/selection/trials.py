"""The subsets that have been cross-validated, and how far their scores can be believed."""

from collections.abc import Callable, Iterable

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows

_PRICE = 0.25  # in standard errors of the change that one feature makes to a score
_PRICE_OF_DOUBLING = 0.15  # the features, in standard errors of a mean score
_LEAST_PRICE = 1e-10  # of the best score, so that rounding never pays for a feature


class Trials:
    """``cross_validate`` gives a row of fold scores for each subset, and gets none twice."""

    def __init__(self, cross_validate: Callable[[Mask], Floats], limit: int, features: int) -> None:
        self._cross_validate, self._limit = cross_validate, limit
        self._rows: dict[bytes, int] = {}
        self.subsets: Mask = np.empty((0, features), bool)
        self.scores: Floats = np.empty((0, 0))

    @property
    def left(self) -> int:
        return self._limit - len(self.subsets)

    @property
    def means(self) -> Floats:
        """Minus infinity where a fold failed."""
        means: Floats = np.nan_to_num(self.scores.mean(axis=1), nan=-np.inf, neginf=-np.inf)
        return means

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
        means = np.append(self.means, -np.inf)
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
