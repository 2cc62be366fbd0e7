"""The report on a fit, as text."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_STRONG, _MOST_CORRELATIONS = 0.1, 20


def _with_its_error(value: Any, error: float) -> tuple[str, str]:
    """The value gets the digits that two of the error justify."""
    if not isinstance(value, float):
        return " ".join(str(value).split()), ""
    if not (0 < error < math.inf and value):
        return f"{value:.7g}", f"{error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 4), 16)}g}".rstrip("."), f"{error:#.2g}".rstrip(".")


def parameter_rows(result: Any) -> list[tuple[str, str, str, str]]:
    """Each one's name, value, standard error and notes."""
    rows = []
    for name, one in result.parameters.items():
        k = one["column"]
        value = result.x[name] if isinstance(result.x, Mapping) else float(result.x[k])
        shown, error = _with_its_error(value, math.sqrt(result.cov[k, k]))
        notes = [
            "not determined by the data" * one["is_undetermined"],
            ("", "on its upper bound", "on its lower bound")[result.active_mask[k]],
            "fixed or discrete" * (not one["is_fitted"]),
        ]
        rows.append((name, shown, error * one["is_fitted"], ", ".join(filter(None, notes))))
    return rows


def summary(result: Any) -> str:
    parameters, dof = result.parameters, result.dof
    reduced = f", reduced {result.chi2 / dof:.6g}" if dof > 0 else ""
    lines = [
        result.message,
        f"{len(result.fun):,} residuals, {dof:,} degrees of freedom, {result.nfev:,} evaluations",
        f"chi-square {result.chi2:.6g}{reduced}",
        "",
    ]
    rows = [("parameter", "value", "standard error", ""), *parameter_rows(result)]
    widths = [max(len(row[i]) for row in rows) for i in range(3)]
    for name, shown, error, note in rows:
        line = f"{name:<{widths[0]}}  {shown:>{widths[1]}}  {error:>{widths[2]}}  {note}"
        lines.append(line.rstrip())

    deviations = np.sqrt(result.cov.diagonal())
    known = {n: k for n, one in parameters.items() if 0 < deviations[k := one["column"]] < math.inf}
    names, columns = list(known), list(known.values())
    matrix = result.cov[np.ix_(columns, columns)] / deviations[columns] / deviations[columns, None]
    first, second = np.nonzero(np.triu(abs(matrix) > _STRONG, 1))
    order = np.argsort(-abs(matrix[first, second]), kind="stable")[:_MOST_CORRELATIONS]
    if len(order):
        which = f", the strongest {len(order)}" * (len(order) < len(first))
        lines += ["", f"correlations above {_STRONG}{which}"]
        pairs = zip(first[order], second[order], strict=True)
        lines += [f"{matrix[i, j]:+.3f}  {names[i]}, {names[j]}" for i, j in pairs]
    return "\n".join(lines)
