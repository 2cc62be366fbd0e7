"""Checks an estimator's arguments, since scikit-learn's own way to declare them is private."""

from collections.abc import Callable, Mapping
from typing import Any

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
