"""Calibrates an epidemic's differential equations to daily counts, with no starting values.

The counts are simulated, so that the answer can be checked. The solver's tolerance is loose, which
makes the model rough, as a real simulator's is. Interrupt it and run it again: it goes on.

Run it with: python integrations/fitting/calibrate_ode.py FOLDER [BUDGET]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

from swarmadapt import Real, curve_fit, plot_run

PEOPLE, DAYS = 20_000, np.arange(70.0)
TRUTH = {"contact": 0.42, "recovery": 0.14, "first_cases": 6.0}
BOUNDS = {
    "contact": Real(0.05, 3, log=True),
    "recovery": Real(0.02, 1, log=True),
    "first_cases": Real(0.1, 1000, log=True),
}


def infected(days: np.ndarray, contact: float, recovery: float, first_cases: float) -> np.ndarray:
    """Kermack and McKendrick's model."""

    def change(state: np.ndarray, day: float) -> list[float]:
        susceptible, ill = state
        new = contact * susceptible * ill / PEOPLE
        return [-new, new - recovery * ill]

    return odeint(change, [PEOPLE - first_cases, first_cases], days, rtol=1e-4)[:, 1]


def main(folder: Path, budget: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    expected = infected(DAYS, **TRUTH)
    sigma = 10 + 0.05 * expected
    counts = np.random.default_rng(0).normal(expected, sigma)
    values, cov, info, *_ = curve_fit(
        infected,
        DAYS,
        counts,
        sigma=sigma,
        absolute_sigma=True,
        bounds=BOUNDS,
        max_nfev=budget,
        log=folder / "epidemic.csv",
        checkpoint=folder / "epidemic.ckpt",
        full_output=True,
    )
    print(info["result"].summary())

    # The error of a derived quantity needs the covariance, and not only the standard errors.
    ratio = values["contact"] / values["recovery"]
    slopes = np.array([1, -ratio, 0]) / values["recovery"]
    truth = TRUTH["contact"] / TRUTH["recovery"]
    print(f"\nR0 is {ratio:.3f} +- {np.sqrt(slopes @ cov @ slopes):.3f}; the truth is {truth:.3f}.")
    plot_run(info["result"]).savefig(folder / "epidemic.png", dpi=90)
    print(f"See {folder / 'epidemic.png'}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 300)
