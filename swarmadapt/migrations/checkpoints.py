"""The private part of a checkpoint that release 0.1.0 wrote, in today's terms."""

from typing import Any

_MOVED = {
    "Inherited": "swarmadapt.engine.opening",
    "Mark": "swarmadapt.engine.loop",
    "Polish": "swarmadapt.engine.polishing",
    "Remembering": "swarmadapt.methods.published.tavoa",
}


def _renamed(encoded: Any) -> Any:
    if isinstance(encoded, list):
        return [_renamed(item) for item in encoded]
    if not isinstance(encoded, dict):
        return encoded
    renamed = {key: _renamed(item) for key, item in encoded.items()}
    if renamed.get("$") == "named":
        renamed["module"] = _MOVED.get(renamed["name"], renamed["module"])
    return renamed


def upgraded_private(encoded: Any) -> Any:
    """It takes and gives the part as it is encoded in the file."""
    if encoded["version"] != 1:
        return encoded
    return {**_renamed(encoded), "version": 2, "method_version": 1, "polish_version": 1}
