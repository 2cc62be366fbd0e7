"""pymoo objects that release 0.1.0 pickled, each stored beside what that release made of it."""

import gzip
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from tests.kit import fresh_start

SAMPLE = Path(__file__).parent / "samples" / "pymoo-0.1.pickle.gz"
STORED = pickle.loads(gzip.decompress(SAMPLE.read_bytes()))
STARTS_AGAIN = ("auto", "auto asked", "auto mixed")


@pytest.mark.parametrize("name", STORED["algorithms"])
def test_an_algorithm_goes_on(name):
    stored = STORED["algorithms"][name]
    with fresh_start(name in STARTS_AGAIN):
        algorithm = pickle.loads(stored["pickle"])
        assert algorithm.evaluator.n_eval == stored["n_eval"]
        result = minimize(get_problem("g6"), algorithm, ("n_eval", 120), seed=1)
    assert result.algorithm.evaluator.n_eval == 120
    final = result.algorithm.opt.get("F")
    if "auto" in name:  # which may improve
        assert (final.min(axis=0) <= stored["best"].min(axis=0)).all()
    else:
        assert final == pytest.approx(stored["final"], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in STORED["algorithms"] if name != "converted"])
def test_a_new_pickle_names_only_the_public_class(name):
    with fresh_start(name in STARTS_AGAIN):
        algorithm = pickle.loads(STORED["algorithms"][name]["pickle"])
    for _ in range(2):
        assert re.findall(rb"cswarmadapt\S*\n\w+", pickle.dumps(algorithm, protocol=2)) == [
            b"cswarmadapt\nSwarmAlgorithm"
        ]
        algorithm = minimize(get_problem("g6"), algorithm, ("n_eval", 120), seed=1).algorithm


@pytest.mark.parametrize(("saved", "values"), STORED["results"], ids=["front", "optimum"])
def test_a_result_opens_with_its_history(saved, values):
    result = pickle.loads(saved)
    assert np.array_equal(result.F, values)
    assert [algorithm.evaluator.n_eval for algorithm in result.history] == [6, 12, 18]


@pytest.mark.parametrize(("saved", "x", "value", "g"), STORED["problems"], ids=["array", "mixed"])
def test_a_converted_problem_gives_the_same_values(saved, x, value, g):
    problem = pickle.loads(saved)
    assert problem(x) == value
    assert np.array_equal(problem.g(x), g)
