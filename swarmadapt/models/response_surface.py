"""One noisy output over the whole space, by a Gaussian process, in the output's own units."""

import math

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.models.gaussian_process import LARGEST, GaussianProcess, Kernel, Prior, fit_kernel

_PRIOR = Prior(1.5, -3.0, 2.0)
_FEWEST = 4  # results; fewer say nothing of the noise
_SKEWED = 3.0  # the range over the median's distance from an end, from which a logarithm is tried


class ResponseSurface:
    """It models the output or, if that is likelier, its logarithm from just beyond one end."""

    def __init__(self, points: Floats, values: Floats, categorical: Mask) -> None:
        self._points, self._values = points, (values := values.clip(-LARGEST, LARGEST))
        self._process: GaussianProcess | None = None
        if len(values) < _FEWEST or not np.ptp(values) or not np.ptp(points, axis=0).any():
            return
        fits = [self._fit(end, categorical) for end in self._ends()]
        _, self._end, self._centre, self._spread, kernel = min(fits, key=lambda fit: fit[0])
        targets = (self._warped(values, self._end) - self._centre) / self._spread
        self._process = GaussianProcess(kernel, points, targets[:, None])

    def _ends(self) -> list[float | None]:
        low, middle, high = np.quantile(self._values, [0, 0.5, 1]).tolist()
        ends = [end + (end - middle) for end in (low, high)]
        ends = [end for end in ends if 0 < _SKEWED * abs(end - middle) / 2 < high - low]
        return [None, *(end for end in ends if not low <= end <= high)]

    @staticmethod
    def _warped(values: Floats, end: float | None) -> Floats:
        return values if end is None else np.log(abs(values - end))

    def _fit(
        self, end: float | None, categorical: Mask
    ) -> tuple[float, float | None, float, float, Kernel]:
        warped = self._warped(self._values, end)
        centre, spread = float(warped.mean()), float(warped.std()) or 1.0
        kernel = fit_kernel(self._points, (warped[:, None] - centre) / spread, categorical, _PRIOR)
        stretch = len(warped) * (math.log(spread) + (0.0 if end is None else centre))
        return kernel.misfit + stretch, end, centre, spread, kernel

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The output without its noise, and the standard error of that.

        With too few results for a model, it is the mean of those at the point itself, or of all.
        """
        if self._process is None:
            weights = (points[:, None] == self._points).all(axis=2) + 1e-300
            counts, values = weights.sum(axis=1), self._values
            is_replicated = len(values) > 1 and not np.ptp(self._points, axis=0).any()
            is_known = is_replicated or len(values) >= _FEWEST
            error = values.std(ddof=1) / math.sqrt(len(values)) if is_known else math.inf
            return weights / counts[:, None] @ values, np.full(len(points), error)
        means, deviations = self._process.predict(points)
        means = self._centre + self._spread * means[:, 0]
        count, fitted = len(self._values), points.shape[1] + 2  # the fit has used these up
        errors = self._spread * self._process.amplitudes[0] * deviations[:, 0]
        errors *= math.sqrt(count / max(count - fitted, 2))
        if self._end is None:
            return means, errors
        distances = np.exp(means)
        return self._end + np.copysign(distances, self._values[0] - self._end), distances * errors
