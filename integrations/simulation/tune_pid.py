"""Tunes a PID controller through an external simulator that prints few digits and may diverge.

It minimizes the time-weighted error of the step response, with at most 2% overshoot. Interrupt it
and run it again, or give it a larger budget: it goes on where it was.

Run it with: python integrations/simulation/tune_pid.py FOLDER [BUDGET]
"""

import subprocess
import sys
from pathlib import Path

from swarmadapt import Real, minimize, plot_run

SIMULATOR = [sys.executable, "-S", str(Path(__file__).with_name("plant.py"))]
GAINS = {"kp": Real(0.1, 10, log=True), "ki": Real(0.03, 3, log=True), "kd": Real(0, 4)}
# Ziegler and Nichols's rule, from the plant's ultimate gain of 3.5 and period of 5.4 seconds.
BY_THE_RULE = {"kp": 2.1, "ki": 0.78, "kd": 1.42}


def simulate(gains: dict[str, float]) -> tuple[float, list[float]]:
    """One run of the simulator gives the value and the constraint."""
    command = [*SIMULATOR, *(repr(gains[name]) for name in GAINS)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr.strip())
    itae, excess = map(float, done.stdout.splitlines()[-1].split())
    return itae, [excess]


def main(folder: Path, budget: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    result = minimize(
        simulate,
        GAINS,
        constraints=True,
        maxfev=budget,
        on_error="skip",
        eval_timeout=60,
        log=folder / "pid.csv",
        checkpoint=folder / "pid.ckpt",
        rng=0,
    )
    for title, gains in (("Ziegler-Nichols", BY_THE_RULE), ("Tuned", result.x)):
        itae, (excess,) = simulate(gains)
        shown = ", ".join(f"{name} {value:.4g}" for name, value in gains.items())
        print(f"{title}: ITAE {itae}, overshoot {excess + 0.02:.1%} with {shown}")
    plot_run(result).savefig(folder / "pid.png", dpi=90)
    print(f"{result.nfev} simulations, {result.nfail} diverged. See {folder / 'pid.png'}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 150)
