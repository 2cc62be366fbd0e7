"""The scales of open, huge and wide ranges."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmadapt.space.space import Space

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIZES = [0.0, 1e-300, 1e-25, 1e-9, 1e-3, 0.5, 1.0, 7.0, 1e4, 1e7, 1e12, 1e20, 1e150, 1.7e308]
NUMBERS = st.sampled_from(sorted({sign * size for size in SIZES for sign in (-1, 1)}))
UNIT = np.linspace(0, 1, 2001)[:, None]


def scaled(low, high, x0=None, integer=False):
    return Space([(low, high)], integer, normalised=True, x0=x0, warped=True)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    numbers=st.tuples(NUMBERS, NUMBERS, NUMBERS).map(sorted),
    form=st.sampled_from(["no start", "closed", "open below", "open above", "open"]),
    integer=st.booleans(),
)
def test_every_scale_rises_within_its_limits_and_holds_its_start(numbers, form, integer):
    low, x0, high = np.round(numbers).tolist() if integer else numbers
    low = -math.inf if form in ("open below", "open") else low
    high = math.inf if form in ("open above", "open") else high
    if abs(x0) > 1e300 or (form == "no start" and high - low == math.inf):
        return
    space = scaled(low, high, None if form == "no start" else [x0], integer)
    values = space.decode(UNIT)
    assert np.isfinite(values).all()
    assert low <= values[0, 0] <= values[-1, 0] <= high
    assert (values[1:] >= values[:-1]).all()
    points = space.encode(values)
    assert ((points >= 0) & (points <= 1)).all()
    assert np.isfinite([space.resolution, space.grid]).all()
    if form != "no start":
        start = space.encode(np.array([[x0]]))
        below, above = space.decode((start + 4 * space.resolution * [[-1], [1]]).clip(0, 1)).ravel()
        assert below <= x0 <= above or start == 1


@pytest.mark.parametrize(
    ("low", "high", "x0"),
    [
        (-600, 600, [0]),
        (-5, 5, [1e-9]),
        (0.0625, 99, None),
        (-5e9, 5e9, None),
        (0, 2e11, None),
        (0, 1e9, [2e8]),
    ],
)
def test_an_ordinary_box_stays_even(low, high, x0):
    even = Space([(low, high)], normalised=True)
    assert np.array_equal(scaled(low, high, x0).decode(UNIT), even.decode(UNIT))


@pytest.mark.parametrize(("x0", "size"), [(0, 1), (0.3, 1), (-40, 40), (2e-9, 2e-8), (1e12, 1e12)])
@pytest.mark.parametrize("limit", [1e25, math.inf])
def test_around_the_start_the_scale_is_even_and_of_its_size(x0, size, limit):
    space = scaled(-limit, limit, [x0])
    values = space.decode(
        space.encode(np.array([[x0]], float)) + np.linspace(-0.1, 0.1, 3)[:, None]
    )
    steps = np.diff(values.ravel())
    assert steps == pytest.approx(steps[0], rel=1e-9)
    assert size <= steps[0] <= 2.1 * size


@pytest.mark.parametrize("x0", [0, 1e-12, 1, -300])
@pytest.mark.parametrize(
    ("far", "precision"), [(1e3, 5e-14), (1e6, 5e-13), (-1e9, 5e-13), (1e30, 1e-12)]
)
def test_a_far_value_keeps_its_digits(x0, far, precision):
    space = scaled(None, None, [x0])
    point = space.encode(np.array([[far]]))
    around = space.decode(np.nextafter(point, [[0], [1]]))
    assert around.ravel() == pytest.approx(far, rel=precision * (10 if x0 == 1e-12 else 1))


def test_a_wide_range_is_half_decades_and_half_even():
    low, a, b, c, _, d, e, high = scaled(1e-6, 1e4).decode(np.linspace(0, 1, 8)[:, None]).ravel()
    assert (low, high) == (1e-6, 1e4)
    assert a / low == pytest.approx(b / a) == pytest.approx(c / b)
    assert e - d == pytest.approx(high - e)


def test_a_limit_near_the_start_is_reached_exactly_and_with_all_digits():
    space = scaled(0, None, [2.0])
    assert space.decode(np.array([[0.0], [1e-200]])).ravel().tolist()[0] == 0
    assert space.decode(space.encode(np.array([[1e-200]]))).item() == pytest.approx(1e-200, abs=0)
