"""Checks on an estimator's arguments, and one report of failed fits for a whole search.

scikit-learn's own way to declare arguments is private, and it reports each batch apart.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sklearn.exceptions import FitFailedWarning

Fit = dict[str, Any]  # the record of one candidate on one fold, with scikit-learn's keys
Rule = tuple[Callable[[Any], object], str]  # whether a value will do, and that in words


class ParameterError(ValueError, TypeError):
    """Of both kinds, as scikit-learn's own error for a bad argument is."""


def optional(rule: Rule) -> Rule:
    accepts, expected = rule
    return (lambda value: value is None or accepts(value)), f"None or {expected}"


def check_arguments(estimator: Any, rules: Mapping[str, Rule]) -> None:
    for name, (accepts, expected) in rules.items():
        if not accepts(value := getattr(estimator, name)):
            raise ParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be {expected}, "
                f"but got {value!r}."
            )


class ErrorScore(float):
    """The user's ``error_score``, marked so that it can be told from a real score."""


@contextmanager
def held_back_warnings() -> Iterator[list[tuple[Any, ...]]]:
    """Collect each `FitFailedWarning`, and show at the end those that are still in the list."""
    held: list[tuple[Any, ...]] = []
    show = warnings.showwarning

    def hold(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, FitFailedWarning):
            held.append((message, category, *place))
        else:
            show(message, category, *place, **more)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = hold
            yield held
    finally:
        for warning in held:
            show(*warning)


def errors_of(fits: list[Fit]) -> list[str]:
    """The traceback of each fit that failed."""
    return [fit["fit_error"] for fit in fits if fit.get("fit_error") is not None]


def report_failures(errors: list[str], fits: int, error_score: Any) -> None:
    """Warn of the ``errors`` among so many ``fits``, or raise if none worked."""
    if not errors:
        return
    details = "".join(f"\n{n} fits failed with:\n{error}" for error, n in Counter(errors).items())
    advice = f"Set error_score='raise' to stop at the first failure.\n{details}"
    if len(errors) == fits:
        raise ValueError(f"\nAll the {fits} fits failed.\nCheck the model and the data. {advice}")
    warnings.warn(
        f"\n{len(errors)} fits failed out of a total of {fits}.\n"
        f"Each of them scores {error_score}. {advice}",
        FitFailedWarning,
        stacklevel=2,
    )
