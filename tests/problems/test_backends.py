"""CEC 2020 and 2022 against other implementations, and against their own data files."""

from pathlib import Path

import numpy as np
import pytest

from swarmadapt import get_problem, get_suite

DATA = Path(pytest.importorskip("minionpy").__file__).with_name("cec_input_data")
X = np.random.default_rng(0).uniform(-100, 100, (10, 6))
FILES_2020 = [1, 2, 3, 7, 4, 16, 6, 22, 24, 25]


def data(year, name):
    return np.loadtxt(DATA / f"input_data_{year}" / f"{name}.txt", ndmin=2)


def pose(year, number, part=0):
    """X less the function's shift, and its rotation."""
    shift = data(year, f"shift_data_{number}")[part, :10, None]
    return X - shift, data(year, f"M_{number}_D10")[10 * part : 10 * part + 10]


@pytest.mark.parametrize(
    ("year", "dim"), [(2020, 5), (2020, 10), (2020, 15), (2020, 20), (2022, 10), (2022, 20)]
)
def test_the_optimum_is_at_the_official_shift(year, dim):
    files = FILES_2020 if year == 2020 else range(1, 13)
    for problem, file in zip(get_suite(f"cec{year}", dim), files, strict=True):
        shift = data(year, f"shift_data_{file}")[0, :dim] * ((year, problem.name) != (2020, "F4"))
        assert problem(shift) == pytest.approx(problem.f_opt, abs=1e-8), problem


@pytest.mark.parametrize(
    ("number", "year", "source"),
    [
        *[(2, 2014, 11), (5, 2014, 17), (7, 2014, 21), (1, 2017, 1), (3, 2017, 7)],
        *[(6, 2017, 16), (8, 2017, 22), (9, 2017, 24), (10, 2017, 25)],
    ],
)
def test_cec2020_is_made_of_earlier_competitions_functions(number, year, source):
    points = X
    if number in (2, 6):  # these have new rotations
        (moved, new), (_, old) = pose(2020, FILES_2020[number - 1]), pose(year, source)
        points = X - moved + np.linalg.solve(old, new @ moved)
    if year == 2014:
        pygmo = pytest.importorskip("pygmo")
        expected = [pygmo.problem(pygmo.cec2014(source, 10)).fitness(x)[0] for x in points.T]
    else:
        expected = get_problem("cec2017", source)(points)
    assert get_problem("cec2020", number)(X) == pytest.approx(expected, rel=1e-9)


def test_cec2020_f4_is_neither_shifted_nor_rotated():
    z = 0.05 * X + 1
    valley = 100 * (z * z - np.roll(z, -1, axis=0)) ** 2 + (z - 1) ** 2
    expected = 1900 + (valley**2 / 4000 - np.cos(valley) + 1).sum(axis=0)
    assert get_problem("cec2020", 4)(X) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("number", [1, 2, 4, 6, 7, 8, 10, 11, 12])
def test_cec2022_agrees_with_ioh(number):
    other = pytest.importorskip("ioh").problem.CEC2022.create(1000 + number, 1, 10)
    assert get_problem("cec2022", number)(X) == pytest.approx(other(X.T.tolist()), rel=1e-12)


def test_cec2022_where_ioh_differs():
    y, _ = pose(2022, 3)  # as in CEC 2017's code, the rotation goes unused
    pairs = np.hypot(y[:-1], y[1:])
    schaffer = (np.sqrt(pairs) * (1 + np.sin(50 * pairs**0.2) ** 2)).mean(axis=0) ** 2
    assert get_problem("cec2022", 3)(X) == pytest.approx(600 + schaffer, rel=1e-12)

    y, turn = pose(2022, 5)  # and Levy's function is not scaled
    w = 1 + turn @ y / 4
    inner = ((w - 1) ** 2 * (1 + 10 * np.sin(np.pi * w + 1) ** 2))[:-1].sum(axis=0)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    levy = np.sin(np.pi * w[0]) ** 2 + inner + last
    assert get_problem("cec2022", 5)(X) == pytest.approx(900 + levy, rel=1e-12)

    ys, turns = zip(*(pose(2022, 9, part) for part in range(5)), strict=True)
    z = [turn @ y for y, turn in zip(ys, turns, strict=True)]
    ramp, r = 1e6 ** np.linspace(0, 1, 10), 0.02048 * z[0] + 1
    parts = [
        (100 * (r[:-1] ** 2 - r[1:]) ** 2 + (r[:-1] - 1) ** 2).sum(axis=0),
        1e-6 * ramp @ z[1] ** 2 + 200,
        1e-26 * np.array([1] + [1e6] * 9) @ z[2] ** 2 + 300,
        1e-6 * np.array([1e6] + [1] * 9) @ z[3] ** 2 + 100,
        1e-6 * ramp @ ys[4] ** 2 + 400,
    ]
    squares = np.square(ys).sum(axis=1)
    weights = np.exp(-squares / (20 * np.arange(10, 51, 10)[:, None] ** 2)) / np.sqrt(squares)
    expected = 2300 + np.average(parts, axis=0, weights=weights)
    assert get_problem("cec2022", 9)(X) == pytest.approx(expected, rel=1e-12)
