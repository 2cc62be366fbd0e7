"""The progress bar."""

import math

from swarmadapt.engine.loop import Engine


class ProgressBar:
    """Shows evaluations if they limit the run, and iterations otherwise."""

    def __init__(self, engine: Engine, maxfev: int | None) -> None:
        from tqdm.auto import tqdm

        self.engine, limits = engine, engine.settings.limits
        self.by_points = limits.maxfev is not None
        self.bar = tqdm(
            desc=engine.settings.method.name,
            total=(maxfev or limits.maxfev) if self.by_points else limits.maxiter,
            initial=self._position(),
            unit=" points" if self.by_points else " iterations",
        )

    def _position(self) -> int:
        return self.engine.run.nfev if self.by_points else max(self.engine.record.completed - 1, 0)

    def update(self) -> None:
        score = self.engine.record.score
        best = (
            f"violation {score.real:.6g}" if 0 < score.real < math.inf else f"best {score.imag:.8g}"
        )
        self.bar.set_postfix_str(best, refresh=False)
        self.bar.update(self._position() - self.bar.n)

    def close(self) -> None:
        self.update()
        self.bar.close()
