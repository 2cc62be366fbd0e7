from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def decay():
    """A decay on a background, with data, and its residuals, which keep the points they get."""
    t = np.linspace(0, 4, 60)

    def model(t, height, rate, floor):
        return height * np.exp(-rate * t) + floor

    data = model(t, 2.5, 1.3, 0.5) + 0.05 * np.random.default_rng(0).standard_normal(len(t))
    calls = []

    def residuals(x):
        calls.append(tuple(x))
        return model(t, *x) - data

    def jacobian(x):
        fall = np.exp(-x[1] * t)
        return np.column_stack([fall, -x[0] * t * fall, np.ones(len(t))])

    box = [0, 0, -1], [5, 5, 1]
    return SimpleNamespace(**locals(), start=[1.0, 0.4, 0.0])
