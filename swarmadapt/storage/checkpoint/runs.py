"""A run as a checkpoint: a public part, and a private part that continues it exactly.

A release that cannot use the private part starts the method afresh from the public one.
"""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt import __version__
from swarmadapt.core.fitting import Fitting
from swarmadapt.core.limits import Stop
from swarmadapt.core.notices import warn
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Settings
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.migrations.checkpoints import old_record, search_state
from swarmadapt.storage.checkpoint import container
from swarmadapt.storage.checkpoint.container import Encoder, decode
from swarmadapt.storage.checkpoint.public import describe_run, read_run

STATE_VERSION = 3  # of the private part's encoding; each record in it has its own, in its tag
IN_A_PICKLE = Path("inside this pickle")

_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class SavedRun(NamedTuple):
    engine: Engine
    notes: Any  # what `minimize` keeps beside the run
    lost_state: bool  # whether the method had to start afresh

    def warn_if_inexact(self, path: Path) -> None:
        if self.lost_state:
            warn(
                f"This release cannot use the method's state in the checkpoint {path}. The run "
                "goes on from its best point and population, but not as it would have unbroken.",
            )


def save(path: Path, snapshot: Snapshot, notes: Any = None) -> None:
    container.write(path, to_bytes(snapshot, notes=notes))


def load(path: Path, bounds: Any = None, fitting: Fitting | None = None) -> SavedRun:
    """The caller's own ``bounds`` and ``fitting`` bring back objects that a file cannot hold."""
    return from_bytes(container.read(path), path, bounds, fitting)


def to_bytes(snapshot: Snapshot, asked: bool = False, notes: Any = None) -> bytes:
    """``asked`` says that the pending points are out, although the engine did not hand them."""
    if asked and snapshot.batch is not None:
        snapshot = snapshot._replace(handed=len(snapshot.batch))
    encode = Encoder()
    content = {
        "written_by": __version__,
        "public": encode({**describe_run(snapshot), "minimize": notes}),
        "private": encode(_private(snapshot)),
    }
    return container.pack(content, encode.arrays)


def from_bytes(
    data: bytes, path: Path = IN_A_PICKLE, bounds: Any = None, fitting: Fitting | None = None
) -> SavedRun:
    content, arrays = container.unpack(path, data)
    if isinstance(content, dict) and "kind" in content:
        raise container.refusal(path, f"is from {content['kind']}", "Name another file")
    with parsing(path):
        public = decode(content["public"], arrays)
        snapshot, notes = read_run(public, bounds, fitting), public["minimize"]
        with suppress(Exception):  # a state from another release can fail in any way
            if (engine := _exactly(snapshot, content["private"], arrays)) is not None:
                return SavedRun(engine, notes, False)
        if snapshot.stop != Stop.RUNNING:
            return SavedRun(Engine.restored(snapshot), notes, False)
        return SavedRun(Engine.afresh(snapshot), notes, True)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Refuse the file by name if what it holds is malformed."""
    try:
        yield
    except _MALFORMED as error:
        raise container.refusal(path, f"is damaged ({type(error).__name__}: {error})") from error


def _defaults(settings: Settings) -> list[Any]:
    """What a later release may fill in differently, although it was given the same arguments."""
    return [settings.size, settings.frame, *settings.limits, dataclasses.asdict(settings.method)]


def _private(snapshot: Snapshot) -> dict[str, Any]:
    search = snapshot.search and snapshot.search._replace(window=snapshot.search.window.joined())
    return {"version": STATE_VERSION, "defaults": _defaults(snapshot.settings), "search": search}


def _exactly(public: Snapshot, encoded: Any, arrays: list[np.ndarray]) -> Engine | None:
    """The run with its private part in place, or None if that is from other code."""
    if encoded["version"] == STATE_VERSION:
        search = (private := decode(encoded, arrays))["search"]
    elif encoded["version"] in (1, 2):
        search = search_state(private := decode(encoded, arrays, old_record), public)
    else:
        return None
    if search is None or private["defaults"] != _defaults(public.settings):
        return None
    engine = Engine.restored(public._replace(search=search))
    return engine if _agrees(engine, public) else None


def _agrees(engine: Engine, public: Snapshot) -> bool:
    """Whether the private part has led to the public one."""
    if engine.nfev != public.nfev or engine.stop != public.stop:
        return False
    if public.swarm is not None:
        swarm = engine.population()
        pairs = (swarm.points, public.swarm.points), (swarm.scores, public.swarm.scores)
        if not all(np.array_equal(now, then) for now, then in pairs):
            return False
    now, then, space = engine.batch, public.batch, public.settings.space
    if now is None or then is None or now.shape != then.shape:
        return now is then
    # Another processor may round differently.
    return bool(
        (abs(space.encode(now) - space.encode(then)) <= 1e-9 * (space.high - space.low)).all()
    )
