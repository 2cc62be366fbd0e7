"""The loop between the engine and the user's functions. ``call`` holds `minimize`'s arguments."""

from contextlib import ExitStack
from typing import Any

from swarmadapt.core.arrays import Floats
from swarmadapt.core.budget import Stop
from swarmadapt.core.checks import real_number, whole_number
from swarmadapt.core.scores import WORST
from swarmadapt.engine.loop import Engine
from swarmadapt.engine.settings import PENALTY_OPTIONS
from swarmadapt.evaluation.constraints import EQUALITY_TOLERANCE, Constraints
from swarmadapt.evaluation.custom_polish import SHARE, custom_polish
from swarmadapt.evaluation.objective import Objective, evaluate_noting
from swarmadapt.evaluation.progress import ProgressBar
from swarmadapt.evaluation.saving import Saver
from swarmadapt.evaluation.watch import Watch
from swarmadapt.evaluation.workers import evaluator
from swarmadapt.methods import get_method, read_options


def _maxfev(call: dict[str, Any]) -> int | None:
    return None if call["maxfev"] is None else whole_number("maxfev", call["maxfev"], 1)


def start(call: dict[str, Any]) -> tuple[Engine, float]:
    """A new run, and the tolerance of its equalities."""
    method, options, maxfev = call["method"], read_options(call["options"]), _maxfev(call)
    tolerance = options.pop("equality_tol", EQUALITY_TOLERANCE)
    if own := {key: value for key, value in options.items() if key not in PENALTY_OPTIONS}:
        # Checked here too, so that a misspelling is compared with every key that would do.
        get_method(method, own, (*PENALTY_OPTIONS, "equality_tol", "maxiter", "maxfev", "disp"))
    given: dict[str, Any] = call | {"options": options}
    if callable(call["polish"]):
        given |= {"polish": False, "maxfev": maxfev and maxfev - int(SHARE * maxfev)}
    return Engine.start(**given), real_number("options['equality_tol']", tolerance, 0)


def drive(
    engine: Engine, limits: Constraints, call: dict[str, Any]
) -> tuple[Engine, Floats | None]:
    """Run to the end. Gives the engine, which may be a checkpoint's, and a polisher's gradient."""
    polisher, maxfev = call["polish"] if callable(call["polish"]) else None, _maxfev(call)
    everywhere = engine.settings.penalty.kind == "static"
    objective, saver = Objective(call["fun"], call["args"], limits, everywhere), None
    if call["checkpoint"] is not None:
        own = {"constraint_count": len(limits.parts), "equality_tol": limits.tolerance}
        polished = {"polish": "callable", "maxfev": maxfev} if polisher else {}
        saver = Saver(call["checkpoint"], engine, objective, own | polished)
        engine = saver.engine

    with ExitStack() as stack:
        record = engine.record
        evaluate = evaluator(objective, call["workers"], call["vectorized"], record.consider, stack)
        if saver is not None:
            saver.begin(evaluate)
            stack.callback(saver.flush)
        bar = ProgressBar(engine, maxfev) if call["disp"] else None
        if bar is not None:
            stack.callback(bar.close)
        watch = Watch(engine, call["callback"], bar, saver)
        watch.catch_up()
        while engine.pending is not None:
            engine.tell(*evaluate_noting(evaluate, engine.pending, record))
            if watch.is_needed:
                watch.after_batch()
        is_worth_polishing = engine.stop != Stop.TARGET and record.score != WORST
        if not (polisher and (watch.polishing or is_worth_polishing)):
            return engine, None
        objective.everywhere = True  # local optimizers step across the boundary
        jac = custom_polish(polisher, evaluate, engine, maxfev, watch.polishing, watch.polished)
        return engine, jac
