"""The public ask/tell interface."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Named
from swarmadapt.core.checks import (
    flag,
    has_truth_values,
    read_values,
    read_violations,
    told_floats,
    truth_values_notice,
    whole_number,
)
from swarmadapt.core.notices import warn
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.fit_result import fit_result
from swarmadapt.engine.pending import locate
from swarmadapt.engine.result import result_of
from swarmadapt.engine.settings import Arguments
from swarmadapt.migrations.optimizer import UPGRADES
from swarmadapt.space.outputs import Outputs
from swarmadapt.space.residuals import Residuals
from swarmadapt.space.rounding import lands_on_limits, without_residues
from swarmadapt.space.space import read_points
from swarmadapt.space.stored import unstored
from swarmadapt.storage.checkpoint import runs
from swarmadapt.storage.files import read_path
from swarmadapt.storage.known import read_known


def _read_outputs(told: Any, outputs: Outputs, count: int | None) -> tuple[list[Named], bool]:
    """Those of each point, and whether one came without its list. ``count`` are expected."""
    try:
        is_one = outputs.is_one_point(told)
        if isinstance(outputs, Residuals):
            is_one &= count is None or count == 1
            return [outputs.read(told)] if is_one else outputs.read_all(told), is_one
        named = outputs.read_all([told] if is_one else told)
        if (
            is_one
            and count == outputs.count > 1
            and np.ndim(told)
            and all(one != one for one in named[0].values())
        ):
            return outputs.read_all(told), False  # so many failures, and not one
    except ValueError as error:
        raise ValueError(
            f"tell() got values that do not fit {outputs.subject}: {str(error).rstrip('.')}."
        ) from None
    for lack in dict.fromkeys(filter(None, map(outputs.lacking, named))):
        warn(f"A point has failed, because {lack}.")
    return named, is_one


@public
class Optimizer:
    """A run of any method that leaves the evaluating to you.

    It can be copied, pickled or saved between any two calls, and the copy goes on exactly as the
    original would.

    Parameters
    ----------
    bounds : sequence of (low, high) pairs, scipy.optimize.Bounds, or dict
        As in `minimize`. With a dict of named variables, every point is a dict.
    method : str, default "auto"
        One of `METHODS`.
    x0, integrality, maxfev, maxiter, max_time, target, tol, atol
        As in `minimize`.
    swarm_size, popsize, init, frame, options, rng, seed
        As in `minimize`.
    polish : bool, optional
        Whether to end with a local search, whose points come through `ask` like any others.
        By default only ``"auto"`` does.
    known : tuple or path, optional
        Earlier evaluations, as ``(points, values)``, ``(points, values, violations)`` or the path
        of a log. They guide the search, can be its answer, are never asked, and are not counted.
    batch_size : int, optional
        Plan the search for so many evaluations at a time. `ask` then gives that many different
        points, until the budget or the space runs out.
    noisy : bool, optional
        As in `minimize`. Under noise, `ask` may give a point several times, even in one batch.
        Evaluate it afresh each time.
    objectives, require, reference : optional
        As in `minimize`. `tell` then takes a dict of outputs, or m values, for each point.
    residuals : bool, default False
        Fit as `least_squares` does: `tell` takes a row of residuals for each point, as `known`
        does, and `result` gives a `FitResult`. With `x0` the run ends at the nearest minimum.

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
        x0: ArrayLike | Mapping[str, Any] | None = None,
        integrality: ArrayLike | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        atol: float | None = None,
        swarm_size: int | None = None,
        popsize: int | None = None,
        init: str | ArrayLike | Sequence[Mapping[str, Any]] | None = None,
        frame: str | None = None,
        polish: bool | None = None,
        options: Mapping[str, Any] | None = None,
        rng: Any = None,
        seed: Any = None,
        known: Any = None,
        batch_size: int | None = None,
        noisy: bool | None = None,
        objectives: int | Mapping[str, str] | None = None,
        require: Mapping[str, Sequence[float | None]] | None = None,
        reference: ArrayLike | Mapping[str, float | None] | None = None,
        residuals: bool = False,
    ) -> None:
        residuals = flag("residuals", residuals)
        given = {name: value for name, value in locals().items() if name not in ("self", "known")}
        self._engine = Engine.start(Arguments(**given, values_everywhere=bool(require) or None))
        if known is not None:
            settings = self._engine.settings
            self._engine.know(read_known(known, settings.space, outputs=settings.outputs))

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.done

    @property
    def nfev(self) -> int:
        """The number of points told so far."""
        return self._engine.nfev

    @property
    def nit(self) -> int:
        """The number of iterations that have ended, not counting the starting swarm."""
        return max(self._engine.history.completed - 1, 0)

    def ask(self, n: int | None = None) -> Any:
        """Give points to evaluate.

        Parameters
        ----------
        n : int, optional
            Hand out so many more points, while others may still be out. ``"auto"`` has them as
            long as the budget and the space last. Another method gives what is left of its
            generation, which may be nothing until the points that are out have been told.
            Without n, it gives the points that are out again or, if there are none, a new batch.

        Returns
        -------
        ndarray of shape (n, D), or list of dict
            New points inside the bounds. Without n or `batch_size`, their number varies.
        """
        engine, count = self._engine, None if n is None else whole_number("n", n, 0)
        if engine.done:
            raise RuntimeError("The run has ended. Check `done` before ask(), and read result().")
        rows = engine.ask_all() if count is None else self._all_or_nothing(engine.ask, count)
        return engine.settings.space.variables.points(rows.copy())

    def tell(
        self,
        values: Any,
        violations: ArrayLike | None = None,
        *,
        points: Any = None,
    ) -> None:
        """Report on points from `ask`. A call that fails changes nothing.

        Parameters
        ----------
        values : array_like of shape (n,)
            The objective's values. NaN and infinities rank last. The value of an infeasible
            point is ignored, except under the static penalty. One number reports on one point,
            with that point's own `violations` and `points`. With `objectives`, a point has a dict
            of outputs or m values in place of its number, and a dict of columns serves too.
            With `residuals` the shape is (n, m), and a lone NaN may stand for a row.
        violations : array_like of shape (n,) or (n, M), optional
            How far each point breaks the constraints; zero or less is feasible. Signed values
            for each constraint let ``"auto"`` and the polish follow the boundary.
        points : array_like of shape (n, D), or list of dict, optional
            Which points these are: any that are out, in any order, with all their digits. By
            default they are all that are out, in the order of `ask`. A point that was told before,
            or never given, is a ValueError. But after ``ask()`` without n, a whole batch of
            points inside the bounds may stand in for it, if you repaired or replaced some.
        """
        engine, out = self._engine, self._engine.out
        if not len(out) and (points is None or not engine.is_piecewise):
            raise RuntimeError("tell() has no points to report on. Call ask() before each tell().")
        space, outputs, named = engine.settings.space, engine.settings.outputs, None
        width = engine.history.constraint_count
        if outputs is None:
            told = told_floats("values", values)
        else:
            named, is_one = _read_outputs(values, outputs, len(out) if points is None else None)
            told = np.reshape(list(map(outputs.value, named)), () if is_one else -1)
            width = width and width - outputs.width
        if has_truth_values(violations):
            warn(truth_values_notice("tell() got"))
        if told.ndim == 0:  # one point, which may come without its list
            told = told[None]
            violations = None if violations is None else told_floats("violations", violations)[None]
            is_bare = isinstance(points, Mapping) or (
                not space.variables.named and np.ndim(points) == 1
            )
            points = [points] if is_bare else points
        is_whole = points is None or (not engine.is_piecewise and told.shape == (len(out),))
        rows = (
            None if points is None else read_points(points, len(out) if is_whole else None, space)
        )
        count = len(out if rows is None else rows)
        checked, constraints = told if told.shape == (count,) else read_values(told, count), None
        if violations is None and width and np.isnan(checked).all():  # failures have none
            violations = np.full((count, width), np.nan)
        if violations is not None or width:
            constraints = read_violations(violations, count, width or None)
            if space.variables.named and lands_on_limits(space.variables):
                constraints = without_residues(constraints)
        if outputs is not None and named is not None:
            is_uncounted = constraints is None and width is None and np.isnan(checked).all()
            checked, constraints = outputs.columns(named, constraints)
            constraints = None if is_uncounted else constraints
            named = named if outputs.is_named else None
        if rows is not None and is_whole and engine.settings.batch_size:
            is_whole = bool((locate(rows, out) < 0).any())  # if not, they are in another order
        if is_whole and not engine.done:
            self._all_or_nothing(engine.tell, checked, constraints, named, rows)
        else:
            self._all_or_nothing(
                engine.tell_any, out if rows is None else rows, checked, constraints, named
            )

    def add(self, points: Any, values: Any, violations: ArrayLike | None = None) -> None:
        """Take results for points that `ask` never gave, at any time.

        Like `known`, they guide the search, can be its answer, and are not counted. One between
        two steps only guides it, and one outside the limits is left out with a warning. A call
        that fails changes nothing.

        Parameters
        ----------
        points : array_like of shape (n, D), or list of dict
            Where they were evaluated. One point may come without its list.
        values, violations : array_like
            As in `tell`.
        """
        engine, settings = self._engine, self._engine.settings
        is_bare = np.ndim(points) == 1 and not settings.space.variables.named
        if isinstance(points, Mapping) or (is_bare and len(points) == settings.space.dim):
            is_listed = settings.outputs is None and np.ndim(values) > 0
            points, values = [points], values if is_listed else [values]
            violations = None if violations is None else np.reshape(violations, (1, -1))
        if has_truth_values(violations):
            warn(truth_values_notice("add() got"))
        try:
            known = read_known(
                (points, values, violations), settings.space, outputs=settings.outputs
            )
        except (ValueError, TypeError) as error:
            raise type(error)(f"add() takes its points as known does: {error}") from None
        width, before = (
            getattr(known.constraints, "shape", (0, 0))[1],
            engine.history.constraint_count,
        )
        if before and violations is None and np.isnan(known.objectives).all():  # failures have none
            known.constraints = np.full((len(known), before), np.nan)
        elif before is not None and width != before and len(known):
            raise ValueError(
                f"add() got {width} constraint values for each point, but the run has {before}. "
                "Give the same violations as to tell()."
            )
        self._all_or_nothing(engine.add, known)

    def _all_or_nothing(self, action: Callable[..., Any], *arguments: Any) -> Any:
        before = self._engine.snapshot(is_for_a_file=False)
        try:
            return action(*arguments)
        except BaseException:  # Ctrl-C would otherwise leave half a step, which cannot go on
            self._engine = Engine.restored(before)
            raise

    def result(self) -> OptimizeResult:
        """Give the best point so far, at any time after the first `tell` or with `known`.

        Returns
        -------
        scipy.optimize.OptimizeResult
            With the fields that `minimize` describes.
        """
        engine = self._engine
        if engine.history.x is None:
            raise RuntimeError("There is no result yet. Call ask() and tell() first.")
        return fit_result(engine) if engine.settings.fitting else result_of(engine, traced=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to a checkpoint file, at any time, even between `ask` and `tell`.

        Parameters
        ----------
        path : path
            The file. It is replaced in one step, so a failed write leaves the old one whole.
        """
        runs.save(read_path("path", path), self._engine.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, bounds: Any = None) -> Self:
        """Open a checkpoint from `save` or from `minimize`. It runs no code from the file.

        Parameters
        ----------
        path : path
            The file. One that is damaged is refused with a ValueError.
        bounds : dict, optional
            The run's named variables. They are needed only if a `Choice` lists objects that are
            not plain data, such as functions, which a file holds by their labels.

        Returns
        -------
        Optimizer
            It goes on exactly as the saved one would have.
        """
        file = read_path("path", path)
        saved, optimizer = runs.load(file, bounds), cls.__new__(cls)
        saved.warn_if_inexact(file)
        if names := unstored(saved.engine.settings.space):
            warn(
                f"The checkpoint {file} holds only labels for some options of {', '.join(names)}. "
                "Pass the run's bounds to load() to get the objects themselves.",
            )
        optimizer._engine = saved.engine
        return optimizer

    def __copy__(self) -> Self:
        """A copy that shared its state would be the same run, so every copy is deep."""
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> State:
        state = vars(self).copy()  # a subclass may have more
        engine = state.pop("_engine")
        if (variables := engine.settings.space.variables).named:
            state["declared_bounds"] = variables.declared
        return stamped({**state, "checkpoint": runs.to_bytes(engine.snapshot())}, UPGRADES)

    def __setstate__(self, stored: State) -> None:
        state = upgraded(stored, UPGRADES)
        saved = runs.from_bytes(state.pop("checkpoint"), bounds=state.pop("declared_bounds", None))
        saved.warn_if_inexact(runs.IN_A_PICKLE)
        vars(self).update(state, _engine=saved.engine)
