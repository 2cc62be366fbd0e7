import functools
import runpy
import sys
from pathlib import Path

import pytest

import swarmadapt

PROGRAM = Path(__file__).parents[2] / "integrations" / "research" / "to_a_paper.py"


def test_from_an_optimizer_to_a_papers_table(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "--runs", "2", "--maxfev", "120", "--out", str(tmp_path)])
    brief = functools.partial(swarmadapt.check_bias, runs=5, maxfev=900)
    monkeypatch.setattr(swarmadapt, "check_bias", brief)
    with pytest.warns(UserWarning, match="centre of the box on 5 of 5 problems"):
        runpy.run_path(str(PROGRAM), run_name="__main__")
    printed, table = capsys.readouterr().out, (tmp_path / "table.tex").read_text()
    assert "100 runs and 15 printed summaries" in printed and "flock is biased" in printed
    assert "wins  ties  losses" in printed and "chi2" in printed
    assert all(f" {name} " in table for name in ("flock", "ao", "eaoahho", "GWO"))
    assert "2.21E-71" in table and "+/=/$-$" in table and "Welch" in table
    assert "One run" in (tmp_path / "report.html").read_text("utf-8")
