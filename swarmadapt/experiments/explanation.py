"""`explain`: what limits a run's answer, what it depends on, and what else would do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.text import aligned
from swarmadapt.experiments import page
from swarmadapt.models.gaussian_process import filled
from swarmadapt.models.importance import FEWEST_ROWS, MOST_COLUMNS, sensitivity, spread_out
from swarmadapt.storage.evaluations import Evaluations, Variable, read_run, summary

_BINDING = 0.03  # of a limit
_NEAR = 1e-3  # of a range, or of the usual violation
_MOST_DESIGNS = 5
_APART = 0.2  # of a range, by which two designs differ in some variable
_GOOD = 0.25  # of the way from the best value to the usual one
_EXTREMES = {"lower": "lowest", "upper": "highest"}
_SHOWN = 12  # variables, in text


def explain(
    source: Any,
    *,
    objectives: Mapping[str, str] | None = None,
    require: Mapping[str, Sequence[float | None]] | None = None,
    bounds: Mapping[str, Any] | None = None,
) -> "Explanation":
    """Say why a run ended where it did, from what it evaluated. Nothing is evaluated again.

    Parameters
    ----------
    source : OptimizeResult or path
        What `minimize` or ``Optimizer.result`` gave; or a log, or any CSV table of experiments.
    objectives, require : dict, optional
        For a file, as in `minimize`: the columns that hold results. A log names its own.
    bounds : dict, optional
        For a file: the variables, as in `minimize`. Otherwise every other column of settings is
        one, and its range is what was tried.

    Returns
    -------
    Explanation
        It prints as text, and shows as HTML in a notebook. ``margins`` has, by name, how far
        inside each constraint the answer is; negative is broken. ``at_bounds`` has "lower" or
        "upper" for each variable that ended there. ``importance`` has a share for each variable,
        and as ``importance.quality`` the R squared of the model behind them on held-out rows; the
        shares are NaN if it cannot tell. ``alternatives`` lists good designs that really differ,
        the answer first, each a dict with ``x`` and ``fun``.

    Examples
    --------
    >>> box = {"a": (1, 5), "b": (-5, 5)}
    >>> explain(minimize(lambda x: x["a"] + x["b"] ** 2, box, maxfev=60, rng=0)).at_bounds
    {'a': 'lower'}
    """
    return Explanation.of(read_run(source, "explain", None, objectives, require, bounds))


class Importance(dict[str, float]):
    """The share of each variable, the largest first."""

    quality = math.nan
    rows = 0


class Section(NamedTuple):
    title: str
    note: str
    table: Sequence[Sequence[str]] = ()  # the header first


@dataclass(repr=False)
class Explanation:
    headline: str
    margins: dict[str, float] = field(default_factory=dict)
    at_bounds: dict[str, str] = field(default_factory=dict)
    importance: Importance = field(default_factory=Importance)
    alternatives: list[dict[str, Any]] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    @classmethod
    def of(cls, run: Evaluations) -> "Explanation":
        found = cls(f"{summary(run)}.")
        if not len(ranking := run.ranking()):
            return found
        with np.errstate(all="ignore"):
            cube = _Cube.of(run)
            found.margins, found.at_bounds = _margins(run), _at_bounds(run, ranking)
            found.importance, rows = _importance(run, cube), _different(run, cube, ranking)
        found.alternatives = [_design(run, row) for row in rows]
        found.sections = [
            *[_on_margins(run, found.margins)] * bool(found.margins),
            _on_bounds(run, found.at_bounds, ranking[0]),
            _on_importance(run, found.importance, len(cube.groups)),
            _on_designs(run, rows),
        ]
        return found

    def as_data(self) -> dict[str, Any]:
        names = "margins", "at_bounds", "importance", "alternatives"
        return {name: getattr(self, name) for name in names} | {"quality": self.importance.quality}

    def details(self) -> str:
        """The text without its headline."""
        parts = []
        for title, note, table in self.sections:
            width = len(table[0]) if table else 0
            cut = [[*row[:_SHOWN], *["..."] * (width > _SHOWN)] for row in table[: 2 * _SHOWN + 1]]
            lines = aligned([[_one_line(cell) for cell in row] for row in cut]).splitlines()
            lines += ["..."] * (len(cut) < len(table))
            parts.append("\n  ".join([f"{title}. {_one_line(note, 400)}", *lines]))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"{self.headline}\n\n{self.details()}".rstrip()

    def html_sections(self) -> list[tuple[str, str]]:
        return [(title, page.text(note) + page.table(rows)) for title, note, rows in self.sections]

    def _repr_html_(self) -> str:
        body = "".join(f"<h4>{title}</h4>\n{content}" for title, content in self.html_sections())
        return f"<div>{page.text(self.headline)}{body}</div>"


def _one_line(text: str, width: int = 60) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= width else f"{text[: width - 3]}..."


# Constraints


def _margins(run: Evaluations) -> dict[str, float]:
    margins: dict[str, float] = {}
    for name, signed in zip(run.constraint_names, run.constraints.tolist(), strict=True):
        margins[name] = min(0.0 - signed, margins.get(name, math.inf))
    return margins


def _on_margins(run: Evaluations, margins: dict[str, float]) -> Section:
    limits = {} if run.outputs is None else {limit.name: limit for limit in run.outputs.limits}
    values = {} if run.outputs is None else run.outputs.estimated(None, run.constraints)
    broken = run.violations[(run.violations > 0) & (run.violations < math.inf)]
    usual = min(float(np.median(broken)), 1.0) if len(broken) else 1.0
    rows, states = [], []
    for name, margin in margins.items():
        size, value = 0.0, f"{0.0 - margin:.6g}"
        wanted = f"{name}<=0"
        if name in limits:
            _, low, high = limit = limits[name]
            size = abs(min(low, high, key=lambda end: abs(end - values[name])))
            wanted, value = ", ".join(limit.clauses()), f"{values[name]:.6g}"
            near = _BINDING * min(size, 2 * (high - low)) or _NEAR * usual
        elif run.constraint_names.count(name) > 1:
            wanted, value, near = f"{name}==0", "", math.inf
        else:
            near = _NEAR * usual
        states.append("fails" if margin < 0 else "binds" if margin <= near else "has room")
        share = f" ({margin / size:.1%})" if size else ""
        rows.append([wanted, value, f"{margin:.4g}{share}", states[-1]])
    counts = [
        f"{count} {words[count > 1]}"
        for words in (("fails", "fail"), ("binds", "bind"))
        if (count := states.count(words[0]))
    ]
    note = f"Of {len(rows)}, {' and '.join(counts) or 'none binds'}."
    note += " These are means, as the values are noisy." * (run.error is not None)
    note += " They are those of the knee." * (
        run.tradeoff is not None and len(run.tradeoff.front) > 0
    )
    rows.sort(key=lambda row: ("fails", "binds", "has room").index(row[-1]))
    return Section("Specifications", note, [["limit", "value", "margin", ""], *rows])


# Variables


def _scaled(variable: Variable) -> Floats:
    """From 0 to 1 between its limits or, if they are unknown or open, over what was tried."""
    places, tried = variable.places, variable.places[~np.isnan(variable.places)]
    if not len(tried):
        return places
    ends = np.array(variable.limits or (math.inf, math.inf), float)
    ends = np.where(np.isfinite(ends), ends, [tried.min(), tried.max()])
    places, ends = (np.log(places), np.log(ends)) if variable.log else (places / 2, ends / 2)
    return np.asarray((places - ends[0]) / (ends[1] - ends[0] or math.inf))


def _at_bounds(run: Evaluations, ranking: Rows) -> dict[str, str]:
    """Near an end is not enough if the best points have gathered just short of it."""
    found, best, rivals = {}, ranking[0], run.by_value()
    for variable in run.variables:
        places = _scaled(variable)
        is_ordered = not (variable.options or variable.caption)
        if not is_ordered or np.isnan(places[best]) or not np.nanmax(places) > np.nanmin(places):
            continue
        around = abs(places[rivals[: max(len(rivals) // 10, 5)]] - places[best])
        reach = min(3 * np.nanmax(around, initial=0.0), _NEAR)
        gaps = places[best], 1 - places[best]
        for side, gap, limit in zip(
            ("lower", "upper"), gaps, variable.limits or (0, 0), strict=True
        ):
            if gap <= reach and math.isfinite(limit):
                found[variable.name] = side
    return found


def _on_bounds(run: Evaluations, sides: dict[str, str], best: int) -> Section:
    rows = [
        [
            variable.name,
            _shown(variable, best),
            f"its {side} bound" if variable.limits else f"the {_EXTREMES[side]} tried",
        ]
        for variable in run.variables
        if (side := sides.get(variable.name))
    ]
    if not rows:
        return Section("Bounds", "No variable ended on a bound.")
    note = "More room for these might give a better answer."
    return Section("Bounds", note, [["variable", "value", "at"], *rows])


class _Cube(NamedTuple):
    """The rows with their variables in the unit cube. Bits and permutations have many columns."""

    points: Floats
    categorical: Mask
    groups: Rows  # the variable of each column

    @classmethod
    def of(cls, run: Evaluations) -> "_Cube":
        blocks: list[Floats] = [np.empty((len(run.values), 0))]
        flags: list[bool] = []
        for variable in run.variables:
            if variable.items is not None:
                blocks.append(variable.items / max(float(np.nanmax(variable.items)), 1))
            else:
                blocks.append((variable.places if variable.options else _scaled(variable))[:, None])
            flags += [bool(variable.options)] * blocks[-1].shape[1]
        groups = np.repeat(np.arange(len(blocks) - 1), [block.shape[1] for block in blocks[1:]])
        return cls(filled(np.hstack(blocks)), np.array(flags, bool), groups)

    def distances(self, row: int) -> Floats:
        """In the variable that differs most. Another option is as far as a whole range."""
        gaps = np.minimum(abs(self.points - self.points[row]), 1)
        if not len(self.groups):
            return np.zeros(len(gaps))
        sizes = np.bincount(self.groups)
        means = np.add.reduceat(gaps, sizes.cumsum() - sizes, axis=1) / sizes
        return np.asarray(means.max(axis=1))


def _importance(run: Evaluations, cube: _Cube) -> Importance:
    rows = np.isfinite(run.values)
    found = sensitivity(cube.points[rows], run.values[rows], cube.categorical, cube.groups)
    order = (-found.shares).argsort(kind="stable").tolist()
    importance = Importance({run.variables[i].name: float(found.shares[i]) for i in order})
    importance.quality, importance.rows = found.quality, found.rows
    return importance


def _on_importance(run: Evaluations, shares: Importance, width: int) -> Section:
    title, quality = "What matters", shares.quality
    if math.isnan(quality):
        cause = f"{run.name} is the same at all points that differ"
        if not 0 < width <= MOST_COLUMNS:
            cause = f"a model takes from 1 to {MOST_COLUMNS} variables, bits and items"
        elif shares.rows < FEWEST_ROWS:
            cause = f"that takes {FEWEST_ROWS} different points with a value, not {shares.rows}"
        return Section(title, f"Cannot tell: {cause}.")
    model = f"explains {max(quality, 0):.0%} of the variation in {run.name}"
    model += f" on {shares.rows} held-out rows"
    if any(map(math.isnan, shares.values())):
        return Section(title, f"Cannot tell: a model {model}, which is too little.")
    rows = [[name, f"{share:.0%}", "#" * round(20 * share)] for name, share in shares.items()]
    note = f"Over the region that was tried, by a model that {model}."
    return Section(title, note, [["variable", "share", ""], *rows])


# Designs


def _different(run: Evaluations, cube: _Cube, ranking: Rows) -> list[int]:
    """The answer, and then again and again the best good row that is far from all so far."""
    rivals = ranking if run.tradeoff is not None else run.by_value()
    rivals, chosen = rivals[run.feasible[rivals]], [int(ranking[0])]
    if len(rivals) and run.tradeoff is None:
        values = run.values[rivals]
        usual = np.median(values[spread_out(cube.points[rivals])])
        best = run.values[chosen[0]] if run.feasible[chosen[0]] else values[0]
        rivals = rivals[values <= best + _GOOD * abs(usual - best)]
    while len(chosen) < _MOST_DESIGNS:
        if not len(rivals := rivals[cube.distances(chosen[-1])[rivals] >= _APART]):
            break
        chosen.append(int(rivals[0]))
    return chosen


def _objectives(run: Evaluations, row: int) -> Iterator[tuple[str, float]]:
    if run.tradeoff is None or run.outputs is None:
        return iter([(run.name, run.sign * float(run.values[row]))])
    values = (run.tradeoff.objectives[row] * run.outputs.signs).tolist()
    return zip(run.outputs.objectives, values, strict=True)


def _design(run: Evaluations, row: int) -> dict[str, Any]:
    x = {one.name: one.value(row) for one in run.variables if one.cells[row]}
    values = [value for _, value in _objectives(run, row)]
    fun = values if len(values) > 1 else values[0]
    return {"x": x, "fun": fun, "evaluation": int(run.numbers[row])}


def _shown(variable: Variable, row: int) -> str:
    value = variable.value(row) if variable.cells[row] else ""
    return f"{value:.7g}" if isinstance(value, float) else variable.cells[row]


def _on_designs(run: Evaluations, rows: list[int]) -> Section:
    limited = [] if run.outputs is None else [n for n in run.outputs.needed if n in run.others]
    names = [name for name, _ in _objectives(run, rows[0])]
    table = [["evaluation", *names, *(variable.name for variable in run.variables), *limited]]
    table += [
        [
            str(run.numbers[row]),
            *(f"{value:.6g}" for _, value in _objectives(run, row)),
            *(_shown(variable, row) for variable in run.variables),
            *(run.others[name][row] for name in limited),
        ]
        for row in rows
    ]
    note = "The answer, and the best that differ from all above by an option or a fifth of a range."
    if not run.feasible[rows[0]]:
        note = "The answer is infeasible: it breaks the constraints least."
    elif len(rows) == 1:
        note = "No good point that was tried differs much from the answer."
    elif run.error is not None:
        note += " Only the first value is an estimate; the others are single noisy ones."
    return Section("Different designs", note, table)
