import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.util.remote import Remote


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """pymoo fetches some of its Pareto fronts, and swallows an ordinary error when that fails."""
    monkeypatch.setattr(Remote, "load", lambda *args, **kwargs: pytest.fail("a download"))


class Bowls(Problem):
    """One bowl an objective, in any box. It keeps every batch, and `spoil` may change F."""

    def __init__(self, n_obj=1, n_var=3, low=1.0, high=5.0, spoil=None, **kwargs):
        super().__init__(n_var=n_var, n_obj=n_obj, xl=low, xu=high, **kwargs)
        self.spoil, self.batches = spoil, []

    def _evaluate(self, x, out, *args, **kwargs):
        unit = (x - self.xl) / np.where(self.xu > self.xl, self.xu - self.xl, 1)
        centres = np.linspace(0.3, 0.7, self.n_obj)
        values = ((unit[:, :, None] - centres) ** 2).sum(axis=1)
        out["F"] = values if self.spoil is None else self.spoil(unit, values)
        self.batches.append((x.copy(), out["F"].copy()))

    @property
    def points(self):
        return np.concatenate([x for x, _ in self.batches])

    @property
    def values(self):
        return np.concatenate([f for _, f in self.batches])


@pytest.fixture(scope="session")
def bowls():
    return Bowls
