"""The code in the manual of release 0.1.0 runs unchanged.

Most pages would repeat the time of today's manual, so they run only if ALL_PAGES is set.
"""

import os
import zipfile

import pytest

from tests import test_docs
from tests.kit import SAMPLES

QUICK = ("architecture.md", "checkpoints.md")  # the first imports private modules

with zipfile.ZipFile(SAMPLES / "manual-0.1.zip") as archive:
    PAGES = {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("name", PAGES if os.environ.get("ALL_PAGES") else QUICK)
def test_the_code_of_a_page_runs(name, tmp_path):
    (page := tmp_path / name).write_bytes(PAGES[name])
    test_docs.test_the_code_of_a_page_runs(page, tmp_path)
