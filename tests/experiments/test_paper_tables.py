"""Tables written as papers print them."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from tests.experiments.test_tables import of

STEPS = np.arange(9) / 10
SAMPLES = {
    "a": [100 + STEPS, 150 + STEPS, 100 + STEPS],
    "b": [120 + STEPS, 110 + STEPS, 100.01 + STEPS],
}
NAMES = [
    *("\u03b1-AO", "\u0394\u03bb\u00b2 Tr\u00e4ger \u0141\u00f3d\u017a", r"\input{x}_50%&$ ~^<>|"),
    *('[a]*--`b"', "W" * 200, "a long name of many words " * 7, "problem"),
]


def test_digits_errors_marks_and_totals():
    options = {"digits": 3, "statistics": "mean \u00b1 std", "marks": True}
    lines = of(SAMPLES, f_opt=100).table("paper", "markdown", **options).splitlines()
    assert lines[2:6] == [
        "| P0 |  | **1.00E+02 \u00b1 2.74E-01** | 1.20E+02 \u00b1 2.74E-01 + |",
        "| P1 |  | 1.50E+02 \u00b1 2.74E-01 | **1.10E+02 \u00b1 2.74E-01** \u2212 |",
        "| P2 |  | **1.00E+02 \u00b1 2.74E-01** | **1.00E+02 \u00b1 2.74E-01** = |",
        "| +/=/\u2212 |  |  | 1/1/1 |",
    ]
    assert lines[-1].startswith("+: a is better") and "rank-sum" in lines[-1]
    other = of(SAMPLES, f_opt=100).table("paper", baseline="b", errors=True, **options)
    assert (
        other.a[0] == "4.00E-01 \u00b1 2.74E-01 \u2212" and other.b[1] == "1.04E+01 \u00b1 2.74E-01"
    )


def test_the_rows_are_those_chosen_and_stay_numbers():
    frame = of(SAMPLES, f_opt=100).table(
        "paper", statistics=["best", "Worst"], errors=True, digits=2
    )
    assert frame.statistic[:2].tolist() == ["best error", "worst error"]
    assert frame.b[:2].tolist() == [20, 21]


def test_a_cell_that_starts_with_a_minus_is_no_formula():
    text = of({"a": [[-1, -3]]}).table("paper", "csv", statistics="mean+-std", digits=2)
    assert text.splitlines()[1] == "P0,,'-2.0E+00 \u00b1 1.4E+00"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"digits": 0}, "digits must"),
        ({"statistics": ["avg"]}, "Unknown statistic"),
        ({"statistics": []}, "is empty"),
        ({"kind": "ranks", "marks": True}, "for table"),
        ({"errors": True}, "needs the optimum of P0"),
    ],
)
def test_bad_options_name_the_cure(options, message):
    with pytest.raises(ValueError, match=message):
        of(SAMPLES, f_opt=None).table(**{"kind": "paper"} | options)


def test_latex_spells_letters_as_commands_or_names_the_engine():
    text = of(dict.fromkeys(NAMES[:2], SAMPLES["a"])).table("paper", "latex", marks=True)
    assert text.isascii() and r"$\alpha$-AO" in text and r"Tr\"{a}ger" in text
    text = of({"\u6539\u8fdbAO": [[1]]}).table("paper", "latex")
    assert text.startswith("%") and "xelatex" in text.splitlines()[0]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs a LaTeX engine")
def test_wide_and_long_tables_compile_and_fit_the_page(tmp_path):
    rng = np.random.default_rng(0)
    named = of({name: rng.normal(size=(2, 3)) for name in NAMES})
    large = of({f"method {k}": rng.normal(size=(30, 2)) * 1e-120 for k in range(12)})
    tables = [named.table(kind, "latex") for kind in ("summary", "paper", "ranks", "tests", "wins")]
    tables += [
        named.table("paper", "latex", marks=True, baseline=NAMES[4]),
        large.table("paper", "latex", digits=4, statistics="mean+-std"),
        large.table("paper", "latex", digits=3, statistics=["best", "mean", "std"]),
    ]
    start = r"\documentclass{article}\usepackage{graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text("\n\n".join([start, *tables, r"\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:]
    assert not re.findall("Overfull.*", done.stdout)
