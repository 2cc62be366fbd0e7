"""One run of `minimize`, from its arguments to its last point."""

import dataclasses
import functools
import inspect
import itertools
import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.checks import flag, one_of, real_number, whole_number
from swarmadapt.core.estimates import with_error
from swarmadapt.core.history import History
from swarmadapt.core.limits import Stop
from swarmadapt.core.notices import warn
from swarmadapt.core.ranking import WORST
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import PENALTY_OPTIONS, Arguments
from swarmadapt.evaluation.callbacks import Callbacks, Progress
from swarmadapt.evaluation.constraints import Constraint, Constraints
from swarmadapt.evaluation.custom_polish import SHARE, Polisher, custom_polish
from swarmadapt.evaluation.equalities import TOLERANCE, Measured, probed, restored, warn_if_loose
from swarmadapt.evaluation.evaluator import Evaluator, Failures, from_log
from swarmadapt.evaluation.objective import (
    Evaluate,
    Objective,
    Outcomes,
    Trial,
    attempt,
    note,
    shown,
)
from swarmadapt.evaluation.pools import Inline, Pool
from swarmadapt.evaluation.saving import Saver, disagreement, fingerprint
from swarmadapt.searchers import get_method, read_options
from swarmadapt.space.outputs import read_outputs
from swarmadapt.storage.checkpoint import runs
from swarmadapt.storage.files import is_path, read_path
from swarmadapt.storage.known import read_known
from swarmadapt.storage.log import Log, known_beside, open_log
from swarmadapt.storage.log_format import VariableColumns

_OTHER_OPTIONS = (*PENALTY_OPTIONS, "equality_tol", "maxiter", "maxfev", "disp")

# Points that wait in the pool's queue, so that no worker idles while the method thinks: as a share
# of the workers, this multiple of the share of time spent thinking. Slow evaluations get none.
_QUEUED_PER_THINKING = 2.0
_MOST_QUEUED = 0.5


@dataclasses.dataclass(frozen=True, kw_only=True)
class Call(Arguments):
    """The arguments of `minimize`, yet to be checked."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    constraints: Any = ()
    vectorized: bool = False
    workers: Any = 1
    callback: Callable[[Any], bool] | None = None
    disp: bool = False
    checkpoint: Any = None
    on_error: str = "raise"
    eval_timeout: float | None = None
    log: Any = None
    known: Any = None
    asynchronous: bool = False


def _read_limit(seconds: Any) -> float | None:
    if seconds is not None and real_number("eval_timeout", seconds, 0) == 0:
        raise ValueError("eval_timeout must be more than 0 seconds. Pass None for no limit.")
    return None if seconds is None else float(seconds)


def _check_files(call: Call) -> None:
    """A checkpoint replaces its file on every save."""
    for name, given in (("log", call.log), ("known", call.known)):
        if call.checkpoint is not None and is_path(given):
            path = read_path("checkpoint", call.checkpoint)
            if path == read_path(name, given):
                raise ValueError(f"{name} and checkpoint both name {path}. Give each its own file.")


def _check_takes_a_seed(fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
    """Under ``on_error="skip"``, the slip would pass for a hundred failed points."""
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may have none
        return
    try:
        signature.bind_partial(None, *args, seed=0)
    except TypeError:
        raise TypeError(
            f"seeded=True calls fun with the keyword seed, which fun{signature} cannot take. "
            "Define it as fun(x, seed), with seed after any args."
        ) from None


def _adopt_logged(engine: Engine, evaluator: Evaluator) -> None:
    """Tell the engine all that is left of the log, whether it has proposed those points or not."""
    if evaluator.log is not None and (rest := evaluator.log.take_rest()):
        trials = [from_log(entry) for _, entry in rest]
        for trial in trials:
            evaluator.failures.judge(trial)
        engine.adopt(np.array([point for point, _ in rest]), *evaluator.outcomes(trials))


class Driver:
    def __init__(self, call: Call) -> None:
        _check_files(call)
        self._call, options = call, read_options(call.options)
        tolerance = options.pop("equality_tol", None)
        self._tolerance = real_number(
            "options['equality_tol']", TOLERANCE if tolerance is None else tolerance, 0
        )
        if own := {key: value for key, value in options.items() if key not in PENALTY_OPTIONS}:
            # Checked here too, so that a misspelling is compared with every key that would do.
            get_method(str(call.method), own, _OTHER_OPTIONS)
        self._skips = one_of("on_error", call.on_error, ("raise", "skip")) == "skip"
        self._limit = _read_limit(call.eval_timeout)
        self._is_asynchronous = flag("asynchronous", call.asynchronous)
        self._is_serial = type(call.workers) is not bool and call.workers == 1
        maxfev = None if call.maxfev is None else whole_number("maxfev", call.maxfev, 1)
        self._maxfev = maxfev
        self.log: Log | None = None

        returns_constraints = call.constraints is True
        outputs = read_outputs(call.objectives, call.require, call.reference)
        self._required = 0 if outputs is None else outputs.width  # the last of the constraints
        # Only a constraint with a function of its own keeps `fun` from being called.
        is_told_all = returns_constraints or (self._required > 0 and not call.constraints)
        given = dataclasses.replace(call, options=options, values_everywhere=is_told_all)
        if callable(call.polish) and (outputs is None or outputs.count == 1):
            left = maxfev and maxfev - int(SHARE * maxfev)
            given = dataclasses.replace(given, polish=False, maxfev=left)
        # A checkpoint's engine may take its place.
        self.engine = Engine.start(given, is_copied=call.checkpoint is not None)

        settings, vectorized = self.engine.settings, flag("vectorized", call.vectorized)
        if vectorized and not self._is_serial:
            warn("workers overrides vectorized: fun gets one point at a time.")
        if (outputs := settings.outputs) is not None and tolerance is not None:
            outputs = dataclasses.replace(outputs, tolerance=self._tolerance)
        self._objective = Objective(
            call.fun,
            call.args,
            constraints=None,
            named=settings.space.variables if settings.space.variables.named else None,
            returns_constraints=returns_constraints,
            vectorized=vectorized and self._is_serial,
            everywhere=settings.penalty.kind == "static",
            seed_column=settings.space.dim if settings.seeded else None,
            outputs=outputs,
        )
        if settings.seeded:
            _check_takes_a_seed(call.fun, call.args)
        starts = len(settings.init) if isinstance(settings.init, np.ndarray) else 0
        self._measured = Measured(None if tolerance is None else self._tolerance, starts)
        # The paper's frame keeps the absolute default, so that a seed repeats in every release.
        self._is_scaled = tolerance is None and settings.frame != "paper"
        self._may_be_loose = tolerance is None and not self._is_scaled

    def run(
        self,
        parts: list[Constraint],
        callback: Callable[[], bool] | None,
        polisher: Polisher | None,
    ) -> dict[str, Any]:
        """Run to the end. Gives what a polisher adds to the result."""
        call, objective = self._call, self._objective
        if parts:
            tolerances = [self._tolerance] * len(parts)
            objective.constraints = Constraints(parts, objective.named, tolerances)
            if self._is_scaled:
                self._set_tolerances(probed(objective, self.engine.settings.space, self._limit))
        if (known := known_beside(call.known, call.log)) is not None:
            self._take_known(known)
        saver = None if call.checkpoint is None else self._open_checkpoint(polisher is not None)
        with ExitStack() as stack:
            pool = self._open_pool(stack)
            log = self.log = None if call.log is None else self._open_log(pool, saver, stack)
            if saver is not None:
                slack = TOLERANCE * (objective.returns_constraints or self._required > 0)
                saver.begin(functools.partial(self._verify, pool, slack))
                stack.callback(saver.flush)
            progress = Progress(self.engine, self._maxfev) if call.disp else None
            if progress is not None:
                stack.callback(progress.close)
            evaluator = self._evaluator(pool, log)
            callbacks = Callbacks(self.engine, callback, progress, saver, evaluator.failures)
            try:
                return self._search(evaluator, callbacks, polisher)
            except Exception as error:
                self._note_best(error)
                raise

    @property
    def equalities(self) -> int:
        """The number of h that `fun` returns."""
        return sum(self._measured.counts[1:]) * self._objective.returns_constraints

    def excess(self) -> list[Floats] | None:
        """By how much the best point breaks each component of each constraint, or of g and h.

        The limits on outputs come last.
        """
        history, objective = self.engine.history, self._objective
        if history.x is None or history.constraints is None:
            return None
        own, excess = history.constraints[: len(history.constraints) - self._required], []
        if objective.constraints is not None:
            excess = objective.constraints.excess(own, history.x, objective.vectorized)
        elif len(own) or not self._required:
            excess = self._measured.excess(own)
        if objective.outputs is not None and self._required:
            excess.append(objective.outputs.excess(history.constraints))
        return excess

    def _set_tolerances(self, tolerances: list[Any]) -> None:
        objective = self._objective
        assert objective.constraints is not None
        objective.constraints = Constraints(
            objective.constraints.parts, objective.named, tolerances
        )

    def _take_known(self, given: Any) -> None:
        objective = self._objective
        space, tolerances = self.engine.settings.space, self._measured.of_known
        known = read_known(given, space, tolerances, objective.outputs)
        has_own = known.constraints is not None and known.constraints.shape[1] > self._required
        if objective.constraints is not None and not has_own and len(known):
            screen = objective.without_fun()
            own = self._verifier(Inline(functools.partial(attempt, screen)), screen)(known.points)[
                1
            ]
            if own is not None and known.constraints is not None:
                own = np.hstack([own, known.constraints])
            known.constraints = own
        elif has_own and not objective.is_constrained:
            raise ValueError(
                "known holds constraints, but this call has none. Pass constraints=True if fun "
                "returns them too, or leave them out of known."
            )
        self.engine.know(known)

    def _open_checkpoint(self, is_polished: bool) -> Saver:
        constraints, call = self._objective.constraints, self._call
        own: dict[str, Any] = {
            "constraint_count": 0 if constraints is None else len(constraints.parts),
            "equality_tol": self._tolerance,
        }
        own |= {"polish": "callable", "maxfev": self._maxfev} if is_polished else {}
        saver = Saver(call.checkpoint, self.engine, self._objective, own, call.bounds)
        self.engine, kept = saver.engine, saver.kept
        with runs.parsing(saver.path):
            self._measured.keep_in(kept.measured)
            if constraints is not None and not saver.is_resumed:
                kept.tolerances = [np.ravel(one).tolist() for one in constraints.tolerances]
            elif constraints is not None:  # release 0.1.0 had one tolerance for all
                saved = kept.tolerances or [[self._tolerance]] * len(constraints.parts)
                self._set_tolerances(restored(saved, constraints))
        return saver

    def _open_pool(self, stack: ExitStack) -> Pool:
        if self._is_serial and self._limit is None:
            return Inline(functools.partial(attempt, self._objective))
        from swarmadapt.evaluation.pools.choice import open_pool  # most runs need none of it

        pool = open_pool(self._call.workers, self._objective, self._limit, self._skips, stack)
        if self._is_asynchronous and not pool.is_asynchronous:
            raise ValueError(
                "asynchronous=True needs workers that take one point at a time, and a map waits "
                "for a whole batch. Pass the executor itself, a Dask Client, or a number under "
                "joblib's default, threading or Dask backend."
            )
        return pool

    def _open_log(self, pool: Pool, saver: Saver | None, stack: ExitStack) -> Log:
        is_unrepeatable = self.engine.history.is_noisy and not self.engine.settings.seeded
        opened = open_log(
            self._call.log,
            VariableColumns(self.engine.settings.space),
            counted=self.engine.nfev,
            fingerprint=fingerprint(self._objective) if saver is None else saver.fingerprint,
            constrained=self._objective.is_constrained,
            retry_failures=not self._skips,
            known=self._call.known,
            equality_tol=self._tolerance,
            is_seeded=self.engine.settings.seeded,
            outputs=self._objective.outputs,
            mark=None if saver is None else saver.kept.log,
            verify=None if is_unrepeatable else functools.partial(self._verify, pool, 0.0),
        )
        return stack.enter_context(opened)

    def _verify(self, pool: Pool, slack: float, points: list[History]) -> str | None:
        """How the functions now differ at points that were saved, if they do."""
        evaluate = self._verifier(pool, self._objective)

        def evaluate_patiently(x: Points) -> Outcomes:
            outcomes = evaluate(x)  # a simulator may fail once, and give no constraints
            return evaluate(x) if np.isnan(outcomes[0]).any() else outcomes

        return disagreement(evaluate_patiently, points, slack)

    def _verifier(self, pool: Pool, objective: Objective) -> Evaluate:
        """Scores points that are no part of the search."""
        failures = Failures(self._skips, has_worked=True)
        tolerances = Measured(self._tolerance, 0)
        return Evaluator(pool, objective, failures, tolerances, None, None, is_fine=True)

    def _evaluator(self, pool: Pool, log: Log | None) -> Evaluator:
        history = self.engine.history
        failures = Failures(self._skips, has_worked=self.engine.nfev > history.nfail)
        is_fine = self._skips or log is not None or self._limit is not None
        return Evaluator(
            pool, self._objective, failures, self._measured, log, self._salvage, is_fine
        )

    def _salvage(self, tasks: Points, outcomes: Outcomes) -> None:
        self.engine.history.consider(tasks[:, : self.engine.settings.space.dim], *outcomes)

    def _search(
        self, evaluator: Evaluator, callbacks: Callbacks, polisher: Polisher | None
    ) -> dict[str, Any]:
        engine, objective, history = self.engine, self._objective, self.engine.history
        evaluate: Evaluate = evaluator
        is_plain_fit = engine.settings.fitting and self._is_serial and not objective.vectorized
        needs_trials = objective.outputs and (objective.is_constrained or not is_plain_fit)
        if not (evaluator.is_fine or objective.returns_constraints or needs_trials):
            evaluate = evaluator.pool.shortcut(objective, self._salvage) or evaluator
        callbacks.catch_up()
        if self._is_asynchronous and not self._is_serial:
            Scheduler(engine, evaluator, self._call.batch_size).run(callbacks)
        self._retrace(evaluator, callbacks)
        is_seeded = engine.settings.seeded
        while (batch := engine.batch) is not None:
            engine.tell(*evaluate(engine.tasks(len(batch)) if is_seeded else batch))
            if callbacks.is_needed:
                callbacks.after_batch()
        polished = {}
        if history.is_noisy:  # a local search would follow the noise, and spoil the estimate
            polisher = None
        if polisher and (
            callbacks.polishing or (engine.stop != Stop.TARGET and history.score != WORST)
        ):
            objective.everywhere = True  # local optimizers step across the boundary
            polished = custom_polish(
                polisher,
                evaluate,
                engine,
                self._maxfev,
                callbacks.polishing,
                callbacks.polished,
                objective.returns_constraints or self._required > 0,
            )
        evaluator.failures.conclude(history.nfail, engine.nfev)
        evaluator.idleness.conclude()
        if self._may_be_loose and objective.constraints and history.x is not None:
            warn_if_loose(objective, engine.settings.space, self._limit, history.x)
        return polished

    def _retrace(self, evaluator: Evaluator, callbacks: Callbacks) -> None:
        """Follow the log's rows. Where rounded values lead the search another way, a method that
        takes any points is told the rest at once, so that none is evaluated again.
        """
        engine, log = self.engine, evaluator.log
        while log is not None and log.holds and engine.batch is not None:
            tasks = engine.tasks(len(engine.batch))
            if engine.settings.method.is_asynchronous and log.has_led_astray(tasks):
                _adopt_logged(engine, evaluator)
            else:
                engine.tell(*evaluator(tasks))
            if callbacks.is_needed:
                callbacks.after_batch()

    def _note_best(self, error: Exception) -> None:
        history = self.engine.history
        if history.x is None or history.score == WORST:
            return note(error, "there is no best point so far.")
        if history.front is not None and not history.score.violation:
            return note(error, f"the front so far has {len(history.front.results())} points.")
        x, violation = shown(history.x, self._objective.named), history.score.violation
        broken = f", violation {violation}" if 0 < violation < math.inf else ""
        value: Any = self.engine.settings.sign * history.score.value
        value = with_error(value, history.error) if history.is_noisy else value
        note(error, f"the best so far is x = {x} with value {value}{broken}.")


class Scheduler:
    """The asynchronous loop: it gives each free worker a new point, so none waits for another.

    ``width`` stands in for an unknown number of workers.
    """

    def __init__(self, engine: Engine, evaluator: Evaluator, width: int | None) -> None:
        self.engine, self._evaluator, self._width = engine, evaluator, width or os.cpu_count() or 1
        self._flying: dict[int, Point] = {}
        self._numbers = itertools.count()

    def run(self, callbacks: Callbacks) -> None:
        """Points in flight when the run ends are waited for, and count."""
        engine, evaluator = self.engine, self._evaluator
        self._resume()
        began, waited = time.perf_counter(), 0.0
        while self._flying or not engine.done:
            workers = self._workers()
            thinking = 1 - waited / (time.perf_counter() - began) if waited else 0.0
            queued = int(workers * min(_QUEUED_PER_THINKING * thinking, _MOST_QUEUED))
            if evaluator.pool.size() is None:  # it might start them all at once
                queued = 0
            room = workers + queued - len(self._flying)
            if room > 0 and not engine.done and self._launch(self._ask(room)):
                callbacks.after_batch()
            elif self._flying:
                flying, since = len(self._flying), time.perf_counter()
                arrived = list(evaluator.arrivals())
                waited += time.perf_counter() - since
                if arrived:
                    self._tell([(self._flying.pop(number), trial) for number, trial in arrived])
                    evaluator.idleness.after_arrival(flying, len(arrived), workers)
                    callbacks.after_batch()
            else:
                assert engine.done, "the engine has no point to give, and none is out"

    def _ask(self, count: int) -> Points:
        before = self.engine.handed
        self.engine.ask(count)
        return self.engine.tasks(self.engine.handed)[before:]

    def _workers(self) -> int:
        return self._evaluator.pool.size() or self._width

    def _resume(self) -> None:
        """Logged rows came in an order that no run repeats, so they are not retraced."""
        engine = self.engine
        if engine.done:
            return
        engine.ask(max(self._workers() - len(engine.out), 0))
        if engine.settings.method.is_asynchronous and not engine.done:
            _adopt_logged(engine, self._evaluator)
        if not engine.done:
            self._launch(engine.tasks(engine.handed))

    def _launch(self, points: Points) -> bool:
        """Send points off, or tell at once what the log holds for them. True if it held any."""
        log, held, fresh = self._evaluator.log, [], {}
        for point in points:
            entry = log.take(point) if log is not None and log.holds else None
            if entry is None:
                fresh[next(self._numbers)] = point
            else:
                held.append((point, from_log(entry)))
        self._flying |= fresh
        self._evaluator.submit({number: point[None] for number, point in fresh.items()})
        if held:
            self._tell(held)
        return bool(held)

    def _tell(self, ended: list[tuple[Point, Trial]]) -> None:
        """Those that came with one that raises are told all the same."""
        errors, points, trials = [], [], []
        for point, trial in ended:
            try:
                self._evaluator.failures.judge(trial)
            except Exception as error:
                errors.append(error)
            else:
                points.append(point)
                trials.append(trial)
        if trials:
            self.engine.tell_any(np.array(points), *self._evaluator.outcomes(trials))
        if errors:
            raise errors[0]
