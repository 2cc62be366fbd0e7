"""A stand-in for an external simulator: the step response of a plant under PID control.

The plant is three one-second lags after a dead time of half a second. Like many real simulators,
this one prints four digits, and gives up when the loop diverges. It needs no packages.

Run it with: python plant.py KP KI KD
"""

import sys
from collections import deque

STEP, DURATION, DEAD_TIME = 0.02, 30.0, 0.5  # seconds
FILTER = 0.1  # seconds, on the derivative
MOST_OVERSHOOT = 0.02


def simulate(kp: float, ki: float, kd: float) -> tuple[float, float]:
    """The integral of time-weighted absolute error (ITAE), and the overshoot."""
    on_the_way = deque([0.0] * round(DEAD_TIME / STEP))
    first = second = output = integral = filtered = itae = peak = 0.0
    for tick in range(round(DURATION / STEP)):
        error, slope = 1 - output, (output - filtered) / FILTER
        on_the_way.append(kp * error + ki * integral - kd * slope)
        integral += STEP * error
        filtered += STEP * slope
        output += STEP * (second - output)
        second += STEP * (first - second)
        first += STEP * (on_the_way.popleft() - first)
        itae += tick * STEP * abs(error) * STEP
        peak = max(peak, output)
        if abs(output) > 5:
            sys.exit(f"the solution diverged at t = {tick * STEP:.2f} s")
    return itae, peak - 1


if __name__ == "__main__":
    itae, overshoot = simulate(*map(float, sys.argv[1:]))
    print(" ITAE       OVERSHOOT PAST ITS LIMIT")
    print(f"{itae:10.3E} {overshoot - MOST_OVERSHOOT:10.3E}")
