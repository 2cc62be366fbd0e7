"""Small objectives and checks for the tests of `minimize` and `Optimizer`."""

import os
import subprocess
import sys
import textwrap
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from swarmadapt import METHODS, minimize

PUBLISHED = tuple(name for name in METHODS if name not in ("auto", "lshade", "cmaes"))
VARIANTS = [(name, None) for name in METHODS] + [(name, "swarm") for name in PUBLISHED]
every_variant = pytest.mark.parametrize(("method", "frame"), VARIANTS)
every_method = pytest.mark.parametrize("method", METHODS)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and files")

SAMPLES = Path(__file__).parent / "release" / "samples"  # what releases wrote
BOX = [(-5.0, 5.0)] * 3
HHO = {"method": "hho", "maxiter": 6, "rng": 0}


def sphere(x):
    """It takes a point or a batch, and its minimum is off the origin."""
    return ((x - 1.25) ** 2).sum(axis=0)


def bumpy(x):
    return sphere(x) + 3 * (1 - np.cos(4 * (x - 1.25))).sum(axis=0)


class Spy:
    """An objective that keeps every point and value, and can fail at a given call."""

    def __init__(self, fun=sphere, fail_at=None, error=KeyboardInterrupt):
        self.fun, self.fail_at, self.error = fun, fail_at, error
        self.points, self.values = [], []

    def __call__(self, x, *args):
        if len(self.points) == self.fail_at:
            self.fail_at = None
            raise self.error
        self.points.append(np.array(x))
        self.values.append(self.fun(x, *args))
        return self.values[-1]


def interrupt(path, at, fun=bumpy, **settings):
    with pytest.raises(KeyboardInterrupt):
        minimize(Spy(fun, fail_at=at), BOX, checkpoint=path, **settings)


@contextmanager
def fresh_start(is_expected=True):
    """The block must warn that a method starts again if that is expected, and otherwise not."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    texts = [str(warning.message) for warning in caught]
    assert any("cannot use the method's state" in text for text in texts) == is_expected, texts


def slsqp(fun, x, **keywords):
    return scipy.optimize.minimize(fun, x, method="SLSQP", **keywords)


def assert_same(result, expected):
    assert result.keys() == expected.keys()
    for key in expected:
        np.testing.assert_equal(result[key], expected[key], err_msg=key)


def step(optimizer, fun=sphere, g=None):
    points = optimizer.ask()
    optimizer.tell(fun(points.T), None if g is None else g(points.T).T)
    return points


def finish(optimizer, fun=sphere, g=None):
    while not optimizer.done:
        step(optimizer, fun, g)
    return optimizer.result()


def run_python(code, *arguments, **options):
    """In a fresh interpreter. `run_preloaded` is quicker, where imports are not the point."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def dominates(first, second):
    """By the definition, and not by the library that the package uses. Leading axes broadcast."""
    return (first <= second).all(axis=-1) & (first < second).any(axis=-1)
