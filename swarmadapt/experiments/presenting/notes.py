"""What a reader must know of a comparison before trusting its tables."""

from collections.abc import Iterable

from swarmadapt.experiments.reading.results import Results, Task
from swarmadapt.experiments.statistics.tables import ranking_basis


def listed(names: Iterable[str], most: int = 4) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def on_centring(tasks: list[Task], centred: set[Task]) -> str:
    names = [task[0] for task in tasks if task in centred]
    if not names:
        return ""
    fixed = " The CEC suites have no such argument." * any(n.startswith("cec") for n in names)
    return (
        f"The optimum is at or next to the centre of the box on {len(names)} of {len(tasks)} "
        f"problems ({listed(names)}), which flatters a method that is drawn there. To move it, "
        "pass shift=1 or any other seed to get_problem or get_suite, or --shift 1 to the command."
        + fixed
    )


def on_summaries(results: Results) -> str:
    if not results.published:
        return ""
    return (
        f"Printed summaries stand in for the runs of {listed(results.published)}. They allow "
        f"ranks, Friedman's test and a signed-rank test over the problems, all on the "
        f"{ranking_basis(results)} of each; a mean that rounds to a printed one ties with it. On a "
        "single problem they allow no rank test, but Welch's t-test (test='welch') where the mean, "
        "the deviation and the number of runs (runs=) are known."
    )


def notes(results: Results) -> list[str]:
    found = on_centring(results.tasks, results.centred), on_summaries(results)
    return [note for note in found if note]
