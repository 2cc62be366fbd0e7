"""The part of a checkpoint that every later release must read. Nothing in it is taken on trust."""

import math
from array import array
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Named
from swarmadapt.core.cache import Cache, CacheTable
from swarmadapt.core.checks import flag, real_number, whole_number
from swarmadapt.core.estimates import Tally
from swarmadapt.core.fitting import Fitting
from swarmadapt.core.front import Front
from swarmadapt.core.history import History, Trace, TraceTable
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import Score, sort_keys
from swarmadapt.core.results import Population, Results
from swarmadapt.engine.settings import Arguments, Settings, read_settings
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.space.outputs import Outputs
from swarmadapt.space.space import Space, check_rows
from swarmadapt.space.stored import revived

_FRONT_COLUMNS = ("points", "scores", "objectives", "constraints", "counts", "variances")


def describe_run(snapshot: Snapshot) -> dict[str, Any]:
    history, population = snapshot.history.thawed(), None
    if snapshot.swarm is not None:
        swarm = snapshot.swarm
        population = {
            "points": swarm.points,
            "values": swarm.values,
            "violations": swarm.violations,
        }
    cache = snapshot.cache.table()._asdict()
    for name in ("objectives", "residual_keys", "residuals"):
        if cache[name] is None:
            del cache[name]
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
        "memo": cache,  # the cache, under its key in format 2
        "trace": history.trace.saved()._asdict(),
        "noise": _describe_noise(history),
        "front": history.front and _describe_front(history.front),
    }


def _describe_outputs(output: Any) -> Any:
    """A dict becomes a tuple of pairs, as a user's key could pass for one of the file's own."""
    if isinstance(output, dict):
        return tuple([name, _describe_outputs(item)] for name, item in output.items())
    return list(map(_describe_outputs, output)) if isinstance(output, list) else output


def _read_outputs(output: Any) -> Any:
    if isinstance(output, tuple):
        return {str(name): _read_outputs(item) for name, item in output}
    return list(map(_read_outputs, output)) if isinstance(output, list) else output


def _read_named(saved: Any) -> Named | None:
    return None if saved is None else dict(_read_outputs(saved))


def _describe_front(front: Front) -> dict[str, Any]:
    found = front.sifted().batches[0] if front.batches else None
    return {
        "version": 1,
        "reference": front.reference,
        "extent": front.extent,
        "volume": front.volume,
        "measured_at": front.measured_at,
        "rows": found and {name: getattr(found, name) for name in _FRONT_COLUMNS},
        "outputs": found and _describe_outputs(found.outputs),
    }


def _read_front(saved: Any, history: History, space: Space, width: int) -> Front:
    if saved["version"] != 1:
        raise ValueError("its front is from a later release")
    front = Front(
        _array(saved["reference"], float, width),
        _array(saved["extent"], float, 2, width),
        volume=real_number("volume", min(saved["volume"], 1e308), 0),
        measured_at=whole_number("measured_at", saved["measured_at"], 0),
    )
    if (saved["rows"] is None) != (history.x is None):
        raise ValueError("the front does not fit the run")
    if saved["rows"] is None:
        return front
    found = Results(**{name: saved["rows"][name] for name in _FRONT_COLUMNS})
    count = len(_points(found.points, space))
    _array(found.scores, complex, count)
    _array(found.objectives, float, count, width)
    if found.constraints is not None:
        _array(found.constraints, float, count, history.constraint_count or 0)
    if found.counts is not None:
        _array(found.counts, int, count)
        _array(found.variances, float, count, width)
    if saved["outputs"] is not None:
        found.outputs = [_read_named(saved["outputs"][row]) for row in range(count)]
    return front._replace(batches=(found,), is_sifted=True)


def _describe_noise(history: History) -> dict[str, Any] | None:
    if history.tallies is None:
        return None
    tallies = [tally._asdict() for tally in history.tallies]
    noise = {"version": 1, "error": history.error, "fresh": history.fresh, "tallies": tallies}
    return noise | {"outputs": [[key, _describe_outputs(o)] for key, o in history.latest_outputs]}


def _read_noise(noise: Any, history: History, space: Space, objectives: int) -> None:
    if noise["version"] != 1:
        raise ValueError("its estimates are from a later release")
    history.error, history.fresh = float(noise["error"]), whole_number("fresh", noise["fresh"], 0)
    history.tallies = tuple(Tally(**tally) for tally in noise["tallies"])
    latest = noise.get("outputs", ())
    history.latest_outputs = tuple((int(key), _read_named(named) or {}) for key, named in latest)
    for tally in history.tallies:
        count, width = _array(tally.means, float, len(_points(tally.points, space)), None).shape
        if not (history.error >= 0 and 0 <= width - objectives <= (history.constraint_count or 0)):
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
        "objectives": history.objectives,
        "outputs": _describe_outputs(history.outputs),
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
        if best.get("objectives") is not None:
            history.objectives = _array(best["objectives"], float, None)
        history.outputs = _read_named(best.get("outputs"))
    return history


def read_run(public: Any, bounds: Any, fitting: Fitting | None = None) -> Snapshot:
    arguments = Outputs.revived(revived(public["settings"], bounds))
    if arguments.get("residuals"):
        arguments["residuals"] = Fitting.revived(arguments["residuals"], fitting)
    settings = read_settings(Arguments(**arguments))
    nfev, stop = whole_number("nfev", public["nfev"], 0), Stop(public["status"])
    history = _read_history(public, settings, nfev)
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


def _read_history(public: Any, settings: Settings, nfev: int) -> History:
    space, objectives = settings.space, settings.objective_count
    history = read_best(public["best"], space)
    history.nfail = whole_number("nfail", public.get("nfail", 0), 0)
    if (count := public.get("constraint_count")) is not None:
        if history.constraint_count not in (None, count):
            raise ValueError("the best point has another number of constraints")
        history.constraint_count = whole_number("constraint_count", count, 0)
    if objectives > 1:
        history.front = _read_front(public["front"], history, space, objectives)
    history.trace = Trace(TraceTable(nfev, nfev))
    if public.get("trace") is not None:
        width = space.dim + objectives * (objectives > 1)
        history.trace = Trace(_read_trace(TraceTable(**public["trace"]), width))
    elif history.x is not None:  # format 1 has none
        history.trace.add_best(0, history.x, history.score)
    if public.get("noise") is not None:
        _read_noise(public["noise"], history, space, objectives)
    return history


def _read_trace(saved: TraceTable, width: int) -> TraceTable:
    seen, skipped, stride = (whole_number("a count", count, 0) for count in saved[:3])
    if not (skipped <= seen < 2**53 and 1 <= stride <= seen + 1):
        raise ValueError("the counts of the trace do not fit")
    bests = len(_array(saved.best_numbers, int, None))
    for points, scores, count in [
        (*saved[3:5], -((skipped - seen) // stride)),
        (*saved[6:], bests),
    ]:
        _array(points, float, count, width if count else None)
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
    if count and history.front is not None:
        _array(cache.objectives, float, count, len(history.front.reference))
    if cache.residual_keys is not None:
        _array(cache.residuals, float, len(_array(cache.residual_keys, np.uint64, None)), None)
    return cache._replace(pinned=min(pinned, count))
