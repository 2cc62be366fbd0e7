"""Going on with a saved run under a larger budget."""

from swarmadapt.core.budget import Limits, Stop
from swarmadapt.engine import polishing
from swarmadapt.engine.loop import Engine
from swarmadapt.engine.settings import Settings
from swarmadapt.engine.side_by_side import Crewed
from swarmadapt.engine.snapshot import Snapshot
from swarmadapt.engine.steps import Steps

_OUT_OF_BUDGET = (Stop.BUDGET, Stop.TIME)


def _has_room(saved: Snapshot, limits: Limits) -> bool:
    spent = saved.nfev, saved.history[1] // 2 - 1, saved.elapsed
    return all(cap is None or used < cap for used, cap in zip(spent, limits[:3], strict=True))


def _is_worn_out(saved: Snapshot, steps: Steps, settings: Settings) -> bool:
    """Whether the method's swarm was sized for the old budget, or has shrunk towards its end."""
    if steps.state is None:
        return steps.mark is None and saved.nfev > 0
    if settings.method.remembers:  # it sizes its own swarms as it goes
        return False
    agents = len(settings.method.population(steps.state).scores)
    return settings.size != saved.settings.size or 2 * agents < settings.size


def _step_goes_on(saved: Snapshot, steps: Steps, settings: Settings) -> bool:
    if steps.offer is None or settings.size != saved.settings.size:
        return False
    ends_the_run = steps.polish is not None and steps.polish.then is not None
    return not ends_the_run and (steps.offer.is_whole or saved.desk is None)


def extended(engine: Engine, settings: Settings) -> Engine:
    """``engine`` under ``settings``, which differ from its own in their limits alone."""
    old, settings = engine.snapshot(), settings._replace(space=engine.settings.space)
    new, search = old._replace(settings=settings), old.search
    assert search is not None and old.run is not None
    has_ended = old.stop not in (Stop.RUNNING, *_OUT_OF_BUDGET) or settings.space.is_point
    if has_ended or (old.stop != Stop.RUNNING and not _has_room(old, settings.limits)):
        return Engine.restored(new)
    new = new._replace(stop=Stop.RUNNING)
    if isinstance(search, Crewed):
        return Engine.restored(new._replace(search=search._replace(is_scheduled=False)))

    steps = search._replace(held_back=polishing.reserve(engine.run, settings))
    if not _step_goes_on(old, steps, settings):
        steps = steps._replace(polish=None, mark=None, journal=(), offer=None)
        run = {**old.run, "nfev": old.nfev}
        new = new._replace(run=run, desk=None, handed=0)
    elif steps.offer is not None and not steps.offer.is_whole:
        steps, new = steps._replace(offer=None), new._replace(handed=0)  # no longer cut short
    if _is_worn_out(old, steps, settings):
        return Engine.afresh(new._replace(handed=0))
    return Engine.restored(new._replace(search=steps))
