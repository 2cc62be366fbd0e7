import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmadapt.cli.program import read_numbers, visible_lines


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        ("  1.5D-03  -2.5d+2\t1.Q0 +.5 7", [1.5e-3, -250, 1, 0.5, 7]),
        ("0.15-102 0.25+300", [0.15e-102, 0.25e300]),
        ("0.15E+01-0.25E+01-12.5", [1.5, -2.5, -12.5]),
        ("1.5,2.5, 3; \u22124", [1.5, 2.5, 3, -4]),
        ("3,-1", [3, -1]),
        ("[1] 0.5 -1", [0.5, -1]),
        ("[1]", [1]),
        ("(np.float64(0.5), array([1., 2.]))", [0.5, 1, 2]),
        ("Final cost = 1.5, g1: -2 g2=3", [1.5, -2, 3]),
        ('{"value": 2, "g": [-1, 0.5]}', [2, -1, 0.5]),
        ("f(x) = 2.5", [2.5]),
        ("0x1.8p+1", [3]),
        ("NaN -nan(ind) -1.#IND00 ********", [math.nan] * 4),
        ("Infinity -inf 1.#INF", [math.inf, -math.inf, math.inf]),
    ],
)
def test_numbers_as_programs_print_them(line, numbers):
    np.testing.assert_array_equal(read_numbers(line), numbers)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "no number"),
        ("information", "no number"),
        ("Done in 3.2 s", "more than numbers"),
        ("2024-01-05", "more than numbers"),
        ("12:30:01", "more than numbers"),
        ("1.2.3", "more than numbers"),
        ("1,5", "one number or several"),
        ("cost=1,234.5", "one number or several"),
    ],
)
def test_anything_else_is_not_guessed_at(line, cause):
    with pytest.raises(ValueError, match=cause):
        read_numbers(line)


@settings(derandomize=True, database=None, max_examples=50, deadline=None)
@given(st.lists(st.floats(), min_size=1, max_size=4), st.sampled_from(["", ".17g", "25.16E"]))
def test_every_float_comes_back(numbers, style):
    line = " ".join(format(number, style) for number in numbers)
    np.testing.assert_array_equal(read_numbers(line), numbers)


def test_the_last_line_is_the_last_that_a_terminal_would_show():
    assert visible_lines("start\r\n 50%\r\x1b[32m1.5\x1b[0m\r\n \n")[-1] == "1.5"
