"""What happens between two batches: the progress display, the checkpoint and the callback."""

import math
import sys
import time
from collections.abc import Callable

from swarmadapt.core.estimates import with_error
from swarmadapt.engine.engine import Engine
from swarmadapt.evaluation.custom_polish import Polishing
from swarmadapt.evaluation.evaluator import Failures
from swarmadapt.evaluation.saving import Saver

# Lines come at a tenth of the time gone by, within these seconds: a day's run writes about 200.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 5.0, 600.0


def _is_live() -> bool:
    """Whether a bar can redraw itself. A notebook's streams are no terminal, but can."""
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    return is_terminal or type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    """Counts evaluations if they limit the run, and iterations otherwise."""

    def __init__(self, engine: Engine, maxfev: int | None) -> None:
        from tqdm.auto import tqdm

        self.engine, limits = engine, engine.settings.limits
        self._name, self._by_points = engine.settings.named_method.name, limits.maxfev is not None
        self._total = (maxfev or limits.maxfev) if self._by_points else limits.maxiter
        self._unit = " points" if self._by_points else " iterations"
        self._began = self._due = time.monotonic()
        self._shown_at = -1
        self._bar = None
        if _is_live():
            self._bar = tqdm(
                desc=self._name, total=self._total, initial=self._position(), unit=self._unit
            )

    def _position(self) -> int:
        engine = self.engine
        return engine.nfev if self._by_points else max(engine.history.completed - 1, 0)

    def _standing(self) -> str:
        history = self.engine.history
        violation, value = history.score.violation, self.engine.settings.sign * history.score.value
        best = f"violation {violation:.6g}" if 0 < violation < math.inf else f"best {value:.8g}"
        if history.is_noisy and not violation:
            best = f"best {with_error(value, history.error)} (noisy)"
        if history.front is not None and not violation:
            best = f"hypervolume {history.front.volume:.6g}{' (noisy)' * history.is_noisy}"
        return f"{best}, {history.nfail} failed" if history.nfail else best

    def update(self) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(self._standing(), refresh=False)
            self._bar.update(self._position() - self._bar.n)
        elif time.monotonic() >= self._due:
            self._print_line()

    def _print_line(self) -> None:
        from tqdm import tqdm

        now = time.monotonic()
        gone, self._shown_at = now - self._began, self.engine.nfev
        self._due = now + min(max(gone / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        count = f"{self._position()}{'' if self._total is None else f'/{self._total}'}{self._unit}"
        line = f"{self._name}: {count} in {tqdm.format_interval(gone)}, {self._standing()}"
        print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self.update()
            self._bar.close()
        elif self._shown_at != self.engine.nfev:
            self._print_line()


class Callbacks:
    def __init__(
        self,
        engine: Engine,
        callback: Callable[[], bool] | None,
        progress: Progress | None,
        saver: Saver | None,
        failures: Failures,
    ) -> None:
        self.engine, self.callback, self.progress, self.saver = engine, callback, progress, saver
        self.is_needed = not (callback is None and progress is None and saver is None)
        self.polishing = None if saver is None else saver.polishing
        self._failures, self._is_paused = failures, False
        self._reported = max(engine.history.completed, 1)  # the starting swarm is not reported

    def catch_up(self) -> None:
        """Make the call of the callback that an interruption cut off."""
        if self.saver is not None and self.saver.callback_due and self.engine.history.completed > 1:
            self._reported -= 1
            self.after_batch()

    def after_batch(self) -> None:
        # Once a bug is mended, the same call should start afresh and not inherit its failures.
        engine, saver = self.engine, None if self._failures.suspects_a_bug else self.saver
        if self.progress is not None:
            self.progress.update()
        if self._is_paused:  # points that were in flight are still coming in
            return
        if self.callback is not None and engine.history.completed > self._reported:
            self._reported = engine.history.completed
            if saver is not None:
                saver.keep(callback_due=True)
            if self.callback():
                engine.halt()
                if engine.done:  # the file holds a paused run, and the next call asks again
                    self._is_paused = True
                    return
        if saver is not None:
            saver.keep()

    def polished(self, polishing: Polishing) -> None:
        if self.progress is not None:
            self.progress.update()
        if self.saver is not None:
            self.saver.keep(polishing=polishing)
