"""Limit states: each fails where its output is above its limit. Half are set aside.

Most follow the test problems of structural reliability, with limits of our own. The inputs' laws
and the formulas are all that a method sees.
"""

from dataclasses import dataclass

import numpy as np
from problems import Formula, Simulation, lognormal, normal, stored, uniform
from problems_development import elliptic
from scipy import stats

from gradpce.basis.laws.law import at_scores
from gradpce.statistics.reliability.subset_simulation import Cloud, search, weighted

N = [stats.norm()]


@dataclass
class LimitState(Formula):
    """`sizes` holds the limit."""

    population = 2**14

    @property
    def limit(self):
        return self.sizes

    def at_normal(self, u):
        return np.column_stack([at_scores(*one) for one in zip(self.inputs, u.T, strict=True)])

    def margin(self, u):
        return self.values(self.at_normal(u)) - self.limit

    def probability(self):
        """By importance sampling of the simulator, about the points of a subset simulation."""

        def compute():
            region = search(self.margin, len(self.inputs), self.population // 4)
            clouds = [region.cloud(), *map(Cloud.about, np.array_split(region.cores(), 3))]
            masses = []
            for seed in range(8):
                u = self.rng(4, seed).standard_normal((self.population, len(self.inputs)))
                u, weights = weighted(clouds, u)
                masses.append(weights @ (self.margin(u) > 0))
            return np.mean(masses), stats.sem(masses)

        return tuple(map(float, stored(self.folder / "probability.npz", compute)))


class Diffusion(LimitState, Simulation):
    """The paper's elliptic equation, in Firedrake."""

    population = 2**12

    def derivatives(self, points):
        return np.array([self.model.value_and_gradient(point)[1] for point in points])


def largest(*branches):
    """A maximum that a complex step passes through."""
    branches = np.array(np.broadcast_arrays(*branches))
    return np.take_along_axis(branches, branches.real.argmax(axis=0)[None], axis=0)[0]


def size(x):
    return largest(x, -x)


def weights(count, power):
    w = np.arange(1, count + 1.0) ** -power
    return w / np.linalg.norm(w)


def four_branches(a, b):
    bend, along = 3 + 0.1 * (a - b) ** 2, (a + b) / 2**0.5
    return largest(along - bend, -along - bend, a - b - 6 / 2**0.5, b - a - 6 / 2**0.5)


def oscillator(mass, k1, k2, strength, force, time):
    omega = np.sqrt((k1 + k2) / mass)
    return size(2 * force / (mass * omega**2) * np.sin(omega * time / 2)) - 3 * strength


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    ratio = np.log(r / rw)
    return (
        2
        * np.pi
        * tu
        * (hu - hl)
        / (ratio * (1 + 2 * length * tu / (ratio * rw**2 * kw) + tu / tl))
    )


def shaft(strength, diameter, moment, torque, notch):
    stress = 32 / (np.pi * diameter**3) * np.sqrt((notch * moment) ** 2 + 0.75 * torque**2)
    return stress - strength


def trough(*x):
    x = np.array(x)
    return x.sum(axis=0) / len(x) ** 0.5 + 0.15 * (x[0] - x[1]) ** 2 - 0.05 * x[2] * x[3]


def two_ridges(*x):
    x = np.array(x)
    w = weights(len(x), 0.5)
    first, second = w @ x, (w * (-1) ** np.arange(len(x)))[::-1] @ x
    return largest(first + 0.1 * np.sin(2 * second), 0.95 * second)


def growth(*x):
    x = np.array(x)
    return np.exp(0.3 * weights(len(x), 0.7) @ x) + 0.02 * (x[:3] ** 2).sum(axis=0)


def truss(e1, e2, a1, a2, *loads):
    bending = np.array([36, 100, 140, 140, 100, 36]) @ np.array(loads)
    shear = 2**0.5 * np.array([2, 6, 10, 10, 6, 2]) @ np.array(loads)
    return bending / (e1 * a1) + shear / (e2 * a2)


def frame(m1, m2, m3, m4, m5, wind, snow):
    sway, beam = 5 * wind - m1 - m2 - m4 - m5, 5 * snow - m2 - 2 * m3 - m4
    return largest(sway, beam, 5 * wind + 5 * snow - m1 - 2 * m3 - 2 * m4 - m5)


def column(load, moment, strength, width, depth):
    return 4 * moment / (width * depth**2 * strength) + (load / (width * depth * strength)) ** 2


def springs(*k):
    return sum(1 / one for one in k) + 0.5 * k[0] / k[1]


def two_sided(*x):
    x = np.array(x)
    along = weights(len(x), 1) @ x
    return size(along + 0.05 * x[1] * x[2] + 0.1)


def bowl(*x):
    x = np.array(x)
    return weights(len(x), 0.3) @ x + 0.04 * (x[:6] ** 2).sum(axis=0) + 0.1 * np.sin(x[7] + x[8])


def gumbel(mean, std):
    scale = std * 6**0.5 / np.pi
    return [stats.gumbel_r(mean - np.euler_gamma * scale, scale)]


DEVELOPMENT = {
    "four_branches": LimitState(four_branches, 2 * N, 0),
    "parabola": LimitState(lambda a, b: b + 0.5 * (a - 0.1) ** 2, 2 * N, 5),
    "wavy": LimitState(lambda a, b, c: a + 0.6 * np.sin(2 * b) + 0.1 * c * a, 3 * N, 5),
    "shaft": LimitState(
        shaft,
        lognormal((400, 30))
        + normal((30, 0.3))
        + gumbel(3e5, 5e4)
        + normal((3e5, 4e4), (1.5, 0.1)),
        0,
    ),
    "oscillator": LimitState(
        oscillator, normal((1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (0.6, 0.1), (1, 0.2)), 0
    ),
    "borehole": LimitState(
        borehole,
        normal((0.1, 0.016))
        + lognormal((3700, 4900))
        + uniform((63070, 115600), (990, 1110), (63, 116), (700, 820), (1120, 1680), (9855, 12045)),
        220,
    ),
    "trough": LimitState(trough, 15 * N, 4.5),
    "two_ridges": LimitState(two_ridges, 20 * N, 3.2),
    "lognormal_sum": LimitState(lambda *x: sum(x), lognormal((1, 0.2)) * 40, 44.5),
    "growth": LimitState(growth, 100 * N, 4),
}
SET_ASIDE = {
    "hat": LimitState(lambda a, b: (a - b) ** 2 + 8 * (a + b - 4) ** 3, normal((0.25, 1)) * 2, 20),
    "saddle": LimitState(lambda a, b: a * b + 0.2 * a, 2 * N, 7),
    "corner": LimitState(lambda a, b, c: -largest(2.4 - a, 2.2 - b - 0.2 * c), 3 * N, 0),
    "column": LimitState(
        column, gumbel(500, 80) + normal((2000, 300)) + lognormal((5, 0.5), (10, 0.2), (21, 0.4)), 1
    ),
    "frame": LimitState(frame, lognormal((135, 13.5)) * 5 + lognormal((45, 12), (40, 12)), 0),
    "truss": LimitState(
        truss,
        lognormal((2.1e11, 2.1e10), (2.1e11, 2.1e10), (2e-3, 2e-4), (1e-3, 1e-4))
        + gumbel(5e4, 7.5e3) * 6,
        0.15,
    ),
    "two_sided": LimitState(two_sided, 12 * N, 4.9),
    "springs": LimitState(springs, lognormal((1, 0.15)) * 25, 28),
    "diffusion": Diffusion(lambda: elliptic(16), 30 * N, 0.079),
    "bowl": LimitState(bowl, 100 * N, 4.4),
}
