"""What a checkpoint keeps of a run.

The public part is the settings, the best point, the population and the history; every later
release must read it. The private part continues the run exactly, and a release that cannot use it
starts the method afresh from the public part.
"""

import dataclasses
import hashlib
import math
import time
import warnings
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt import __version__
from swarmadapt.checkpoint import container
from swarmadapt.checkpoint.values import Encoder, decode
from swarmadapt.core.arrays import Floats
from swarmadapt.core.budget import Stop
from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.record import Record
from swarmadapt.core.scores import Scored
from swarmadapt.core.start import own_generator
from swarmadapt.engine import polishing
from swarmadapt.engine.loop import Engine, Snapshot
from swarmadapt.engine.opening import Inherited
from swarmadapt.engine.settings import Settings, read_settings
from swarmadapt.migrations.checkpoints import upgraded_private
from swarmadapt.variables.box import Box
from swarmadapt.variables.points import read_points

STATE_VERSION = 2  # of the engine's own part; each method and the polish have theirs
IN_A_PICKLE = Path("inside this pickle")

_ENGINE_FIELDS = ("state", "polish", "held_back", "journal", "mark", "inherited")
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class Saved(NamedTuple):
    engine: Engine
    asked: bool  # whether the pending points are out with the caller
    notes: Any  # what `minimize` keeps beside the run
    lost_state: bool  # whether the method had to start afresh

    def warn_if_inexact(self, path: Path, stacklevel: int) -> None:
        if self.lost_state:
            warnings.warn(
                f"This release cannot use the method's state in the checkpoint {path}. The run "
                "goes on from its best point and population, but not as it would have unbroken.",
                stacklevel=stacklevel + 1,
            )


def save(path: Path, snapshot: Snapshot, asked: bool = False, notes: Any = None) -> None:
    container.write(path, to_bytes(snapshot, asked, notes))


def load(path: Path) -> Saved:
    return from_bytes(container.read(path), path)


def to_bytes(snapshot: Snapshot, asked: bool = False, notes: Any = None) -> bytes:
    engine, encode = snapshot.as_engine(), Encoder()
    content = {
        "written_by": __version__,
        "public": encode({**_public(engine, snapshot.elapsed), "asked": asked, "minimize": notes}),
        "private": None if engine.pending is None else encode(_private(engine)),
    }
    return container.pack(content, encode.arrays)


def from_bytes(data: bytes, path: Path = IN_A_PICKLE) -> Saved:
    content, arrays = container.unpack(path, data)
    with parsing(path):
        public = decode(content["public"], arrays)
        engine, swarm = _from_public(public)
        asked, notes = flag("asked", public["asked"]), public["minimize"]
        if engine.stop != Stop.RUNNING:
            engine.inherited, engine.pending = Inherited(swarm, None), None
            return Saved(engine, False, notes, False)
        nfev, pending = engine.run.nfev, _points(public["pending"], engine.settings.box)
        with suppress(Exception):  # a state from another release can fail in any way
            private = upgraded_private(content["private"])
            if _resume(engine, private, arrays) and _agrees(engine, nfev, swarm, pending):
                engine.pending = pending
                return Saved(engine, asked, notes, False)
        engine = _from_public(public)[0]  # the attempt may have left it half changed
        engine.inherit(swarm, pending if asked else None)
        return Saved(engine, asked, notes, True)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Refuse the file by name if what it holds is malformed."""
    try:
        yield
    except _MALFORMED as error:
        raise container.refusal(path, f"is damaged ({type(error).__name__}: {error})") from error


def _public(engine: Engine, elapsed: float) -> dict[str, Any]:
    record, population = engine.record, None
    if record.x is not None:
        points, scores, _ = engine.population()
        population = {"points": points, "values": scores.imag, "violations": scores.real}
    return {
        "settings": engine.settings.as_given(),
        "status": int(engine.stop),
        "nfev": engine.run.nfev,
        "seconds": elapsed,
        "best": describe_best(record),
        "population": population,
        "history": np.array(record.history).reshape(-1, 2),
        "pending": engine.pending,
    }


def describe_best(record: Record) -> dict[str, Any]:
    value, violation = record.score.imag, record.score.real
    return {
        "x": record.x,
        "value": value,
        "violation": violation,
        "constraints": record.constraints,
    }


def read_best(best: Any, box: Box) -> Record:
    record = Record()
    if best["x"] is not None:
        record.x = _points(best["x"][None], box)[0]
        record.score = complex(float(best["violation"]), float(best["value"]))
        if not record.score.real >= 0 or math.isnan(record.score.imag):
            raise ValueError("the best point has no score")
        if best["constraints"] is not None:
            record.constraints = _floats(best["constraints"], 1)
    return record


def _floats(value: Any, ndim: int) -> Floats:
    if not isinstance(value, np.ndarray) or value.dtype != float or value.ndim != ndim:
        raise ValueError(f"expected an array of floats with {ndim} axes")
    return value


def _points(value: Any, box: Box) -> Floats:
    return read_points(_floats(value, 2), max(len(value), 1), box)


def _from_public(public: Any) -> tuple[Engine, Scored | None]:
    """An engine with the saved record and no method state, and the saved population."""
    given = public["settings"]
    settings = read_settings(given["bounds"], given["method"], given)
    record = read_best(public["best"], settings.box)
    nfev, stop = whole_number("nfev", public["nfev"], 0), Stop(public["status"])
    history = _floats(public["history"], 2)
    counts = np.r_[1, history[:, 0], nfev] if len(history) else np.ones(1)
    if history.shape[1] != 2 or not (counts[1:] >= counts[:-1]).all():
        raise ValueError("the history does not fit the count of evaluations")
    record.history = array("d", history.tobytes())

    maxfev, running = settings.limits.maxfev, stop == Stop.RUNNING
    overspent = running and maxfev is not None and nfev >= maxfev
    if overspent or (record.x is None) != (nfev == 0) or not (running or len(history)):
        raise ValueError("the status does not fit the count of evaluations")
    swarm = None
    if record.x is not None:
        population = public["population"]
        points = _points(population["points"], settings.box)
        swarm = Scored(points, np.zeros(len(points), complex))
        swarm.scores.real = _floats(population["violations"], 1)
        swarm.scores.imag = _floats(population["values"], 1)

    # A fresh start gets a stream of its own, and the same one every time.
    digest = hashlib.sha256(repr((settings.seed, nfev, record.score)).encode())
    engine = Engine(settings, own_generator(int.from_bytes(digest.digest())))
    engine.record, engine.stop, engine.run.nfev = record, stop, nfev
    engine.began = time.perf_counter() - real_number("seconds", public["seconds"], 0)
    return engine, swarm


def _defaults(settings: Settings) -> list[Any]:
    """What a later release may fill in differently, although it was given the same arguments."""
    return [settings.size, settings.frame, *settings.limits, dataclasses.asdict(settings.method)]


def _run_fields(engine: Engine) -> dict[str, Any]:
    fields = vars(engine.run).items()
    return {key: value for key, value in fields if key != "rng" and not key.startswith("_")}


def _private(engine: Engine) -> dict[str, Any]:
    return {
        "version": STATE_VERSION,
        "method_version": engine.settings.method.state_version,
        "polish_version": polishing.STATE_VERSION,
        "defaults": _defaults(engine.settings),
        "engine": {name: getattr(engine, name) for name in _ENGINE_FIELDS},
        "run": _run_fields(engine),
    }


def _resume(engine: Engine, encoded: Any, arrays: list[np.ndarray]) -> bool:
    """Put the private part in place and replay its step. False if it is from other code."""
    versions = encoded["version"], encoded["method_version"]
    if versions != (STATE_VERSION, engine.settings.method.state_version):
        return False
    if encoded["engine"]["polish"] and encoded["polish_version"] != polishing.STATE_VERSION:
        return False
    private = decode(encoded, arrays)
    if private["defaults"] != _defaults(engine.settings):
        return False
    vars(engine).update({name: private["engine"][name] for name in _ENGINE_FIELDS})
    vars(engine.run).update({name: private["run"][name] for name in _run_fields(engine)})
    engine.pending = None
    engine.replay()
    return True


def _agrees(engine: Engine, nfev: int, swarm: Scored | None, pending: Floats) -> bool:
    """Whether the replay has led to the public part."""
    if engine.run.nfev != nfev or engine.pending is None or engine.pending.shape != pending.shape:
        return False
    if swarm is not None:
        points, scores, _ = engine.population()
        if not (np.array_equal(points, swarm.points) and np.array_equal(scores, swarm.scores)):
            return False
    box = engine.settings.box  # another processor may round differently
    return bool((abs(engine.pending - pending) <= 1e-9 * (box.upper - box.lower)).all())
