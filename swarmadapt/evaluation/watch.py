"""What happens between two batches: the progress bar, the checkpoint and the callback."""

from collections.abc import Callable

from swarmadapt.engine.loop import Engine
from swarmadapt.evaluation.custom_polish import Polishing
from swarmadapt.evaluation.progress import ProgressBar
from swarmadapt.evaluation.saving import Saver


class Watch:
    def __init__(
        self,
        engine: Engine,
        callback: Callable[[Engine], bool] | None,
        bar: ProgressBar | None,
        saver: Saver | None,
    ) -> None:
        self.engine, self.callback, self.bar, self.saver = engine, callback, bar, saver
        self.is_needed = not (callback is None and bar is None and saver is None)
        self.polishing = None if saver is None else saver.polishing
        self._reported = max(engine.record.completed, 1)  # the starting swarm is not reported

    def catch_up(self) -> None:
        """Make the call of the callback that an interruption cut off."""
        if self.saver is not None and self.saver.callback_due and self.engine.record.completed > 1:
            self._reported -= 1
            self.after_batch()

    def after_batch(self) -> None:
        engine, saver = self.engine, self.saver
        if self.bar is not None:
            self.bar.update()
        if self.callback is not None and engine.record.completed > self._reported:
            self._reported = engine.record.completed
            if saver is not None:
                saver.keep(callback_due=True)
            if self.callback(engine):
                engine.halt()
                if engine.pending is None:
                    return  # the file holds a paused run, and the next call asks again
        if saver is not None:
            saver.keep()

    def polished(self, polishing: Polishing) -> None:
        if self.bar is not None:
            self.bar.update()
        if self.saver is not None:
            self.saver.keep(polishing=polishing)
