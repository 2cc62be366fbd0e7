"""The private part of a checkpoint that release 0.1.0 wrote, in today's terms.

It is handled as it is encoded in the file, so that it needs none of that release's classes.
"""

from typing import Any

_MOVED = {
    "Inherited": "swarmadapt.engine.opening",
    "Polish": "swarmadapt.engine.polishing",
    "Remembering": "swarmadapt.searchers.published.tavoa",
}


def _renamed(encoded: Any) -> Any:
    if isinstance(encoded, list):
        return [_renamed(item) for item in encoded]
    if not isinstance(encoded, dict):
        return encoded
    renamed = {key: _renamed(item) for key, item in encoded.items()}
    if renamed.get("$") == "named":
        renamed["module"] = _MOVED.get(
            renamed["name"], renamed["module"].replace(".methods.", ".searchers.")
        )
    return renamed


def _in_steps(name: str, **fields: Any) -> dict[str, Any]:
    return {"$": "named", "module": "swarmadapt.engine.steps", "name": name, "fields": fields}


def upgraded_private(encoded: Any) -> Any:
    if encoded["version"] != 1:
        return _renamed(encoded)
    engine, run = _renamed(encoded["engine"]), _renamed(encoded["run"])
    engine["inherited"]["fields"]["is_known"] = False
    mark = {**engine["mark"]["fields"], "constrained": run["constrained"]}
    search = _in_steps(
        "Steps",
        **{name: engine[name] for name in ("state", "polish", "held_back", "inherited")},
        idle=0,
        mark=_in_steps("Mark", **mark, noisy=False, archive=None),
        journal=[[batch, batch] for batch in engine["journal"]],
        offer=None,
    )
    kept = ("guided", "iteration", "horizon", "budget")
    return {
        "version": 2,
        "method_version": 1,
        "polish_version": engine["polish"] and 1,
        "defaults": encoded["defaults"],
        "run": {name: run[name] for name in kept},
        "search": search,
        "desk": None,
        "restarted_at": -1,
    }
