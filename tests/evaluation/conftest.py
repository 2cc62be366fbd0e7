import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

# Its workers are forks, and are killed with signals.
collect_ignore = [] if os.name == "posix" else ["test_cluster.py"]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Workers are started afresh when the environment changes, which would be for every test."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(scope="package")
def executor():
    """One process that is not swarmadapt's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(params=["serial", "vectorized", "map", "threads", "processes"])
def how(request):
    """The arguments for each way to evaluate. Objectives must take a point or a batch."""
    with ThreadPoolExecutor(2) as threads:
        yield {
            "serial": {},
            "vectorized": {"vectorized": True},
            "map": {"workers": map},
            "threads": {"workers": threads},
            "processes": {"workers": 2},
        }[request.param]
