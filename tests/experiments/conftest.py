from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def sample():
    """Written by release 0.1.0. Every later release must read it: never regenerate it."""
    return Path(__file__).parent / "samples" / "results-format-1.csv"
