"""Quick guesses at which features matter, made without the user's estimator.

They only suggest subsets to try. Each sees what the others miss: a feature that is good alone,
one that adds to those before it, and one that acts through a curve or an interaction.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import chi2
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.feature_selection import r_regression
from sklearn.impute import SimpleImputer

from swarmadapt.core.arrays import Floats, Rows

_MOST_CLASSES = 30
_MOST_ROWS = _MOST_COLUMNS = 2000  # of the dense sample that the two slower rankings see
_MOST_STEPS = 150
_FALSE_DISCOVERIES = 0.2  # their share among the steps, as Benjamini and Hochberg bound it
_MOST_TREES = 60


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
