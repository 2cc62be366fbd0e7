import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarmadapt.cli.measurements import read_named, read_numbers, visible_lines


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


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("gain                =  2.8e+01\nngspice-39 done", {"gain": 28}),
        ("gain: 1\ngain_db = 2\nregain=3\n", {"gain": 1, "gain_db": 2, "regain": 3}),
        ("gain = 1\nfinal gain = 2.5D+01 dB", {"gain": 25, "final gain": 25}),
        ("step 3 of 9 gave GAIN = 4dB at= 1e3", {"gain": 4, "at": 1000}),
        ("gain = 1\nGain = 2", {"gain": 1, "Gain": 2}),
        ("v(a,b) = -1, vcc#branch=.5; Gain (dB): 7.", {"v(a,b)": -1, "vcc#branch": 0.5, "gain": 7}),
        ("a=1,gain=2,c=3", {"a": 1, "gain": 2, "c": 3}),
        ("max stress = 5\nmin stress = 1", {"max stress": 5, "min stress": 1}),
        ("{'gain': np.float64(2.5), 'n': 3}", {"gain": 2.5, "n": 3}),
        ('gain = 1\ndone {\n "gain": "2",\n "mesh": "a: 1"\n}', {"gain": 2, "mesh": "a: 1"}),
        ('{"ac": {"gain": 2}, "ok": true}\nn = 3', {"gain": 2, "ac.gain": 2, "ok": True, "n": 3}),
        ('{"gain": 2, "cut": ', {"gain": 2}),
        ("gain = 1\ngain = -inf\nmode: information\nuser: nancy", {"gain": -math.inf}),
        ("need gain >= 26, as at 12:30:01\ngain =\n5", {}),
        ("gain = 1,5", {"gain": "1,5"}),
        (
            "gain = 1.5k\non: 2024-01-05\nv = 1.2.3",
            {"gain": "1.5k", "on": "2024-01-05", "v": "1.2.3"},
        ),
    ],
)
def test_outputs_are_found_by_name_anywhere(text, named):
    assert read_named([text], ["gain"]) == named


def test_a_wanted_name_survives_any_number_of_others():
    named = read_named(["".join(f"r{i} = 1\n" for i in range(3000)), "gain = 2"], ["gain"])
    assert named["gain"] == 2 and len(named) < 1000
