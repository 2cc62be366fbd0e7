"""A pickled `Optimizer` of release 0.1.0, turned into the checkpoint that it would have saved."""

from typing import Any

import numpy as np

from swarmadapt.core.stored import State
from swarmadapt.storage.checkpoint import container
from swarmadapt.storage.checkpoint.container import Encoder

_ENGINE_FIELDS = ("state", "polish", "held_back", "journal", "mark", "inherited")
_PATH_TO_SWARM = {
    "auto": ("swarm", "shade", "swarm"),
    "cmaes": ("latest",),
    "lshade": ("swarm",),
    "tavoa": ("swarm",),
}


class _OldEncoder(Encoder):
    def other(self, value: Any) -> Any:
        if isinstance(value, complex):
            return {"$": "complex", "parts": [value.real, value.imag]}
        return {"$": "named", "name": type(value).__name__, "fields": self(value._asdict())}


def _method_name(settings: Any) -> str:
    name = getattr(settings.method, "name", type(settings.method).__name__)
    return str(name).lower()


def _arguments(settings: Any) -> dict[str, Any]:
    box, (handling, weight) = settings.box, settings.penalty
    options = {**vars(settings.method), "constraint_handling": handling, "penalty": weight}
    used = {
        "bounds": np.column_stack([box.lower, box.upper]),
        "integrality": box.integer,
        "method": _method_name(settings),
        "frame": settings.frame,
        "options": {k: v for k, v in options.items() if f"options.{k}" in settings.chosen},
        **settings.limits._asdict(),
        "x0": settings.x0,
        "init": settings.init,
        "swarm_size": settings.size,
        "polish": settings.polish,
        "rng": settings.seed,
    }
    return {name: value for name, value in used.items() if name in settings.chosen}


def _decoded(box: Any, points: Any) -> Any:
    moved = np.minimum(points * box._width + box._origin, box._top) if box.normalised else points
    decoded = np.tile(box.lower, (len(points), 1))
    decoded[:, box.free] = moved
    return np.where(box.integer, np.rint(decoded).clip(box.lower, box.upper) + 0.0, decoded)


def _population(engine: Any) -> dict[str, Any]:
    if engine.state is None and engine.inherited.swarm is not None:
        points, scores, _ = engine.inherited.swarm
    else:
        swarm = engine.journal[0] if engine.state is None else engine.state
        for field in _PATH_TO_SWARM.get(_method_name(engine.settings), ()):
            swarm = getattr(swarm, field, swarm)
        points, scores = _decoded(engine.settings.box, swarm.points), swarm.scores
    return {"points": points, "values": scores.imag, "violations": scores.real}


def _from_release(state: State) -> State:
    engine, encode = state.pop("_engine"), _OldEncoder()
    settings, record = engine.settings, engine.record
    best = {"x": record.x, "value": record.score.imag, "violation": record.score.real}
    public = {
        "settings": _arguments(settings),
        "status": int(engine.stop),
        "nfev": engine.run.nfev,
        "seconds": engine.began,
        "best": {**best, "constraints": record.constraints},
        "population": None if record.x is None else _population(engine),
        "history": np.array(record.history).reshape(-1, 2),
        "pending": engine.pending,
        "asked": state.pop("_asked"),
        "minimize": None,
    }
    private = {
        "version": 1,
        "defaults": [settings.size, settings.frame, *settings.limits, vars(settings.method)],
        "engine": {name: getattr(engine, name) for name in _ENGINE_FIELDS},
        "run": {k: v for k, v in vars(engine.run).items() if k not in ("rng", "_limits")},
    }
    content = {
        "public": encode(public),
        "private": None if engine.pending is None else encode(private),
    }
    return {**state, "checkpoint": container.pack(content, encode.arrays)}


UPGRADES = (_from_release,)
