"""Settings that every test shares."""

import gc
import os
from pathlib import Path

import pytest

# Tests run one process a core, and BLAS threads would fight over them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(20_000)


def pytest_collection_finish():
    """The collector would otherwise search all imported modules and collected tests many times."""
    gc.freeze()


@pytest.fixture(scope="session")
def sample():
    """Written by release 0.1.0. Every later release must read it: never regenerate it."""
    return Path(__file__).parent / "release" / "samples" / "results-format-1.csv"
