"""The public ask/tell interface."""

import os
from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from swarmadapt.checkpoint import runs
from swarmadapt.checkpoint.container import read_path
from swarmadapt.core.arrays import Points
from swarmadapt.core.pickles import State, public, stamped, upgraded
from swarmadapt.core.told import read_values, read_violations
from swarmadapt.engine.loop import Engine
from swarmadapt.migrations.optimizer import UPGRADES
from swarmadapt.variables.points import read_points


@public
class Optimizer:
    """A run of any method that leaves the evaluating to you.

    It can be copied, pickled or saved between any two calls, and the copy goes on exactly as the
    original would.

    Parameters
    ----------
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        The finite box to search.
    method : str, default "auto"
        One of `METHODS`.
    x0, integrality, maxfev, maxiter, max_time, target, tol, atol
        As in `minimize`.
    swarm_size, popsize, init, frame, options, rng, seed
        As in `minimize`.
    polish : bool, optional
        Whether to end with a local search, whose points come through `ask` like any others.
        By default only ``"auto"`` does.

    Examples
    --------
    >>> opt = Optimizer([(-5, 5)] * 3, maxfev=600, rng=0)
    >>> while not opt.done:
    ...     points = opt.ask()
    ...     opt.tell(((points - 1) ** 2).sum(axis=1))
    >>> opt.result().x.round(3)
    array([1., 1., 1.])
    """

    def __init__(
        self,
        bounds: Any,
        method: str = "auto",
        *,
        x0: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        atol: float | None = None,
        swarm_size: int | None = None,
        popsize: int | None = None,
        init: str | ArrayLike | None = None,
        frame: str | None = None,
        polish: bool | None = None,
        options: Mapping[str, Any] | None = None,
        rng: Any = None,
        seed: Any = None,
    ) -> None:
        self._engine = Engine.start(**{k: v for k, v in locals().items() if k != "self"})
        self._asked = False

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.pending is None

    @property
    def nfev(self) -> int:
        """The number of points told so far."""
        return self._engine.run.nfev

    @property
    def nit(self) -> int:
        """The number of iterations that have ended, not counting the starting swarm."""
        return max(self._engine.record.completed - 1, 0)

    def ask(self) -> Points:
        """Give the next points to evaluate. Until they are told, it gives the same ones again.

        Returns
        -------
        ndarray of shape (n, D)
            A new array of points inside the bounds. n varies from batch to batch.
        """
        pending = self._engine.pending
        if pending is None:
            raise RuntimeError("The run has ended. Check `done` before ask(), and read result().")
        self._asked = True
        return pending.copy()

    def tell(
        self,
        values: ArrayLike,
        violations: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
    ) -> None:
        """Report on the points from `ask`, in their order. A call that fails changes nothing.

        Parameters
        ----------
        values : array_like of shape (n,)
            The objective's values. NaN and infinities rank last. The value of an infeasible
            point is ignored, except under the static penalty.
        violations : array_like of shape (n,) or (n, M), optional
            How far each point breaks the constraints; zero or less is feasible. Signed values
            for each constraint let ``"auto"`` and the polish follow the boundary.
        points : array_like of shape (n, D), optional
            The points that were evaluated, if you repaired or replaced any. They must lie
            inside the bounds.
        """
        engine = self._engine
        if engine.pending is None or not self._asked:
            raise RuntimeError("tell() has no points to report on. Call ask() before each tell().")
        count, known = len(engine.pending), engine.record.constraints
        checked, constraints, evaluated = read_values(values, count), None, None
        if violations is not None or known is not None:
            constraints = read_violations(violations, count, None if known is None else len(known))
        if points is not None:
            evaluated = read_points(points, count, engine.settings.box)
        before = engine.snapshot()
        try:
            engine.tell(checked, constraints, evaluated)
        except BaseException:  # Ctrl-C would otherwise leave half a step, which cannot go on
            self._engine = before.as_engine()
            self._engine.replay()
            raise
        self._asked = False

    def result(self) -> OptimizeResult:
        """Give the best point so far, at any time after the first `tell`.

        Returns
        -------
        scipy.optimize.OptimizeResult
            With the fields that `minimize` describes.
        """
        engine = self._engine
        if engine.record.x is None:
            raise RuntimeError("There is no result yet. Call ask() and tell() first.")
        return engine.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a checkpoint file, at any time, even between `ask` and `tell`.

        Parameters
        ----------
        path : path
            The file. It is replaced in one step, so a failed write leaves the old one whole.
        """
        runs.save(read_path("path", path), self._engine.snapshot(), self._asked)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a checkpoint from `save` or from `minimize`. It runs no code from the file.

        Parameters
        ----------
        path : path
            The file. One that is damaged is refused with a ValueError.

        Returns
        -------
        Optimizer
            It goes on exactly as the saved one would have.
        """
        file = read_path("path", path)
        saved, optimizer = runs.load(file), cls.__new__(cls)
        saved.warn_if_inexact(file, stacklevel=2)
        optimizer._engine, optimizer._asked = saved.engine, saved.asked
        return optimizer

    def __getstate__(self) -> State:
        state = vars(self).copy()  # a subclass may have more
        checkpoint = runs.to_bytes(state.pop("_engine").snapshot(), state.pop("_asked"))
        return stamped({**state, "checkpoint": checkpoint}, UPGRADES)

    def __setstate__(self, stored: State) -> None:
        state = upgraded(stored, UPGRADES)
        saved = runs.from_bytes(state.pop("checkpoint"))
        saved.warn_if_inexact(runs.IN_A_PICKLE, stacklevel=2)
        vars(self).update(state, _engine=saved.engine, _asked=saved.asked)
