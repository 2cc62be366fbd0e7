"""Properties of `minimize` and `Optimizer` on drawn boxes, settings and hostile values."""

import math
import pickle
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from swarmadapt import Optimizer, minimize
from tests.kit import VARIANTS, Spy, assert_same

pytestmark = pytest.mark.filterwarnings("error")
# Each entry draws cases of its own. The nine share most of their code, and `auto` has the most.
every_variant = pytest.mark.parametrize(("method", "frame"), [*VARIANTS, ("auto", None)])
quick = settings(
    max_examples=6,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # a case is small already, and shrinking one takes long
    suppress_health_check=list(HealthCheck),
)

# The limits of a variable, and whether it is an integer.
VARIABLES = [
    *(((low, high), False) for low, high in [(-5, 5), (1, 5), (0, 1e-12), (1, 1 + 1e-12)]),
    *(((low, high), False) for low, high in [(1e12, 1e12 + 1), (-1e150, 1e150), (-1e150, -1)]),
    *(((low, high), False) for low, high in [(0.3, 0.3), (1.0, math.nextafter(1, 2))]),
    *(((low, high), True) for low, high in [(0, 1), (-2.5, 7), (1e12, 1e12 + 9), (-1e150, 1e150)]),
]
HOSTILE = [math.nan, math.inf, -math.inf, 1.7e308, -1.7e308, 5e-324, 0.0]


class Case:
    """A problem whose values depend on the point alone, with settings for it."""

    def __init__(self, variables, shape, hostile, constrained, settings):
        self.bounds = np.array([limits for limits, _ in variables], float)
        self.integrality = np.array([integer for _, integer in variables])
        self.shape, self.hostile, self.constrained = shape, hostile, constrained
        self.settings = {**settings, "integrality": self.integrality}

    def __repr__(self):
        return f"Case({vars(self)})"

    def unit(self, x):
        low, high = self.bounds.T
        return (x - low) / np.where(high > low, high - low, 1)

    def spoil(self, value, x, salt):
        lot = zlib.crc32(x.tobytes(), salt) % 16
        return self.hostile[lot] if lot < len(self.hostile) else value

    def fun(self, x):
        bowl = float(((self.unit(x) - 0.3) ** 2).sum())
        value = {"bowl": bowl, "huge": 1e300 * bowl, "steps": round(4 * bowl), "flat": 1}
        return self.spoil(float(value[self.shape]), x, 0)

    def g(self, x):
        return [self.spoil(0.5 - self.unit(x)[0], x, 1), self.unit(x)[-1] - 0.9]

    def minimize(self, fun, **more):
        limits = [NonlinearConstraint(self.g, -np.inf, 0)] * self.constrained
        return minimize(fun, self.bounds, constraints=limits, **self.settings, **more)

    def assert_inside(self, points):
        points = np.reshape(points, (-1, len(self.bounds)))
        assert ((points >= self.bounds[:, 0]) & (points <= self.bounds[:, 1])).all()
        assert (points[:, self.integrality] % 1 == 0).all()


cases = st.builds(
    Case,
    st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=4),
    st.sampled_from(["bowl", "huge", "steps", "flat"]),
    st.lists(st.sampled_from(HOSTILE), max_size=4),
    st.booleans(),
    st.fixed_dictionaries(
        {
            "maxfev": st.sampled_from([250, 120, 33, 5]),
            "polish": st.sampled_from([True, None]),
            "rng": st.integers(0, 1000),
        },
        optional={
            "maxiter": st.integers(0, 12),
            "swarm_size": st.integers(11, 20),
            "tol": st.just(0.01),
            "init": st.sampled_from(["latinhypercube", "random"]),
        },
    ),
)


@every_variant
@quick
@given(case=cases, share=st.floats(0, 1, exclude_max=True))
def test_minimize(method, frame, case, share):
    spy = Spy(case.fun)
    result = case.minimize(spy, method=method, frame=frame)
    case.assert_inside([*spy.points, result.x, *result.population])
    assert len(spy.points) <= result.nfev <= case.settings["maxfev"]
    assert case.constrained or result.nfev == len(spy.points)
    assert result.nit <= case.settings.get("maxiter", math.inf)
    assert result.fun == min(filter(math.isfinite, spy.values), default=math.inf)
    assert result.success == math.isfinite(result.fun)
    if result.success:
        assert result.fun == case.fun(result.x)

    # The same seed, broken off at any point, gives the same result.
    with tempfile.TemporaryDirectory() as folder:
        again = {"method": method, "frame": frame, "checkpoint": Path(folder, "run")}
        if spy.points:
            with pytest.raises(KeyboardInterrupt):
                case.minimize(Spy(case.fun, fail_at=int(share * len(spy.points))), **again)
        assert_same(case.minimize(case.fun, **again), result)


@every_variant
@quick
@given(case=cases, copy_at=st.integers(0, 12))
def test_optimizer(method, frame, case, copy_at):
    def run(optimizer, batches):
        seen = []
        while not optimizer.done and len(seen) < batches:
            points = optimizer.ask()
            case.assert_inside(points)
            values = np.array([case.fun(x) for x in points])
            signed = np.array([case.g(x) for x in points]) if case.constrained else None
            optimizer.tell(values, signed)
            seen.append(
                values if signed is None else np.where((signed <= 0).all(1), values, np.inf)
            )
        return seen

    optimizer = Optimizer(case.bounds, method, frame=frame, **case.settings)
    before = run(optimizer, copy_at)
    twin = pickle.loads(pickle.dumps(optimizer))
    values = np.concatenate(before + run(optimizer, math.inf))
    result = optimizer.result()
    assert len(values) == result.nfev <= case.settings["maxfev"]
    assert result.fun == values[np.isfinite(values)].min(initial=math.inf)
    run(twin, math.inf)
    assert_same(twin.result(), result)
