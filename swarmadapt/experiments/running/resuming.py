"""Takes up a campaign from its results file, which must hold nothing but that campaign."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Mask
from swarmadapt.core.checks import whole_number
from swarmadapt.experiments.reading.collector import version_in
from swarmadapt.experiments.running.journal import Journal
from swarmadapt.experiments.running.plan import Campaign, Key
from swarmadapt.storage.tables.names import restore
from swarmadapt.storage.tables.sheets import Row


class Stored(NamedTuple):
    row: Row
    key: Key
    run: int
    code: str
    version: int


def resume(campaign: Campaign, journal: Journal) -> Iterator[Row]:
    """The file's rows that the campaign wants, which it then has no need to run."""
    versions, changed = _choose_versions(campaign, journal), set()
    for row, key, run, code, version in _stored(campaign, journal):
        if version == versions[key[0]]:
            if code != campaign.fingerprints[key].code:
                changed.add(f"{key[0]} on {key[1][0]}")
            if run <= campaign.runs and "value" in row.cells:
                campaign.done[run - 1, campaign.index[key]] = True
                yield row
    if changed:
        warnings.warn(
            f"The code behind {', '.join(sorted(changed)[:5])} has changed since runs were "
            f"added to {journal.path}. They are kept; use a new file if they are out of date.",
            stacklevel=3,
        )


def _choose_versions(campaign: Campaign, journal: Journal) -> dict[str, int]:
    """For each method the one version whose runs count: today's, unless another has them all."""
    found: dict[str, dict[int, Mask]] = defaultdict(dict)
    places = {task: place for place, task in enumerate(campaign.tasks)}
    for row, (method, task), run, _, version in _stored(campaign, journal):
        if version not in found[method]:
            found[method][version] = np.zeros((campaign.runs, len(places)), bool)
        if run <= campaign.runs and "value" in row.cells:
            found[method][version][run - 1, places[task]] = True
    versions = {method: entry.contestant.version for (method, _), entry in campaign.entries.items()}
    for method, done in found.items():
        now = versions[method]
        if now in done and (len(done) == 1 or done[now].all()):
            continue
        other = max(done.keys() - {now})
        if now not in done and done[other].all():
            versions[method] = other
            outcome = "They are all that was asked for, and are kept; use a new file to rerun them"
        else:
            outcome = (
                "They are not mixed with today's, so all its runs are made afresh. The file keeps "
                "both, and Comparison(path) shows them as two methods"
            )
        warnings.warn(
            f"{journal.path} has runs of {method} from version {other} of the method, which has "
            f"changed: this is version {now}. {outcome}.",
            stacklevel=4,
        )
    return versions


def _stored(campaign: Campaign, journal: Journal) -> Iterator[Stored]:
    return (_recognise(campaign, journal, row) for row in journal.rows())


def _recognise(campaign: Campaign, journal: Journal, row: Row) -> Stored:
    def other(why: str) -> FileExistsError:
        return journal.refusal(f"holds a different campaign: line {row.line} {why}")

    cells = row.cells
    try:
        marks = dict(word.split("=") for word in cells["campaign"].split())
        seed, declared, code = int(marks["rng"]), marks["box"], marks["code"]
        key = restore(cells["method"]), (restore(cells["problem"]), int(cells["dim"]))
        run, settings = whole_number("run", int(cells["run"]), 1), cells["settings"]
    except (KeyError, ValueError):
        raise other("was not written by compare()") from None
    if campaign.seed_is_open:
        campaign.seed, campaign.seed_is_open = seed, False
    if key not in campaign.entries:
        raise other(f"is {key[0]} on {key[1][0]}, D={key[1][1]}, which this one leaves out")
    if settings != campaign.settings(key):
        raise other(f"has {settings!r}, not {campaign.settings(key)!r}")
    if seed != campaign.seed:
        raise other(f"has rng={seed}, not {campaign.seed}")
    if declared != campaign.fingerprints[key].declared:
        raise other(f"has other bounds, constraints or optimum for {key[1][0]}")
    return Stored(row, key, run, code, version_in(cells["campaign"]))
