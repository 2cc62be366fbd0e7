"""`swarmadapt suggest`: the next experiments, and the best setting so far."""

import math
from argparse import Namespace
from typing import Any

import numpy as np

from swarmadapt.cli.declarations import read_limits, read_objectives, read_variables
from swarmadapt.cli.output import Output
from swarmadapt.cli.program import as_word
from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.checks import whole_number
from swarmadapt.core.estimates import with_error
from swarmadapt.core.text import aligned
from swarmadapt.searchers.lab import Predictions, next_experiments, predictions
from swarmadapt.space.dimensions import Ordinal, Range
from swarmadapt.space.outputs import Outputs, read_outputs
from swarmadapt.space.space import Space
from swarmadapt.storage.lab_sheet import LabSheet

_MOST_ROWS, _MOST_VARIABLES = 1000, 100
_DIGITS = 4  # of a range: more than a lab can set


def _problem(flags: Namespace) -> tuple[Space, Outputs]:
    variables, objectives = read_variables(flags.var, "suggest"), read_objectives(flags.objectives)
    if not objectives:
        raise ValueError("suggest needs the column of results, as in --maximize Yield.")
    outputs = read_outputs(objectives, read_limits(flags.require), None)
    assert outputs is not None
    for name in set(variables) & set(outputs.needed):
        raise ValueError(f"{name} is both a variable and a result. Give each its own column.")
    for name, variable in variables.items():
        if math.isinf(getattr(variable, "high", 0) - getattr(variable, "low", 0)):
            raise ValueError(f"suggest needs both limits of {name}, as in {name}=0:100.")
    space = Space(variables, normalised=True)
    if space.dim > _MOST_VARIABLES:
        raise ValueError(f"suggest takes {_MOST_VARIABLES} variables, bits and items at most.")
    return space, outputs


def _settable(rows: Points, space: Space) -> Points:
    """With no more digits than matter."""
    for _, dimension, columns, _ in space.variables.parts.values():
        if isinstance(dimension, Range) and dimension.step is None and not dimension.whole:
            low, high = dimension.limits
            for row in rows if low < high else ():
                value = row.item(columns.start)
                size = min(value, high - low) if dimension.log else high - low
                digits = _DIGITS - 1 - math.floor(math.log10(size))
                row[columns] = min(max(round(value, digits) + 0.0, low), high)
    return rows


def _setting(row: Point, space: Space) -> dict[str, Any]:
    """As it was made, even between two steps."""
    setting = dict(space.variables.point(row))
    for name, dimension, columns, _ in space.variables.parts.values():
        if isinstance(dimension, Range | Ordinal) and not dimension.is_valid(row[None, columns])[0]:
            setting[name] = float(f"{dimension.numbers(row[columns]).item():.12g}")
    return setting


def _words(setting: dict[str, Any]) -> list[str]:
    return [as_word(value).removesuffix(".0") for value in setting.values()]


def _best(
    found: Predictions, place: int, sheet: LabSheet, space: Space, outputs: Outputs
) -> dict[str, Any]:
    row, means, count = found.rows[place], found.means[place], outputs.count
    predicted = outputs.estimated(means[:count], means[count:])
    errors = outputs.errors(found.errors[place])
    return {
        "x": _setting(sheet.results.points[row], space),
        "line": sheet.lines[row],
        "replicates": int(found.counts[place]),
        "predicted": {name: predicted[name] for name in outputs.needed},
        "error": errors,
        "broken": outputs.broken(predicted, means[count:]) if outputs.limits else [],
    }


def _describe(best: dict[str, Any]) -> str:
    setting = " ".join(map("{}={}".format, best["x"], _words(best["x"])))
    where = f"line {best['line']}" + f", {best['replicates']} results" * (best["replicates"] > 1)
    values = [
        f"{name} {with_error(value, error)}"
        if math.isfinite(error := best["error"][name])
        else f"{name} {value:.6g} (too few results for an error)"
        for name, value in best["predicted"].items()
    ]
    broken = "".join(f"\n    It fails a requirement: {phrase}." for phrase in best["broken"])
    return f"{setting} ({where}), predicted {', '.join(values)}{broken}"


def suggest(flags: Namespace) -> Output:
    if whole_number("-n", flags.n, 0) > _MOST_ROWS:
        raise ValueError(f"-n is {flags.n:,}, and suggest adds at most {_MOST_ROWS:,} rows.")
    space, outputs = _problem(flags)
    sheet = LabSheet(flags.sheet, space, outputs, flags.encoding)
    results, seed = sheet.results, whole_number("--seed", flags.seed, 0)
    with np.errstate(all="ignore"):
        found = predictions(space, results)
        rows = _settable(next_experiments(flags.n, space, results, sheet.pending, seed), space)
    if flags.n:
        sheet.add(rows)

    failed, added = int(np.isnan(results.objectives[:, 0]).sum()), space.variables.points(rows)
    counts = {"results": len(results) - failed, "failed": failed, "pending": len(sheet.pending)}
    data: dict[str, Any] = {"sheet": str(flags.sheet), **counts, "added": added, "best": None}
    text = "{sheet}: {results} with results, {failed} failed, {pending} under way.\n".format(**data)
    if found is not None and outputs.count == 1:
        data["best"] = _best(found, found.best[0], sheet, space, outputs)
        text += f"Best so far: {_describe(data['best'])}\n"
    elif found is not None:
        data["best"] = [_best(found, place, sheet, space, outputs) for place in found.best]
        text += "Best trade-offs so far:\n" + "".join(f"  {_describe(b)}\n" for b in data["best"])
    if added:
        text += f"\nAdded {len(added)} row{'s' * (len(added) > 1)}. Fill in "
        text += f"{' and '.join(outputs.needed)}, or write failed, and run this again.\n"
        text += aligned([list(added[0]), *map(_words, added)])
    return Output(text, data)
