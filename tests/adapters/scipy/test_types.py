"""What a type checker says of calls of `minimize`."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import swarmadapt

RIGHT = [
    "f, box, maxfev=10, rng=0, workers=2",
    "f, box, (2,), 'best1bin', 100, 15, 0.01, (0.5, 1), 0.7",
    "func=f, bounds=box, strategy='best1bin', mutation=(0.5, 1), updating='deferred', workers=map",
    "f, [0.0], bounds=box, jac=True, options={'maxiter': 5}",
    "f, [0.0], (), None, None, None, None, box",
    "fun=f, x0=[0.0], method='ao', maxfev=1e4, callback=print",
]
WRONG = ["f, box, max_fev=10", "f, box, maxfev='ten'", "f, box, checkpoint=3", "box, f"]


def test_both_dialects_pass_and_mistakes_do_not(tmp_path):
    pytest.importorskip("mypy")
    calls = [f"minimize({arguments})" for arguments in RIGHT + WRONG]
    lines = ["from swarmadapt import minimize; f = sum; box = [(0, 1)]", *calls]
    (tmp_path / "program.py").write_text("\n".join(lines))
    # Following every import would take ten times as long, and these three hold the types.
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nfollow_imports = skip\nmypy_path = {Path(swarmadapt.__file__).parents[1]}\n"
        "[mypy-swarmadapt,swarmadapt.adapters.scipy.interface,swarmadapt.adapters.scipy.dialects]"
        "\nfollow_imports = silent\n[mypy-numpy.*]\nfollow_imports_for_stubs = true\n"
    )
    command = [sys.executable, "-m", "mypy", "program.py"]
    report = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout
    refused = {lines[int(n) - 1] for n in re.findall(r"program\.py:(\d+): error", report)}
    assert refused == set(calls[len(RIGHT) :]), report
