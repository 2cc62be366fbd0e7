"""What happens between two batches: the progress, the checkpoint and the callback."""

from collections.abc import Callable

from swarmadapt.engine.loop import Engine
from swarmadapt.evaluation.custom_polish import Polishing
from swarmadapt.evaluation.evaluator import Failures
from swarmadapt.evaluation.progress import Progress
from swarmadapt.evaluation.saving import Saver


class Watch:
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
        self._reported = max(engine.record.completed, 1)  # the starting swarm is not reported

    def catch_up(self) -> None:
        """Make the call of the callback that an interruption cut off."""
        if self.saver is not None and self.saver.callback_due and self.engine.record.completed > 1:
            self._reported -= 1
            self.after_batch()

    def after_batch(self) -> None:
        # Once a bug is mended, the same call should start afresh and not inherit its failures.
        engine, saver = self.engine, None if self._failures.suspects_a_bug else self.saver
        if self.progress is not None:
            self.progress.update()
        if self._is_paused:  # points that were in flight are still coming in
            return
        if self.callback is not None and engine.record.completed > self._reported:
            self._reported = engine.record.completed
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
