"""Draws the two pictures in docs/comparing.md."""

from pathlib import Path

from swarmadapt import compare, get_problem

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def main() -> None:
    methods = ["ao", "hho", {"method": "ao", "frame": "swarm"}, "lshade"]
    problems = [get_problem("classic", "F9", 10, shift=shift) for shift in (None, 1)]
    result = compare(methods, problems, runs=15, maxfev=6000, rng=0)
    IMAGES.mkdir(exist_ok=True)
    result.plot("convergence").savefig(IMAGES / "convergence.png", dpi=110)
    result.plot("search", problem="classic/F9 (shift 1)").savefig(IMAGES / "search.png", dpi=80)


if __name__ == "__main__":
    main()
