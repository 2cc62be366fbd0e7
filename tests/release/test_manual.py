"""The code in each release's manual runs unchanged.

Most pages would repeat the time of today's manual, so they run only if ALL_PAGES is set.
"""

import os
import zipfile

import pytest

from tests import test_docs
from tests.kit import SAMPLES

QUICK = ("architecture.md", "checkpoints.md")  # the first imports private modules
PAGES = {}
for release, file in {"0.1": "manual-0.1.zip", "0.2": "release-0.2.zip"}.items():
    with zipfile.ZipFile(SAMPLES / file) as archive:
        names = (name for name in archive.namelist() if name.endswith(".md"))
        PAGES |= {f"{release}-{os.path.basename(name)}": archive.read(name) for name in names}


@pytest.mark.parametrize(
    "name", [name for name in PAGES if os.environ.get("ALL_PAGES") or name.endswith(QUICK)]
)
def test_the_code_of_a_page_runs(name, tmp_path):
    (page := tmp_path / name).write_bytes(PAGES[name])
    test_docs.test_the_code_of_a_page_runs(page, tmp_path)
