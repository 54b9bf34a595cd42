"""The problems that are run only to report. Nothing may be developed or tuned on them."""

from functools import partial

import numpy as np
from problems import (
    Formula,
    Simulation,
    atrial_cell,
    circulation,
    fan_blade,
    lognormal,
    normal,
    uniform,
)
from problems_development import UNIT, N, U, elliptic
from scipy import stats


def steel_column(strength, dead, snow, wind, breadth, thickness, height, deflection, modulus):
    load, area = dead + snow + wind, breadth * thickness
    euler = np.pi**2 * modulus * area * height**2 / (2 * 7500**2)
    return strength - load * (
        1 / (2 * area) + deflection * euler / (area * height * (euler - load))
    )


def curved(*x):
    sums = np.cumsum(x[2:], axis=0)[1:]
    bowl = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    return bowl + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + np.arange(4, 9) @ np.log(1 + sums)


def fatigue_life(rate, exponent, stress, first, toughness, shape):
    """Cycles until a crack that grows by Paris' law is critical."""
    last, power = (toughness / (shape * stress)) ** 2 / np.pi, 1 - exponent / 2
    return (last**power - first**power) / (power * rate * (shape * stress * np.pi**0.5) ** exponent)


def resonance(mass, stiffness, damping, frequency, force):
    return force / np.sqrt((stiffness - mass * frequency**2) ** 2 + (damping * frequency) ** 2)


def franke(x, y):
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def hot_spot(a, b, c, d, e):
    spot = np.exp(-3 * (a - 0.3) ** 2 - 5 * (b + 0.2) ** 2 - 2 * (c - a / 2) ** 2)
    return spot + 0.15 * (a + d) + 0.1 * d * e


def front(*x):
    return np.tanh(2.5 * 0.75 ** np.arange(len(x)) @ np.array(x) - 0.5) + 0.2 * x[1] * x[4]


def worst_load(a, b, c, d, e):
    cases = np.array([a + 0.5 * b**2 + 0.2 * c, 0.4 + b * d - 0.3 * a, np.exp(0.5 * e) - 1 + c / 2])
    return np.take_along_axis(cases, cases.real.argmax(axis=0)[None], axis=0)[0]


def cusp(*x):
    shifted = np.array(x) - np.array([[0.3], [0.55], [0.7], [0.4]])
    return np.exp(-np.array([2.5, 1.5, 1, 0.5]) @ (shifted * np.sign(shifted.real)))


def hidden_triple(*x):
    trend = np.log(4 + 0.7 ** np.arange(len(x)) @ np.array(x))
    return trend + 0.5 * x[11] * x[19] * x[27] + 0.4 * np.cos(2 * x[6] * x[22])


def screening(*x):
    """After Welch and others: a few strong terms among 20 inputs."""
    strong = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + x[4] + 40 * x[18] ** 3 - 5 * x[18]
    return strong + 0.25 * x[12] ** 2 + 0.06 * np.sin(np.arange(20.0)) @ np.array(x)


def layered_wall(*x):
    """The conductance of 32 layers in series, whose logarithms are a cosine series."""
    k, depth = np.arange(1, len(x) + 1), (np.arange(32)[:, None] + 0.5) / 32
    return 1 / np.exp(0.6 * np.cos(2.9 * (k - 1) * depth) / k @ np.array(x)).mean(axis=0)


def park(a, b, c, d):
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def flood(flow, friction, downstream, upstream, length, width):
    slope = np.sqrt((upstream - downstream) / length)
    return downstream + (flow / (width * friction * slope)) ** 0.6


def currin(x, y):
    ratio = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return (1 - np.exp(-1 / (2 * y))) * ratio


PROBLEMS = {
    "steel_column": Formula(
        steel_column,
        lognormal((400, 35))
        + normal((5e5, 5e4))
        + [stats.gumbel_r(5.6e5, 7e4)] * 2
        + lognormal((300, 3), (20, 2), (300, 5))
        + normal((30, 10), (2.1e5, 4200)),
        (20, 40),
    ),
    "curved": Formula(curved, UNIT * 8, (40, 120), gradients=False),
    "fatigue_life": Formula(
        fatigue_life,
        lognormal((1e-11, 3e-12))
        + uniform((2.8, 3.2))
        + lognormal((100, 15), (1e-3, 4e-4))
        + normal((60, 5), (1.12, 0.03)),
        (20, 50),
    ),
    "resonance": Formula(
        resonance, uniform((0.8, 1.2), (0.8, 1.2), (0.15, 0.3), (0.6, 1.1), (0.9, 1.1)), (30, 80)
    ),
    "franke": Formula(franke, UNIT * 2, (25, 60)),
    "hot_spot": Formula(hot_spot, U * 5, (30, 80)),
    "front": Formula(front, U * 12, (20, 40)),
    "worst_load": Formula(worst_load, U * 5, (20, 60)),
    "cusp": Formula(cusp, UNIT * 4, (20, 60)),
    "hidden_triple": Formula(hidden_triple, U * 30, (20, 60)),
    "screening": Formula(screening, uniform((-0.5, 0.5)) * 20, (20, 40)),
    "layered_wall": Formula(layered_wall, N * 100, (20, 40)),
    "noisy_park": Formula(park, UNIT * 4, (20, 60), gradient_noise=0.1),
    "noisy_flood": Formula(
        flood,
        lognormal((1300, 700), (30, 7)) + uniform((49, 51), (54, 56), (4990, 5010), (295, 305)),
        (200, 2000),
        gradients=False,
        value_noise=0.1,
    ),
    "currin_grid": Formula(currin, uniform((0, 1), (0.05, 1)), (25, 100), False, grid=True),
    "rough_diffusion": Simulation(partial(elliptic, dimension=50, log_std=1.5), N * 50, (20, 40)),
    "resting_calcium": atrial_cell("Ca,diast,a"),
    "calcium_rise": atrial_cell("dCa/dtMax,a"),
    "left_volume": circulation("EDV,lv"),
    "left_peak": circulation("pMax,lv"),
    "left_residue": circulation("ESV,lv"),
    "left_closing": circulation("pEndEj,lv"),
    "right_filling": circulation("EDP,rv"),
    "right_opening": circulation("pEndIVC,rv"),
    "right_closing": circulation("pEndEj,rv"),
    "left_atrium_peak": circulation("pMax,aWave,la"),
    "left_atrium_low": circulation("pMin,vWave,la"),
    "right_atrium_volume": circulation("ESV,aWave,ra"),
    "right_atrium_peak": circulation("pMax,vWave,ra"),
    "fan_pressure": fan_blade("pressure_ratio"),
}
