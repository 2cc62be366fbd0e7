"""The part of a checkpoint that every later release must read. Nothing in it is taken on trust."""

import math
from array import array
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.cache import Cache, CacheTable
from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.estimates import Tally
from swarmadapt.core.history import History, Trace, TraceTable
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import Score, sort_keys
from swarmadapt.core.results import Population
from swarmadapt.engine.settings import Arguments, read_settings
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.space.space import Space, check_rows
from swarmadapt.space.stored import revived


def describe_run(snapshot: Snapshot) -> dict[str, Any]:
    history, population = snapshot.history.thawed(), None
    if snapshot.swarm is not None:
        swarm = snapshot.swarm
        population = {
            "points": swarm.points,
            "values": swarm.values,
            "violations": swarm.violations,
        }
    return {
        "settings": snapshot.settings.as_given(),
        "status": int(snapshot.stop),
        "nfev": snapshot.nfev,
        "nfail": history.nfail,
        "constraint_count": history.constraint_count,
        "seconds": snapshot.elapsed,
        "best": describe_best(history),
        "population": population,
        "history": np.array(history.curve).reshape(-1, 2),
        "pending": snapshot.batch,
        "asked": snapshot.handed > 0,
        "late": snapshot.handed if snapshot.batch is None else 0,
        "piecewise": snapshot.is_piecewise,
        "memo": snapshot.cache.table()._asdict(),  # the cache, under its key in format 2
        "trace": history.trace.saved()._asdict(),
        "noise": _describe_noise(history),
    }


def _describe_noise(history: History) -> dict[str, Any] | None:
    if history.tallies is None:
        return None
    tallies = [tally._asdict() for tally in history.tallies]
    return {"version": 1, "error": history.error, "fresh": history.fresh, "tallies": tallies}


def _read_noise(noise: Any, history: History, space: Space) -> None:
    if noise["version"] != 1:
        raise ValueError("its estimates are from a later release")
    history.error, history.fresh = float(noise["error"]), whole_number("fresh", noise["fresh"], 0)
    history.tallies = tuple(Tally(**tally) for tally in noise["tallies"])
    for tally in history.tallies:
        count, width = _array(tally.means, float, len(_points(tally.points, space)), None).shape
        if not (history.error >= 0 and 1 <= width <= 1 + (history.constraint_count or 0)):
            raise ValueError("the estimates do not fit the run")
        _array(tally.squares, float, count, width)
        _array(tally.counts, int, count, width)
        for column in (tally.draws, tally.failures, tally.seeds):
            _array(column, int, count)


def describe_best(history: History) -> dict[str, Any]:
    value, violation = history.score.value, history.score.violation
    return {
        "x": history.x,
        "value": value,
        "violation": violation,
        "constraints": history.constraints,
    }


def read_best(best: Any, space: Space) -> History:
    history = History()
    if best["x"] is not None:
        history.x = _points(best["x"][None], space)[0]
        history.score = Score(float(best["violation"]), float(best["value"]))
        if not history.score.violation >= 0 or math.isnan(history.score.value):
            raise ValueError("the best point has no score")
        if best["constraints"] is not None:
            history.constraints = _array(best["constraints"], float, None)
            history.constraint_count = len(history.constraints)
    return history


def read_run(public: Any, bounds: Any) -> Snapshot:
    settings = read_settings(Arguments(**revived(public["settings"], bounds)))
    nfev, stop = whole_number("nfev", public["nfev"], 0), Stop(public["status"])
    history = _read_history(public, settings.space, nfev)
    history.values_everywhere = settings.values_everywhere
    curve, cache = _read_curve(public["history"], nfev), _read_cache(public.get("memo"), history)

    history.curve = curve
    maxfev, running = settings.limits.maxfev, stop == Stop.RUNNING
    overspent = running and maxfev is not None and nfev >= maxfev
    if overspent or (history.x is None) != (nfev + cache.pinned == 0) or not (running or curve):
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
        history.frozen(),
        None if history.x is None else _read_swarm(public["population"], settings.space),
        pending,
        handed,
        flag("piecewise", public.get("piecewise", False)),
        Cache(cache),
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


def _read_history(public: Any, space: Space, nfev: int) -> History:
    history = read_best(public["best"], space)
    history.nfail = whole_number("nfail", public.get("nfail", 0), 0)
    if (count := public.get("constraint_count")) is not None:
        if history.constraint_count not in (None, count):
            raise ValueError("the best point has another number of constraints")
        history.constraint_count = whole_number("constraint_count", count, 0)
    history.trace = Trace(TraceTable(nfev, nfev))
    if public.get("trace") is not None:
        history.trace = Trace(_read_trace(TraceTable(**public["trace"]), space))
    elif history.x is not None:  # format 1 has none
        history.trace.add_best(0, history.x, history.score)
    if public.get("noise") is not None:
        _read_noise(public["noise"], history, space)
    return history


def _read_trace(saved: TraceTable, space: Space) -> TraceTable:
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


def _read_curve(value: Any, nfev: int) -> "array[float]":
    curve = _array(value, float, None, 2)
    if not (np.diff(np.r_[0, curve[:, 0], nfev]) >= 0).all():
        raise ValueError("the history does not fit the count of evaluations")
    return array("d", curve.tobytes())


def _read_swarm(population: Any, space: Space) -> Population:
    points = _points(population["points"], space)
    columns = (_array(population[name], float, len(points)) for name in ("violations", "values"))
    return Population(points, sort_keys(*columns))


def _read_cache(value: Any, history: History) -> CacheTable:
    cache = CacheTable() if value is None else CacheTable(**value)
    count, pinned = (
        len(_array(cache.keys, np.uint64, None)),
        whole_number("pinned", cache.pinned, 0),
    )
    _array(cache.scores, complex, count)
    if cache.constraints is not None:
        _array(cache.constraints, float, count, history.constraint_count or 0)
    return cache._replace(pinned=min(pinned, count))
