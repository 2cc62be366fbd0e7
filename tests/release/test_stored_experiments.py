"""Problems and a comparison that release 0.1.0 pickled, each with what it gave there."""

import pickle
import pickletools
from pathlib import Path

import pandas as pd
import pytest

from swarmadapt import Comparison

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
