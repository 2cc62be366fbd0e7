"""The private part of a checkpoint with state version 1 or 2, as today's state of a search.

Those named records by their classes. Under the key "offer" they kept a step's batch request: the
points asked for, the ones among them to evaluate, and where each answer was to come from. Under
"desk" they kept the pending points, and the results that had come back for some.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from swarmadapt.core.cache import keys_of
from swarmadapt.core.history import Window
from swarmadapt.core.ranking import Score
from swarmadapt.core.results import Results, stacked
from swarmadapt.core.stored import CLASSES
from swarmadapt.engine.pending import Pending
from swarmadapt.engine.schedule import Polish
from swarmadapt.engine.snapshot import EngineState, SearchState, Snapshot
from swarmadapt.searchers.generators import Replay
from swarmadapt.searchers.protocol import ContextState, Landscape

# The records whose fields have stayed as they were.
_TAGS = {
    "Leaders": "leaders/1",
    "Gaussian": "cma/1",
    "Restarts": "ipop/1",
    "Shade": "lshade/1",
    "Remembering": "tavoa/1",
    "Bfgs": "bfgs/1",
    "Sqp": "sqp/1",
    "Sample": "sqp-sample/1",
    "Noise": "noise/1",
}


def old_record(value: dict[str, Any]) -> Any:
    """For `decode`: the kinds of value that only those versions wrote."""
    if value["$"] == "complex":
        return Score(*value["parts"])
    name, fields = value["name"], value["fields"]
    if name == "Scored":
        return Results.of_scores(**fields)
    is_kept = name in _TAGS and fields.keys() == set(CLASSES[_TAGS[name]]._fields)
    return CLASSES[_TAGS[name]](**fields) if is_kept else SimpleNamespace(**fields)


def search_state(private: dict[str, Any], public: Snapshot) -> SearchState | None:
    """None for `auto` under way, and for a polish of version 1: those searches have changed."""
    is_auto = public.settings.method.is_asynchronous
    if private["version"] == 1:
        if is_auto or private["engine"]["polish"] is not None:
            return None
        private = _as_version_2(private, public)
    if is_auto and public.batch is not None:
        return None
    run, steps, pending = private["run"], private["search"], private["desk"]
    if is_auto or steps.mark is None:
        return _ended(run, None if is_auto else steps, pending, public)
    return _under_way(run, steps, pending, private["restarted_at"], public)


def _as_version_2(private: dict[str, Any], public: Snapshot) -> dict[str, Any]:
    steps, run = SimpleNamespace(**private["engine"], idle=0, offer=None), private["run"]
    steps.inherited.is_known, steps.mark.constrained = False, run["constrained"]
    if public.batch is None:
        run, steps.mark = {**run, "leaders": steps.mark.leaders, "rng": steps.mark.rng_state}, None
    steps.journal = [(batch, batch) for batch in steps.journal]
    return {"run": {**run, "known": 0}, "search": steps, "desk": None, "restarted_at": -1}


def _context(run: dict[str, Any], public: Snapshot, *, leaders: Any, **fields: Any) -> ContextState:
    clock = {name: run[name] for name in ("iteration", "horizon", "budget", "constrained")}
    width = public.settings.batch_size or 1
    return ContextState(leaders, width=width, landscape=Landscape(), **clock | fields)


def _pending(ids: Any, cube: Any, points: Any, public: Snapshot) -> Pending:
    has_keys = public.settings.batch_size or public.settings.method.caches or public.cache.pinned
    return Pending(ids, cube, points, keys_of(points) if has_keys else [])


def _none(public: Snapshot) -> Pending:
    space = public.settings.space
    return Pending((), np.empty((0, len(space.free))), np.empty((0, space.dim)), [])


def _search(
    state: EngineState, now: ContextState, run: dict[str, Any], *replays: Replay | None
) -> SearchState:
    window = Window.empty(0, state.pending.cube.shape[1])
    return SearchState(state, now, window, 2**40, run["known"], *replays)  # ids that none has yet


def _ended(run: dict[str, Any], steps: Any, pending: Any, public: Snapshot) -> SearchState:
    late = none = _none(public)
    if pending is not None:
        late = _pending(range(len(pending.cube)), pending.cube, pending.points, public)
    replay = None if steps is None else Replay(steps.state)
    state = EngineState(public.settings.start(), late, none, 0)
    state.has_opened = steps is not None and steps.state is not None
    now = _context(run, public, leaders=run["leaders"], nfev=public.nfev, stream=run["rng"])
    return _search(state, now, run, replay, None)


def _under_way(
    run: dict[str, Any], steps: Any, pending: Any, restarted_at: int, public: Snapshot
) -> SearchState:
    begun, inherited = steps.mark, steps.inherited
    now = _context(
        run,
        public,
        leaders=begun.leaders,
        nfev=begun.nfev,
        constrained=begun.constrained,
        stream=begun.rng_state,
    )
    journal: list[tuple[Results | None, ContextState]] = [(None, now)]
    for answer, evaluated in steps.journal:
        if evaluated is not None:
            now = now._replace(leaders=now.leaders.after(evaluated), nfev=now.nfev + len(evaluated))
        journal.append((answer, now._replace(stream=None)))

    start = public.settings.start(inherited.swarm)
    if inherited.swarm is not None and not inherited.is_known:
        start = start._replace(leading=inherited.swarm.points)
    state = EngineState(start, _none(public), _none(public), steps.held_back, idle=steps.idle)
    state.has_opened, state.is_between_iterations = steps.state is not None, False
    state.restarted_at = restarted_at
    replay = Replay(steps.state if steps.polish is None else steps.polish.search, tuple(journal))
    if steps.offer is not None:
        replay, now = _with_request(replay, state, now, steps.offer, pending, public)
    if steps.state is None and inherited.owed is not None:  # its first batch was those points
        rest = (
            [(None, journal[1][1]._replace(stream=begun.rng_state)), *journal[2:]]
            if steps.journal
            else []
        )
        replay = replay._replace(journal=tuple(rest)) if rest else Replay(None)
    if steps.polish is None:
        return _search(state, now, run, replay, None)
    state.polish = Polish(steps.polish.limit, steps.polish.then)
    return _search(state, now, run, Replay(steps.state), replay)


def _with_request(
    replay: Replay,
    state: EngineState,
    now: ContextState,
    request: Any,
    pending: Any,
    public: Snapshot,
) -> tuple[Replay, ContextState]:
    """Row i of the step's batch gets the id i. It fills in the pending points of ``state``."""
    space, asked, count = public.settings.space, request.asked, len(request.asked)
    recalled = 0 if request.recalled is None else len(request.recalled)
    sources = np.arange(count) if request.sources is None else request.sources - recalled
    first = {row: one for one, row in reversed(list(enumerate(sources.tolist()))) if row >= 0}
    cube, points = request.cube, request.points
    if not request.is_whole:  # the rest waits beyond the budget; for padding any point will do
        rest = [first[row] for row in sorted(first) if row >= len(cube)]
        extra = asked[rest] if rest else asked.mean(axis=0, keepdims=True)
        cube, points = np.concatenate([cube, extra]), np.concatenate([points, space.decode(extra)])
    ids = [first.get(row, count + row) for row in range(len(cube))]
    whole = _pending(ids, cube, points, public)

    answers: dict[int, Results] = {}
    told: list[int] = []
    for rows, results in () if pending is None else pending.told:
        answers |= {row: results.subset(slice(k, k + 1)) for k, row in enumerate(rows.tolist())}
        told += rows.tolist()
    state.pending, parts = whole.without(told), []
    for one, row in enumerate(sources.tolist()):
        if row < 0 or row in answers:
            part = answers[row] if row >= 0 else request.recalled.subset(np.array([row + recalled]))
            parts.append(
                Results(asked[[one]], part.scores, part.objectives, part.constraints, [one])
            )
        elif first[row] != one:
            twin = replace(whole.take([row]), ids=[one], cube=asked[[one]])
            state.duplicates = state.duplicates.joined(twin)
    if told:
        before = now.leaders[1::2]
        leaders = now.leaders.after(stacked([answers[row] for row in sorted(told)]))
        id_of = {answers[row].score(0): ids[row] for row in sorted(told, reverse=True)}
        best, second = (-1 if score in before else id_of[score] for score in leaders[1::2])
        now, state.leader_ids = now._replace(leaders=leaders, nfev=public.nfev), (best, second)
    return replay._replace(points=asked, ids=range(count), parts=tuple(parts)), now
