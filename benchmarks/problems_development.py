"""The problems on which the default method and the rounds are developed."""

import numpy as np
from accuracy_functions import borehole, friedman, ishigami, otl_circuit, piston, sobol_g
from problems import (
    Aerofoil,
    Formula,
    Simulation,
    atrial_cell,
    circulation,
    fan_blade,
    normal,
    uniform,
)

U, UNIT, N = uniform((-1, 1)), uniform((0, 1)), normal((0, 1))


def product_peak(*x):
    return np.prod([1 / (1 + 6.25 * one**2) for one in x], axis=0)


def hidden_pair(*x):
    return np.exp(0.4 * sum(one / k for k, one in enumerate(x, 1))) + np.sin(1.5 + x[0] * x[1])


def lone_interaction(*x):
    smooth = sum(one / k + 0.3 * (one / k) ** 2 for k, one in enumerate(x, 1))
    return smooth + 1.5 * np.sin(2 * x[7] * x[13]) * x[21]


def many_pairs(*x):
    pairs = sum((x[k] ** 2 - 1 / 3) * x[k + 20] for k in range(4, 20, 2))
    return np.exp(0.4 * sum(one / k for k, one in enumerate(x, 1))) + 0.3 * pairs


def dome(*x):
    return 1 / (1 + 3 * sum((one - 0.1 * k) ** 2 for k, one in enumerate(x)))


def exponential(*x):
    return np.exp(np.linspace(0.5, 0.15, len(x)) @ np.array(x))


def corner_peak(*x):
    return (1 + sum(x)) ** -7


def two_bumps(x, y):
    hill = np.exp(-8 * ((x + 0.5) ** 2 + (y + 0.4) ** 2))
    return hill - 0.6 * np.exp(-12 * ((x - 0.3) ** 2 + (y - 0.4) ** 2))


def hundred_inputs(*x):
    x, k = np.array(x), np.arange(1, len(x) + 1)
    return 1 / (2 + 0.5 * k**-1.2 @ x) + 0.05 * np.sin(np.cos(k) / k**0.5 @ x)


def elliptic(cells=32, **field):
    from gradpce.models.elliptic import Elliptic

    return Elliptic(cells, **field)


def channel(cells=(40, 2)):
    from gradpce.models.channel import Channel

    return Channel(cells)


PROBLEMS = {
    "borehole": Formula(
        borehole,
        normal((0.1, 0.0161812), (7.71, 1.0056))
        + uniform((63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680))
        + uniform((9855, 12045)),
        (20, 40),
    ),
    "piston": Formula(
        piston,
        uniform((30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296))
        + uniform((340, 360)),
        (40, 120),
        gradients=False,
    ),
    "exponential": Formula(exponential, N * 8, (20, 40)),
    "corner_peak": Formula(corner_peak, UNIT * 6, (20, 50)),
    "product_peak": Formula(product_peak, U * 4, (30, 100)),
    "two_bumps": Formula(two_bumps, U * 2, (25, 60)),
    "sobol_g": Formula(sobol_g, UNIT * 8, (20, 40)),
    "hidden_pair": Formula(hidden_pair, U * 40, (20, 60)),
    "lone_interaction": Formula(lone_interaction, U * 25, (20, 40)),
    "many_pairs": Formula(many_pairs, U * 40, (20, 40)),
    "dome": Formula(dome, U * 5, (15, 40)),
    "hundred_inputs": Formula(hundred_inputs, U * 100, (20, 40)),
    "noisy_circuit": Formula(
        otl_circuit,
        uniform((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
        (20, 50),
        gradient_noise=0.1,
    ),
    "noisy_friedman": Formula(friedman, UNIT * 5, (200, 2000), gradients=False, value_noise=0.1),
    "ishigami_grid": Formula(
        ishigami, uniform((-np.pi, np.pi)) * 3, (27, 216), gradients=False, grid=True
    ),
    "case_ii": Simulation(elliptic, N * 30, (20, 40)),
    "case_iii": Simulation(channel, N * 20, (20, 40)),
    "lift": Aerofoil("Lift"),
    "drag": Aerofoil("Drag"),
    "drag_values": Aerofoil("Drag", (30, 90), gradients=False),
    "calcium_amplitude": atrial_cell("Ca,ampl,a"),
    "relaxation_time": atrial_cell("RT90,a", (30, 90, 150)),
    "left_filling": circulation("EDP,lv"),
    "left_opening": circulation("pEndIVC,lv"),
    "right_volume": circulation("ESV,rv"),
    "right_peak": circulation("pMax,rv"),
    "left_atrium_volume": circulation("ESV,aWave,la"),
    "right_atrium_low": circulation("pMin,vWave,ra"),
    "fan_efficiency": fan_blade("efficiency"),
}
