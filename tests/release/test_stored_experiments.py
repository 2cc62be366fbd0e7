"""Problems, a comparison and a results table that release 0.1.0 stored."""

import pickle
import pickletools
import shutil
from pathlib import Path

import pandas as pd
import pytest

from swarmadapt import Comparison, compare

SAMPLES = Path(__file__).with_name("samples")


def stored(name, again):
    """As the release wrote it, or as this one writes it again, which names nothing private."""
    content = pickle.loads((SAMPLES / f"{name}-0.1.pickle").read_bytes())
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(content))]
    assert not [word for word in words if str(word).startswith("swarmadapt.")]
    return pickle.loads(pickle.dumps(content)) if again else content


@pytest.mark.parametrize("again", [False, True])
def test_problems_give_the_values_and_the_noise_that_came_next(again):
    for problem, text, x, value, g in stored("problems", again):
        assert repr(problem) == text
        assert [problem(x), *problem.g(x)] == pytest.approx([value, *g], rel=1e-12)


@pytest.mark.parametrize("again", [False, True])
def test_a_comparison_gives_its_tables_and_curves(again):
    comparison, tables = stored("comparison", again)
    assert type(comparison) is Comparison and len(comparison.runs) == 12
    for kind, columns in tables.items():
        frame = comparison.table(kind)[list(columns)]
        pd.testing.assert_frame_equal(frame, pd.DataFrame(columns), check_dtype=False)
    assert len(comparison.plot().axes[0].lines) == 2


def test_resuming_keeps_the_runs_of_an_earlier_auto_apart(tmp_path):
    path = Path(shutil.copy(SAMPLES / "results-auto-0.1.csv", tmp_path))
    before, stored_runs = path.read_bytes(), Comparison(path).runs
    call = {"methods": ["auto", "ao"], "problems": "classic/F21", "maxfev": 150, "rng": 0}

    with pytest.warns(UserWarning, match="auto from version 1 .* are kept"):
        pd.testing.assert_frame_equal(compare(**call, runs=2, out=path).runs, stored_runs)
    assert path.read_bytes() == before

    with pytest.warns(UserWarning, match="auto from version 1 .* not mixed"):
        grown = compare(**call, runs=3, out=path).runs
    assert grown.value[:3].tolist() == compare(**call, runs=3).runs.value[:3].tolist()
    assert path.read_bytes().startswith(before)
    with pytest.warns(UserWarning, match="Runs are missing"):
        values = Comparison(path).runs.groupby("method").value.agg(list)
    assert values["auto (version 1)"] == stored_runs.value[:2].tolist()
    assert values["auto"] + values["ao"] == grown.value.tolist()
