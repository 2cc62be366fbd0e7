"""Constrained design problems. Most constraints are divided by their limit: 0.05 is 5 % over.

The optima are the best known. Each ``x_opt`` lies 1e-12 inside its active constraints.
"""

from functools import partial

import numpy as np
from numpy import pi, sqrt, square

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.problems.classic import total
from swarmadapt.problems.definition import Definition

ROOT_2 = 2**0.5
PLATE_STEP = 0.0625


def _cubed(x: Floats) -> Floats:
    return x * x * x


def spring(x: Points) -> Floats:
    wire, coil, turns = x.T
    weight: Floats = (turns + 2) * coil * wire * wire
    return weight


def spring_limits(x: Points) -> Floats:
    wire, coil, turns = x.T
    shear = coil * (4 * coil - wire) / (12566 * _cubed(wire) * (coil - wire))
    return np.array(
        [
            1 - _cubed(coil) * turns / (71785 * square(wire * wire)),
            shear + 1 / (5108 * wire * wire) - 1,
            1 - 140.45 * wire / (coil * coil * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


def welded_beam(x: Points) -> Floats:
    weld, length, height, width = x.T
    cost: Floats = 1.10471 * weld * weld * length + 0.04811 * height * width * (14 + length)
    return cost


def welded_beam_limits(x: Points, divisor: int) -> Floats:
    """The two beams in the literature differ in the ``divisor`` of the weld's polar moment."""
    weld, length, height, width = x.T
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    reach, throat = square(weld + height) / 4, ROOT_2 * weld * length
    radius = sqrt(length * length / 4 + reach)
    direct = load / throat
    twist = load * (span + length / 2) * radius / (2 * throat * (length * length / divisor + reach))
    shear = sqrt(direct * direct + direct * twist * length / radius + twist * twist)
    buckling = 4.013 * young / (6 * span**2) * height * _cubed(width)
    buckling *= 1 - (young / (4 * rigidity)) ** 0.5 / (2 * span) * height
    return np.array(
        [
            shear / 13600 - 1,
            6 * load * span / 30000 / (width * height * height) - 1,
            4 * load * span**3 / young / 0.25 / (_cubed(height) * width) - 1,
            weld - width,
            1 - buckling / load,
            0.125 - weld,
            (0.10471 * weld * weld + 0.04811 * height * width * (14 + length)) / 5 - 1,
        ]
    )


def cantilever(x: Points) -> Floats:
    return 0.0624 * total(x)


def cantilever_limits(x: Points) -> Floats:
    return total(np.array([61, 37, 19, 7, 1]) / _cubed(x))[None] - 1


def speed_reducer(x: Points) -> Floats:
    face, module, teeth, span_1, span_2, shaft_1, shaft_2 = x.T
    area_1, area_2 = shaft_1 * shaft_1, shaft_2 * shaft_2
    weight: Floats = (
        0.7854 * face * module * module * (3.3333 * teeth * teeth + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (area_1 + area_2)
        + 7.4777 * (area_1 * shaft_1 + area_2 * shaft_2)
        + 0.7854 * (span_1 * area_1 + span_2 * area_2)
    )
    return weight


def speed_reducer_limits(x: Points) -> Floats:
    face, module, teeth, span_1, span_2, shaft_1, shaft_2 = x.T
    pitch = module * teeth
    return np.array(
        [
            27 / (face * module * pitch) - 1,
            397.5 / (face * pitch * pitch) - 1,
            1.93 * _cubed(span_1 / shaft_1) / (pitch * shaft_1) - 1,
            1.93 * _cubed(span_2 / shaft_2) / (pitch * shaft_2) - 1,
            sqrt(square(745 * span_1 / pitch) + 16.9e6) / (110 * _cubed(shaft_1)) - 1,
            sqrt(square(745 * span_2 / pitch) + 157.5e6) / (85 * _cubed(shaft_2)) - 1,
            pitch / 40 - 1,
            5 * module / face - 1,
            face / (12 * module) - 1,
            (1.5 * shaft_1 + 1.9) / span_1 - 1,
            (1.1 * shaft_2 + 1.9) / span_2 - 1,
        ]
    )


def rolling_bearing(x: Points) -> Floats:
    """The dynamic load capacity, negated."""
    pitch, ball, count, inner, outer = x.T[:5].copy()
    ratio, groove = ball / pitch, 2 * inner / (2 * inner - 1)
    conformity = groove * (2 * outer - 1) / (2 * outer)
    u = 1.04 * ((1 - ratio) / (1 + ratio)) ** 1.72 * conformity**0.41
    geometry = ratio**0.3 * (1 - ratio) ** 1.39 / (1 + ratio) ** (1 / 3)
    factor = 37.91 * (1 + u ** (10 / 3)) ** -0.3 * geometry * groove**0.41
    size = np.where(ball <= 25.4, ball**1.8, 3.647 * ball**1.4)
    capacity: Floats = factor * count ** (2 / 3) * size
    return -capacity


def rolling_bearing_limits(x: Points) -> Floats:
    pitch, ball, count, inner, outer, k_min, k_max, ring, mobility, width = x.T
    assembly_angle = 2 * pi - 2 * np.arccos((1.5 * ball - 17.5) / (125 - ball))
    return np.array(
        [
            count - 1 - assembly_angle / (2 * np.arcsin(ball / pitch)),
            70 * k_min - 2 * ball,
            2 * ball - 70 * k_max,
            30 * width - ball,
            125 - pitch,
            pitch - 250 * (0.5 + mobility),
            ring * ball - 0.5 * (160 - pitch - ball),
            0.515 - inner,
            0.515 - outer,
        ]
    )


def three_bar_truss(x: Points) -> Floats:
    volume: Floats = 100 * (2 * ROOT_2 * x[:, 0] + x[:, 1])
    return volume


def three_bar_truss_limits(x: Points) -> Floats:
    outer, middle = x.T
    stiffness = ROOT_2 * outer * outer + 2 * outer * middle
    stresses = (ROOT_2 * outer + middle) / stiffness, middle / stiffness
    return np.array([stress - 1 for stress in (*stresses, 1 / (outer + ROOT_2 * middle))])


def _vessel(x: Points, stepped: bool) -> tuple[Floats, ...]:
    plates = np.rint(x.T[:2] / PLATE_STEP) * PLATE_STEP if stepped else x.T[:2]
    return *plates, *x.T[2:]


def pressure_vessel(x: Points, stepped: bool = False) -> Floats:
    shell, head, radius, length = _vessel(x, stepped)
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius * radius
    return material + shell * shell * (3.1661 * length + 19.84 * radius)


def pressure_vessel_limits(x: Points, stepped: bool = False) -> Floats:
    shell, head, radius, length = _vessel(x, stepped)
    volume = pi * radius * radius * (length + 4 / 3 * radius)
    return np.array(
        [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000, length / 240 - 1]
    )


def _beam(title: str, divisor: int, length: float, f_opt: float) -> Definition:
    return Definition(
        title,
        welded_beam,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        [0.20572963978513115, length, 9.036623910361017, 0.20572963978613115],
        f_opt,
        partial(welded_beam_limits, divisor=divisor),
        variables=("h", "l", "t", "b"),
    )


DEFINITIONS = {
    "spring": Definition(
        "Tension and compression spring",
        spring,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        [0.05168906108394519, 0.3567177398274268, 11.28896575],
        0.012665232788354554,
        spring_limits,
        variables=("d", "D", "N"),
    ),
    "welded_beam": _beam("Welded beam", 12, 3.470488665651459, 1.7248523086000414),
    "welded_beam_light": _beam(
        "Welded beam, larger polar moment", 4, 3.253120040763698, 1.6952471649059837
    ),
    "cantilever": Definition(
        "Cantilever beam",
        cantilever,
        [(0.01, 100)] * 5,
        [
            6.016015894157751,
            5.309173857413237,
            4.494329573323156,
            3.50147497042532,
            2.1526653296728657,
        ],
        1.3399563605995213,
        cantilever_limits,
    ),
    "speed_reducer": Definition(
        "Speed reducer",
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        [3.5000000000035, 0.7, 17, 7.3, 7.715319911487901, 3.350214666097564, 5.2866544649819875],
        2994.471066149813,
        speed_reducer_limits,
        integers=(2,),
    ),
    "rolling_bearing": Definition(
        "Rolling element bearing",
        rolling_bearing,
        [
            (125, 150),
            (10.5, 31.5),
            (4, 50),
            (0.515, 0.6),
            (0.515, 0.6),
            (0.4, 0.5),
            (0.6, 0.7),
            (0.3, 0.4),
            (0.02, 0.1),
            (0.6, 0.85),
        ],
        [125.71905561467591, 21.42559024082631, 11, 0.515, 0.515, 0.45, 0.65, 0.3, 0.06, 0.65],
        -81859.74159740075,
        rolling_bearing_limits,
        integers=(2,),
        variables=("Dm", "Db", "Z", "fi", "fo", "Kmin", "Kmax", "eps", "e", "zeta"),
    ),
    "three_bar_truss": Definition(
        "Three-bar truss",
        three_bar_truss,
        [(0, 1)] * 2,
        [0.788675134595746, 0.408248290463863],
        263.89584337673233,
        three_bar_truss_limits,
    ),
    "pressure_vessel": Definition(
        "Pressure vessel",
        pressure_vessel,
        [(0, 99), (0, 99), (10, 200), (10, 200)],
        [0.7781686413764571, 0.38464916262907567, 40.31961872411695, 200],
        5885.332773632642,
        pressure_vessel_limits,
        variables=("Ts", "Th", "R", "L"),
    ),
    "pressure_vessel_stepped": Definition(
        "Pressure vessel, plates in steps of 0.0625",
        partial(pressure_vessel, stepped=True),
        [(0.0625, 6.1875), (0.0625, 6.1875), (10, 200), (10, 200)],
        [0.8125, 0.4375, 42.098445595803106, 176.6365958433143],
        6059.714335060187,
        partial(pressure_vessel_limits, stepped=True),
        variables=("Ts", "Th", "R", "L"),
        grid=(PLATE_STEP, PLATE_STEP, 0, 0),
    ),
}
