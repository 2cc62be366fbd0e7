"""The part of a checkpoint that every later release must read. Nothing in it is taken on trust."""

import math
from array import array
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Scores
from swarmadapt.core.budget import Stop
from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.memo import Remembered
from swarmadapt.core.record import Record
from swarmadapt.core.scores import Scored
from swarmadapt.core.trace import Trace, Traced
from swarmadapt.engine.settings import read_settings
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.space.points import check_rows
from swarmadapt.space.space import Space
from swarmadapt.space.stored import revived


def describe_run(snapshot: Snapshot) -> dict[str, Any]:
    record, population = snapshot.record(), None
    if snapshot.swarm is not None:
        points, scores, _ = snapshot.swarm
        population = {"points": points, "values": scores.imag, "violations": scores.real}
    return {
        "settings": snapshot.settings.as_given(),
        "status": int(snapshot.stop),
        "nfev": snapshot.nfev,
        "nfail": record.nfail,
        "constraint_count": record.constraint_count,
        "seconds": snapshot.elapsed,
        "best": describe_best(record),
        "population": population,
        "history": np.array(record.history).reshape(-1, 2),
        "pending": snapshot.pending,
        "asked": snapshot.handed > 0,
        "late": snapshot.handed if snapshot.pending is None else 0,
        "piecewise": snapshot.is_piecewise,
        "memo": snapshot.memo._asdict(),
        "trace": record.trace.saved()._asdict(),
    }


def describe_best(record: Record) -> dict[str, Any]:
    value, violation = record.score.imag, record.score.real
    return {
        "x": record.x,
        "value": value,
        "violation": violation,
        "constraints": record.constraints,
    }


def read_best(best: Any, space: Space) -> Record:
    record = Record()
    if best["x"] is not None:
        record.x = _points(best["x"][None], space)[0]
        record.score = complex(float(best["violation"]), float(best["value"]))
        if not record.score.real >= 0 or math.isnan(record.score.imag):
            raise ValueError("the best point has no score")
        if best["constraints"] is not None:
            record.constraints = _array(best["constraints"], float, None)
            record.constraint_count = len(record.constraints)
    return record


def read_run(public: Any, bounds: Any) -> Snapshot:
    given = revived(public["settings"], bounds)
    settings = read_settings(given["bounds"], given["method"], given)
    nfev, stop = whole_number("nfev", public["nfev"], 0), Stop(public["status"])
    record = _read_record(public, settings.space, nfev)
    record.values_everywhere = settings.values_everywhere
    history, memo = _read_history(public["history"], nfev), _read_memo(public.get("memo"), record)

    maxfev, running = settings.limits.maxfev, stop == Stop.RUNNING
    overspent = running and maxfev is not None and nfev >= maxfev
    if overspent or (record.x is None) != (nfev + memo.pinned == 0) or not (running or history):
        raise ValueError("the status does not fit the count of evaluations")
    pending = _points(public["pending"], settings.space) if running else None
    handed = whole_number("late", public.get("late", 0), 0)
    if pending is not None:
        handed = len(pending) * flag("asked", public["asked"])
    return Snapshot(
        settings,
        stop,
        real_number("seconds", public["seconds"], 0),
        nfev,
        record,
        (history, len(history), history[-2:]),
        None if record.x is None else _read_swarm(public["population"], settings.space),
        pending,
        handed,
        flag("piecewise", public.get("piecewise", False)),
        memo,
    )


def _array(value: Any, kind: Any, *shape: int | None) -> Any:
    """A length of None may be any."""
    is_fit = isinstance(value, np.ndarray) and value.dtype == kind and value.ndim == len(shape)
    if not is_fit or any(n not in (None, m) for n, m in zip(shape, value.shape, strict=True)):
        raise ValueError(f"expected an array of {np.dtype(kind)} with the shape {shape}")
    return value


def _points(value: Any, space: Space) -> Floats:
    if not len(_array(value, float, None, space.dim)):
        raise ValueError("expected some points")
    return check_rows(value, space)


def _read_record(public: Any, space: Space, nfev: int) -> Record:
    record = read_best(public["best"], space)
    record.nfail = whole_number("nfail", public.get("nfail", 0), 0)
    if (count := public.get("constraint_count")) is not None:
        if record.constraint_count not in (None, count):
            raise ValueError("the best point has another number of constraints")
        record.constraint_count = whole_number("constraint_count", count, 0)
    record.trace = Trace(Traced(nfev, nfev))
    if public.get("trace") is not None:
        record.trace = Trace(_read_trace(Traced(**public["trace"]), space))
    elif record.x is not None:  # format 1 has none
        record.trace.add_best(0, record.x, record.score)
    return record


def _read_trace(saved: Traced, space: Space) -> Traced:
    seen, skipped, stride = (whole_number("a count", count, 0) for count in saved[:3])
    if not (skipped <= seen < 2**53 and 1 <= stride <= seen + 1):
        raise ValueError("the counts of the trace do not fit")
    bests = len(_array(saved.best_numbers, int, None))
    for points, scores, count in [
        (*saved[3:5], -((skipped - seen) // stride)),
        (*saved[6:], bests),
    ]:
        _array(points, float, count, space.dim if count else None)
        _array(scores, complex, count)
    return saved._replace(seen=seen, skipped=skipped, stride=stride)


def _read_history(value: Any, nfev: int) -> "array[float]":
    history = _array(value, float, None, 2)
    if not (np.diff(np.r_[0, history[:, 0], nfev]) >= 0).all():
        raise ValueError("the history does not fit the count of evaluations")
    return array("d", history.tobytes())


def _read_swarm(population: Any, space: Space) -> Scored:
    points = _points(population["points"], space)
    scores: Scores = np.zeros(len(points), complex)
    scores.real = _array(population["violations"], float, len(points))
    scores.imag = _array(population["values"], float, len(points))
    return Scored(points, scores)


def _read_memo(value: Any, record: Record) -> Remembered:
    memo = Remembered() if value is None else Remembered(**value)
    count, pinned = len(_array(memo.keys, np.uint64, None)), whole_number("pinned", memo.pinned, 0)
    _array(memo.scores, complex, count)
    if memo.constraints is not None:
        _array(memo.constraints, float, count, record.constraint_count or 0)
    return memo._replace(pinned=min(pinned, count))
