"""What swarmadapt/evaluation/pools/hosts.py reads without a documented way to ask."""

import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import pytest

from swarmadapt import minimize
from swarmadapt.evaluation.pools.hosts import JoblibBackend, worker_counter


@pytest.mark.parametrize(
    ("name", "kind"),
    [("loky", "processes"), ("multiprocessing", "processes"), ("threading", "threads")],
)
def test_joblibs_get_active_backend_and_the_names_of_its_classes(name, kind):
    with joblib.parallel_config(backend=name):
        assert JoblibBackend.active().kind == kind


def test_without_it_joblib_itself_does_the_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "joblib.parallel", None)
    assert JoblibBackend.active().kind is None
    with joblib.parallel_config(backend="threading"):
        assert minimize(sum, [(0, 1)], workers=2, maxfev=4).nfev == 4


def test_inner_max_num_threads():
    with joblib.parallel_config(backend="loky", inner_max_num_threads=3):
        assert JoblibBackend.active().thread_limits(2)["OMP_NUM_THREADS"] == "3"


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_the_standard_librarys_max_workers(kind):
    with kind(3) as executor:
        assert worker_counter(executor)() == 3
    assert worker_counter(Executor())() is None
