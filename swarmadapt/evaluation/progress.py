"""Shows how far a run has come: a bar on a terminal or in a notebook, and plain lines elsewhere."""

import math
import sys
import time

from swarmadapt.engine.loop import Engine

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
        self._name, self._by_points = engine.settings.method.name, limits.maxfev is not None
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
        return engine.nfev if self._by_points else max(engine.record.completed - 1, 0)

    def _standing(self) -> str:
        record = self.engine.record
        violation, value = record.score.real, record.score.imag
        best = f"violation {violation:.6g}" if 0 < violation < math.inf else f"best {value:.8g}"
        return f"{best}, {record.nfail} failed" if record.nfail else best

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
