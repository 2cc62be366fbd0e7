"""`minimize`'s checkpoint: when it is written, and whether a call may go on from it."""

import functools
import hashlib
import inspect
import json
import math
import reprlib
import time
import types
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import flag, same_values
from swarmadapt.core.history import History
from swarmadapt.core.limits import Limits
from swarmadapt.core.notices import warn
from swarmadapt.core.ranking import WORST
from swarmadapt.core.stored import shallow_copy
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.evaluation.custom_polish import Polishing
from swarmadapt.evaluation.modules import Survey
from swarmadapt.evaluation.objective import Evaluate, Objective
from swarmadapt.evaluation.pickling import Packer
from swarmadapt.space.stored import bounds_difference
from swarmadapt.storage.checkpoint import container, runs
from swarmadapt.storage.checkpoint.public import describe_best, read_best
from swarmadapt.storage.files import read_path, remove_partials
from swarmadapt.storage.log import LogMark, Verify

_ROUNDING = 1e-9  # relative; another processor may sum in another order

_RETRIES = 8  # before a difference counts as one; rounded noise often gives the same value again
_FAR, _FAR_TIMES = 10.0, 3  # deviations of known noise, and the evaluations that must all be so far
_REPEATED = 5  # evaluations of a point, for its noise to be known

_INTERVAL = 0.5  # seconds; half of what a kill may cost, as the next batch's time is a guess
_CAPS = Limits._fields[:3]
_AS_THE_USER_SAYS = {"values_everywhere": "constraints=True"}


def fingerprint(objective: Objective) -> str | None:
    """A hash of the functions with their code, data and source files; None if they hide any."""
    parts = [] if objective.constraints is None else objective.constraints.parts
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = [_contents(fun) for fun in (objective.fun, *(part.fun for part in parts))]
            packer = Packer()
            digest = hashlib.sha256(packer.pack((objective, contents)))
            for variable in Survey(packer.inventory, objective.fun).variables:
                digest.update(variable.digest)
            return digest.hexdigest()
    except Exception:  # whatever cannot be pickled or read
        return None


def _contents(fun: Any) -> tuple[Any, ...]:
    """What pickling by name leaves out."""
    if isinstance(fun, functools.partial):
        return tuple(
            part for one in (fun.func, *filter(callable, fun.args)) for part in _contents(one)
        )
    if isinstance(fun, types.MethodType):
        return _contents(fun.__func__)
    if not isinstance(fun, types.FunctionType):
        call = inspect.getattr_static(fun, "__call__", None)
        return _contents(call) if isinstance(call, types.FunctionType) else ()
    # A copy cannot be found by name, so it is pickled with its code and the globals that it reads.
    copy = types.FunctionType(
        fun.__code__, fun.__globals__, None, fun.__defaults__, fun.__closure__
    )
    source = Path(fun.__code__.co_filename)
    return copy, source.read_bytes() if source.is_file() else None


def _numbers(record: History) -> Floats:
    """The value, the constraints, and any further objectives."""
    others = np.empty(0) if record.objectives is None else record.objectives[1:]
    if record.score.violation:  # then they may not have been evaluated
        others = np.zeros(len(others))
    constraints = np.empty(0) if record.constraints is None else record.constraints
    return np.concatenate([[record.score.value], constraints, others])


def disagreement(evaluate: Evaluate, points: list[History], slack: float = 0.0) -> str | None:
    """Score saved points again, and describe a difference that is not noise or rounding.

    Constraints may also differ by ``slack``.
    """

    def scored_again(x: Floats) -> Floats:
        record = History()
        record.consider(x[None], *evaluate(x[None]))
        return _numbers(record)

    if points[-1].is_noisy:
        return _disagreement_under_noise(scored_again, points[-1])
    # Near a minimum of zero, rounding is relative to the function's size at the start.
    floor = np.nan_to_num(abs(_numbers(points[0])), posinf=0.0) * _ROUNDING**1.5
    floor[1:] += slack
    for saved in points:
        assert saved.x is not None
        then, now = _numbers(saved), scored_again(saved.x)
        if not len(then) == len(now) == len(floor):
            return "it has other constraints"
        with np.errstate(all="ignore"):
            differs = ~np.isclose(now, then, _ROUNDING, floor, equal_nan=True)
        if slack and (np.fmax(then, now)[1:] > 0).any():
            differs[0] = False  # a record may keep no value for an infeasible point
        if differs.any():
            again = (scored_again(saved.x) for _ in range(_RETRIES))
            if not all(np.array_equal(now, one, equal_nan=True) for one in again):
                return None  # noise: values cannot tell problems apart
            column = differs.nonzero()[0][-1]
            count = 0 if saved.constraints is None else len(saved.constraints)
            what = "a constraint" if 0 < column <= count else "fun"
            return f"at one of its points {what} gave {then[column]} then, and {now[column]} now"
    return None


def _disagreement_under_noise(
    scored_again: Callable[[Floats], Floats], saved: History
) -> str | None:
    """Only a value that stays far to one side of the noise shows another objective."""
    tally = saved.tally()
    if tally is None or tally.counts[row := int(tally.counts[:, 0].argmax()), 0] < 2:
        return None
    own, then = tally.take(slice(row, row + 1)), tally.means[row, 0]
    noise = own.deviations()[0]
    if own.counts[0, 0] < _REPEATED:
        noise = max(noise, tally.deviations()[0]) * _REPEATED
    values: list[float] = []
    while len(values) < _FAR_TIMES:
        values.append(scored_again(own.points[0])[0])
        gap = values[-1] - then
        if not (0 < _FAR * noise < abs(gap) < math.inf and gap * (values[0] - then) > 0):
            return None
    return f"at one of its points fun gave about {then:.6g} then, and {np.mean(values):.6g} now"


def _show(value: Any) -> str:
    if isinstance(value, str):
        return repr(value[:200])
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _difference(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    for name, value in now.items():
        then: Any = saved.get(name)
        if isinstance(value, dict) and isinstance(then, dict) and value != then:
            name, then, value = next(
                (f"{name}[{key!r}]", then.get(key), value.get(key))
                for key in (*value, *then)
                if then.get(key) != value.get(key)
            )
        if not same_values(then, value):
            if name == "bounds" and (difference := bounds_difference(then, value)):
                return difference
            name = _AS_THE_USER_SAYS.get(name, name)
            return f"its {name} is {_show(then)}, and this call's is {_show(value)}"
    return None


def _is_larger(now: dict[str, Any], then: dict[str, Any]) -> bool:
    """Whether a cap was raised or lifted, and none lowered. A new one may take its place."""
    changes = [
        math.inf if now[cap] is None else now[cap] - then[cap]
        for cap in _CAPS
        if then[cap] is not None
    ]
    return min(changes) >= 0 < max(changes)


@dataclass
class Kept:
    """What `minimize` has learnt that its engine does not hold. It is written with every save."""

    log: LogMark = field(default_factory=LogMark)
    tolerances: list[list[float]] | None = None  # of each constraint's equalities
    measured: dict[str, Any] = field(default_factory=dict)  # as `Measured` keeps it

    @classmethod
    def read(cls, saved: Any) -> "Kept":
        saved = json.loads(json.dumps(saved))  # anything but plain data is damage
        measured = {"residuals": saved["residuals"]} if "residuals" in saved else {}
        return cls(LogMark.read(saved), saved.get("tolerances"), measured)

    def describe(self) -> dict[str, object]:
        tolerances = {} if self.tolerances is None else {"tolerances": self.tolerances}
        return self.measured | tolerances | self.log.describe()


class Saver:
    """Takes a snapshot after every batch, and writes the last one when it is due or at the end.

    ``own`` holds the settings that the engine lacks, or is given in another form.
    """

    def __init__(
        self,
        path: Any,
        engine: Engine,
        objective: Objective,
        own: dict[str, Any],
        bounds: Any = None,
    ) -> None:
        self.path = read_path("checkpoint", path)
        self.engine, self.own, self.fingerprint = engine, own, fingerprint(objective)
        self.kept = Kept()
        self.callback_due = False
        self.polishing: Polishing | None = None
        self._first: History | None = None  # the best of the first batch that had a value
        self._saved: runs.SavedRun | None = None
        self._unsaved: tuple[Snapshot, bool, Polishing | None] | None = None
        self._is_known = False  # whether the functions are surely those of the saved run
        self._has_warned = False
        self._pace = 0.0  # seconds per point in the last batch
        if self.path.exists():
            self._open(bounds)

    @property
    def is_resumed(self) -> bool:
        return self._saved is not None

    def _open(self, bounds: Any) -> None:
        saved = self._saved = runs.load(self.path, bounds, self.engine.settings.fitting)
        settings = self.engine.settings
        now = {**settings.as_used(), **self.own}
        then = {**self.own, **saved.engine.settings.as_used()}
        self.engine = saved.engine
        with runs.parsing(self.path):
            if saved.notes is not None:  # `Optimizer.save` writes none
                then |= saved.notes["settings"]
                self._read_notes(saved.notes)
            spent = saved.engine.nfev + saved.engine.handed
            is_passed = then["maxfev"] is None and (settings.limits.maxfev or math.inf) <= spent
            if is_extended := _is_larger(now, then) and not is_passed:
                both_default = "swarm_size" not in settings.chosen | saved.engine.settings.chosen
                then |= {name: now[name] for name in (*_CAPS, *["swarm_size"] * both_default)}
            difference = _difference(then, now)
        if difference is not None:
            raise container.refusal(
                self.path,
                f"is from another problem or other settings: {difference}",
                "Repeat the call that made it, perhaps with a larger budget, or name another file",
            )
        if is_extended:
            self.engine, self.polishing = saved.engine.extended(settings), None

    def _read_notes(self, notes: Any) -> None:
        space = self.engine.settings.space
        self.callback_due = flag("callback_due", notes["callback_due"])
        self.polishing = Polishing.read(notes["polishing"], space)
        self._first = None if notes["first"] is None else read_best(notes["first"], space)
        self.kept = Kept.read(notes.get("kept", {}))
        saved = notes["fingerprint"]
        self._is_known = isinstance(saved, str) and saved == self.fingerprint

    def begin(self, verify: Verify) -> None:
        """Check a saved run against the functions, or write a new one so that a bad path shows."""
        if self._saved is None:
            runs.save(self.path, self.engine.snapshot(), notes=self._notes(False, None))
        elif not self._is_known:
            histories = (self._first, self.engine.history)
            to_verify = [history for history in histories if history and self._can_verify(history)]
            to_verify = [self.engine.history] if self.engine.history.is_noisy else to_verify
            if to_verify and (difference := verify(to_verify)):
                raise container.refusal(self.path, f"is from another problem: {difference}")
        if self._saved is not None:
            self._saved.warn_if_inexact(self.path)
        remove_partials(self.path)
        self._written_at = self._kept_at = time.perf_counter()
        self._kept_nfev = self.engine.nfev

    def _can_verify(self, history: History) -> bool:
        """A point that failed says nothing of the functions, and may not fail again."""
        if history.x is None or history.score == WORST:
            return False
        return not self.engine.is_known(history.x)

    def keep(self, callback_due: bool = False, polishing: Polishing | None = None) -> None:
        engine, now = self.engine, time.perf_counter()
        if self._first is None and self._can_verify(engine.history):
            self._first = shallow_copy(engine.history)
        self._unsaved = engine.snapshot(), callback_due, polishing
        if engine.nfev > self._kept_nfev:
            self._pace = (now - self._kept_at) / (engine.nfev - self._kept_nfev)
        coming = self._pace * (1 if engine.batch is None else len(engine.batch))
        if now + coming - self._written_at >= _INTERVAL:
            self.flush()
            now = self._written_at = time.perf_counter()
        self._kept_at, self._kept_nfev = now, engine.nfev

    def flush(self) -> None:
        """Write the last snapshot. A disk that has filled up does not end the run."""
        if self._unsaved is None:
            return
        snapshot, callback_due, polishing = self._unsaved
        try:
            runs.save(self.path, snapshot, notes=self._notes(callback_due, polishing))
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"{error}. The previous checkpoint is whole. The run goes on, and saves "
                    "again when it can.",
                    RuntimeWarning,
                )
        else:
            self._unsaved, self._has_warned = None, False

    def _notes(self, callback_due: bool, polishing: Polishing | None) -> dict[str, Any]:
        return {
            "settings": self.own,
            "kept": self.kept.describe(),
            "fingerprint": self.fingerprint,
            "first": None if self._first is None else describe_best(self._first),
            "callback_due": callback_due,
            "polishing": None if polishing is None else polishing.describe(),
        }
