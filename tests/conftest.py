"""Settings that every test shares."""

import os
import signal
from pathlib import Path

import pytest

# Tests run one process a core, and BLAS threads would fight over them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell starts a background job with Ctrl-C ignored, and tests that press it would hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def sample():
    """Written by release 0.1.0. Every later release must read it: never regenerate it."""
    return Path(__file__).parent / "release" / "samples" / "results-format-1.csv"
