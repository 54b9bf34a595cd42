"""Standard test functions of uncertainty quantification, with exact gradients.

The formulas and ranges are the usual ones, as collected in Surjanovic and Bingham's Virtual
Library of Simulation Experiments.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gradpce.basis.polynomials import HERMITE, LEGENDRE


@dataclass(frozen=True)
class Function:
    """`formula` of inputs that are uniform on (low, high), or normal with ("normal", mean, std)."""

    formula: Callable
    inputs: list[tuple]

    @property
    def families(self):
        return [HERMITE if spec[0] == "normal" else LEGENDRE for spec in self.inputs]

    def sample(self, count, rng):
        """Return points in standardized variables."""
        shape = (count, len(self.inputs))
        normal = [family == HERMITE for family in self.families]
        return np.where(normal, rng.standard_normal(shape), rng.uniform(-1, 1, shape) * 3**0.5)

    def values(self, points):
        moments = [
            spec[1:] if spec[0] == "normal" else (sum(spec) / 2, (spec[1] - spec[0]) / 12**0.5)
            for spec in self.inputs
        ]
        mean, std = np.transpose(moments)
        return self.formula(*(mean + std * points).T)

    def gradients(self, points):
        """Differentiate by a complex step, which is exact to round-off."""
        steps = 1e-30j * np.eye(len(self.inputs))
        return np.column_stack([self.values(points + step).imag * 1e30 for step in steps])


def borehole(rw, log_r, tu, hu, tl, hl, length, kw):
    log_ratio = log_r - np.log(rw)
    resistance = log_ratio * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
    return 2 * np.pi * tu * (hu - hl) / resistance


def ishigami(x, y, z):
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def otl_circuit(rb1, rb2, rf, rc1, rc2, beta):
    base, gain = 12 * rb2 / (rb1 + rb2), beta * (rc2 + 9)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def sobol_g(*x):
    kinks = [(4 * xk - 2) * np.sign(xk.real - 0.5) for xk in x]
    weights = [1, 2, 5, 10, 20, 50, 100, 500]
    return np.prod([(kink + a) / (1 + a) for kink, a in zip(kinks, weights, strict=True)], axis=0)


def oscillator(mass, c1, c2, r, force, duration):
    frequency = np.sqrt((c1 + c2) / mass)
    return 3 * r - 2 * force / (c1 + c2) * np.sin(frequency * duration / 2)


def wing_weight(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    cos = np.cos(sweep * np.pi / 180)
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


def piston(mass, area, v0, spring, p0, ambient, t0):
    force, gas = p0 * area + 19.62 * mass - spring * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / volume**2))


def robot_arm(*x):
    angles, lengths = np.cumsum(x[:4], axis=0), np.array(x[4:])
    u, v = (lengths * np.cos(angles)).sum(axis=0), (lengths * np.sin(angles)).sum(axis=0)
    return np.sqrt(u**2 + v**2)


def friedman(a, b, c, d, e):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def cantilever(modulus, horizontal, vertical, width, thickness):
    load = np.sqrt((vertical / thickness**2) ** 2 + (horizontal / width**2) ** 2)
    return 4e6 * load / (modulus * width * thickness)


def _normal(*moments):
    return [("normal", mean, std) for mean, std in moments]


FUNCTIONS = {
    "borehole": Function(
        borehole,
        _normal((0.1, 0.0161812), (7.71, 1.0056))
        + [(63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
    ),
    "ishigami": Function(ishigami, [(-np.pi, np.pi)] * 3),
    "otl_circuit": Function(
        otl_circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
    ),
    "sobol_g": Function(sobol_g, [(0, 1)] * 8),
    "oscillator": Function(
        oscillator, _normal((1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))
    ),
    "wing_weight": Function(
        wing_weight,
        [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)]
        + [(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
    ),
    "piston": Function(
        piston,
        [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
    ),
    "robot_arm": Function(robot_arm, [(0, 2 * np.pi)] * 4 + [(0, 1)] * 4),
    "friedman": Function(friedman, [(0, 1)] * 5),
    "cantilever": Function(
        cantilever, _normal((2.9e7, 1.45e6), (500, 100), (1000, 100), (4, 0.1), (2, 0.1))
    ),
}
