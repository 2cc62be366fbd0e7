"""What becomes of an exception, a time-out or a dead worker."""

import math
import traceback

from swarmadapt.core.notices import warn
from swarmadapt.evaluation.notes import note
from swarmadapt.evaluation.returns import ShapeError
from swarmadapt.evaluation.trials import Trial

_PATIENCE = 100  # points; so many failures with no success are a bug and not a hard region


def summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class Failures:
    def __init__(self, skips: bool, has_worked: bool) -> None:
        self._skips, self._has_worked = skips, has_worked
        self._first: BaseException | None = None
        self._count = 0

    @property
    def suspects_a_bug(self) -> bool:
        return self._first is not None and not self._has_worked

    def can_skip(self, error: BaseException) -> bool:
        """A worker's `sys.exit` can be. A result of the wrong form is a bug wherever it arises."""
        is_bug = isinstance(error, ShapeError)
        return self._skips and isinstance(error, Exception | SystemExit) and not is_bug

    def judge(self, trial: Trial) -> None:
        """Raise the trial's error, unless it is to be skipped."""
        if trial.failure is None:
            was_called = trial.g is None or trial.value != math.inf
            self._has_worked |= trial.status == "ok" and was_called
            return
        error = trial.failure.error
        if not self.can_skip(error):
            raise error
        self._first, self._count = error if self._first is None else self._first, self._count + 1
        if self._count >= _PATIENCE:
            self._raise_if_a_bug()

    def _raise_if_a_bug(self) -> None:
        if self._first is not None and not self._has_worked:
            note(
                self._first,
                f"on_error='skip' gave up, since all {self._count} evaluations so far have failed. "
                "This was the first.",
            )
            raise self._first

    def conclude(self, nfail: int, nfev: int) -> None:
        self._raise_if_a_bug()
        if self._first is not None:
            first = "".join(traceback.format_exception_only(self._first)).strip()
            warn(
                f"{nfail} of {nfev} points failed and were skipped. The first error: {first}",
                RuntimeWarning,
            )
