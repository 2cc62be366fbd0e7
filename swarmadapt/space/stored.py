"""Declarations as plain data, for a checkpoint. Reading them back runs no code."""

import ast
import itertools
import math
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from swarmadapt.space.dimensions import (
    Branches,
    Categories,
    Dimension,
    Flags,
    Ordinal,
    Range,
    identity,
)
from swarmadapt.space.kinds import Bits, Branch, Choice, Integer, Kind, Levels, Permutation, Real
from swarmadapt.space.space import Space, check_rows
from swarmadapt.space.variables import NamedVariables

_VERSION = 1  # of the entries for Levels and Branch; the other kinds' have none


class _Label(str):
    """Stands in for an option that is not plain data, such as a function."""

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __deepcopy__(self, memo: Any) -> "_Label":
        return self


def stored_bounds(space: Space) -> Any:
    """An array of pairs or, for named variables, a list of dicts."""
    if not isinstance(space.variables, NamedVariables):
        return np.column_stack([space.lower, space.upper])
    return _described(space.variables.tree)


def revived(settings: Mapping[str, Any], bounds: Any = None) -> dict[str, Any]:
    """Stored settings with ``bounds``, ``x0`` and ``init`` as a user would pass them.

    If the caller's ``bounds`` are the ones that were stored, their options are the very objects.
    """
    stored = settings["bounds"]
    if not (isinstance(stored, list) and all(isinstance(entry, dict) for entry in stored)):
        return dict(settings)
    if isinstance(bounds, Mapping) and _described(NamedVariables(bounds).tree) == stored:
        variables = NamedVariables(bounds)
    else:
        variables = NamedVariables(_all_declared(stored))
    given = {**settings, "bounds": variables.declared, "integrality": None}
    if isinstance(x0 := given.get("x0"), np.ndarray):
        given["x0"] = variables.points(check_rows(x0[None], variables))[0]
    if isinstance(init := given.get("init"), np.ndarray):
        given["init"] = variables.points(check_rows(init, variables))
    return given


def unstored(space: Space) -> list[str]:
    """The variables that have labels in place of some options."""
    return [
        name
        for name, dimension in (space.variables.dimensions if space.variables.named else {}).items()
        if isinstance(dimension, Categories)
        and any(isinstance(option, _Label) for option in dimension.values)
    ]


def bounds_difference(then: Any, now: Any) -> str | None:
    """The first way in which a run's stored bounds differ from a call's, in the user's terms."""
    old, new = _by_name(then), _by_name(now)
    if list(old) != list(new):
        for name in (*old, *new):
            if name not in new:
                return f"its bounds have a variable {name}, and this call's do not"
            if name not in old:
                return f"its bounds have no variable {name}, and this call's do"
        return "its bounds list the variables in another order"
    for name in old:
        if old[name] != new[name]:
            return _entry_difference(name, old[name], new[name])
    return None


def _entry_difference(name: str, old: Any, new: Any) -> str | None:
    then, now = _as_written(old), _as_written(new)
    if then != now:
        return f"its bounds for {name} are {then}, and this call's are {now}"
    if old.get("labels") != new.get("labels"):  # further on than is shown
        pairs = itertools.zip_longest(old["labels"], new["labels"], fillvalue="no more")
        then, now = next(pair for pair in pairs if pair[0] != pair[1])
        return f"its bounds for {name} list {then} where this call's list {now}"
    if old["kind"] == "Branch":
        for label, *inner in zip(old["labels"], old["inner"], new["inner"], strict=True):
            if difference := bounds_difference(*inner):
                return f"where {name} is {label}, {difference}"
    return None


def _by_name(stored: Any) -> dict[str, Any]:
    if isinstance(stored, np.ndarray):
        return {f"x[{i}]": tuple(pair) for i, pair in enumerate(stored.tolist())}
    return {repr(entry["name"]): entry for entry in stored}


def _as_written(entry: Any) -> str:
    if isinstance(entry, tuple):
        return str(entry)
    if "labels" in entry:
        return f"{entry['kind']}({reprlib.repr(entry['labels'])})"
    parts = [str(entry[key]) for key in ("low", "high", "n") if key in entry]
    parts += [f"{key}={entry[key]}" for key in ("log", "step") if entry.get(key)]
    return f"{entry['kind']}({', '.join(parts)})"


def _described(dimensions: Mapping[str, Dimension]) -> list[dict[str, Any]]:
    return [{"name": name, **_description(dimension)} for name, dimension in dimensions.items()]


def _description(dimension: Dimension) -> dict[str, Any]:
    if isinstance(dimension, Range):
        # Integers as floats round them, or earlier checkpoints would seem to have other bounds.
        low, high = (type(x)(float(x)) if math.isfinite(x) else None for x in dimension.limits)
        step = {} if dimension.whole else {"step": dimension.step}
        kind = "Integer" if dimension.whole else "Real"
        return {"kind": kind, "low": low, "high": high, "log": dimension.log, **step}
    if isinstance(dimension, Categories):
        literals = [_literal(option) for option in dimension.values]
        listed = {"labels": list(dimension.labels), "literals": literals}
        if isinstance(dimension, Branches):
            inner = list(map(_described, dimension.inner))
            return {"kind": "Branch", "version": _VERSION, **listed, "inner": inner}
        if isinstance(dimension, Ordinal):
            return {"kind": "Levels", "version": _VERSION, **listed}
        return {"kind": "Choice", **listed}
    return {"kind": "Bits" if isinstance(dimension, Flags) else "Permutation", "n": dimension.width}


def _all_declared(stored: list[dict[str, Any]]) -> dict[str, Kind]:
    return {entry["name"]: _declared(entry) for entry in stored}


def _listed(entry: Mapping[str, Any]) -> list[Any]:
    options = zip(entry["labels"], entry["literals"], strict=True)
    return [_Label(label) if text is None else _read(text) for label, text in options]


def _declared(entry: Mapping[str, Any]) -> Kind:
    if entry.get("version", _VERSION) > _VERSION:
        raise ValueError(f"a later release wrote its {entry['kind']}, so upgrade swarmadapt")
    match entry["kind"]:
        case "Real":
            return Real(entry["low"], entry["high"], log=entry["log"], step=entry["step"])
        case "Integer":
            return Integer(entry["low"], entry["high"], log=entry["log"])
        case "Levels":
            return Levels(_listed(entry))
        case "Choice":
            return Choice(_listed(entry))
        case "Branch":
            inner = map(_all_declared, entry["inner"])
            return Branch(dict(zip(_listed(entry), inner, strict=True)))
        case "Bits":
            return Bits(entry["n"])
        case "Permutation":
            return Permutation(entry["n"])
    raise ValueError(f"this release has no variable of the kind {entry['kind']!r}")


def _literal(option: Any) -> str | None:
    """Python's text for an option, if the same option can be read back from it."""
    option = option.item() if isinstance(option, np.generic) else option
    if type(option) in (type(None), bool, int, float, complex, str, bytes, tuple, list, dict):
        with suppress(ValueError):
            if identity(_read(repr(option))) == identity(option):
                return repr(option)
    return None


def _read(literal: str) -> Any:
    try:
        return float(literal) if literal in ("inf", "-inf", "nan") else ast.literal_eval(literal)
    except (SyntaxError, MemoryError) as error:
        raise ValueError("an option is not plain data") from error
