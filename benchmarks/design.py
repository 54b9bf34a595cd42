"""How good a design do the rounds find, and at what cost?

    python benchmarks/design.py [--half set_aside]

The optimum is known from sampling the simulator at every step of an optimizer. The peers are the
same fit on as many runs that fill the space, and a nested optimization of the simulator by the
performance measure approach, with its gradients, which treats each condition alone.
"""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from failure import campaign
from failure_problems import N, gumbel, weights
from measuring import cached, parser_for, show
from problems import lognormal, normal
from problems_development import elliptic
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from gradpce import SparsePCE
from gradpce.adaptive import Study, next_points
from gradpce.basis.joint import Joint
from gradpce.questions.asking import questions_of


@dataclass
class Problem:
    """`model` gives the objective, then outputs that fail above 0, from the design and the rest."""

    model: object
    ranges: list
    laws: list
    allowed: float
    power: int = 17

    def values(self, x):
        return np.column_stack(np.broadcast_arrays(*self.model(*x.T)))

    def simulate(self, x):
        slopes = [self.values(x + step).imag * 1e30 for step in 1e-30j * np.eye(x.shape[1])]
        return self.values(x), np.stack(slopes, axis=2)

    def at(self, design, u):
        uncertain = [law.ppf(special.ndtr(z)) for law, z in zip(self.laws, u.T, strict=True)]
        return np.column_stack([np.tile(design, (len(u), 1)), *uncertain])

    def sampled(self):
        """The mean objective and the system's margins, as a function of the design."""
        u = special.ndtri(stats.qmc.Sobol(len(self.laws), seed=0).random_base2(self.power) + 2**-31)
        x = self.at(np.zeros(len(self.ranges)), u)

        def of(design):
            x[:, : len(design)] = design
            values = self.values(x)
            return values[:, 0].mean(), values[:, 1:].max(axis=1)

        return of

    def minimized(self, objective, excess, **options):
        low, high = np.transpose(self.ranges)
        unit = abs(objective((low + high) / 2))
        found = optimize.minimize(
            lambda s: objective(low + s * (high - low)) / unit,
            np.full(len(low), 0.5),
            bounds=[(0, 1)] * len(low),
            constraints={"type": "ineq", "fun": lambda s: -excess(low + s * (high - low))},
            options={"eps": 1e-3, "ftol": 1e-4},
        )
        return low + found.x * (high - low), found.nit


class Diffusion(Problem):
    """Two modes of the paper's diffusivity are chosen, at a price, to keep the centre cool."""

    def values(self, x):
        heat = [self.model.value(point) for point in x]
        return np.column_stack([1 + x[:, 0] ** 2 + x[:, 1] ** 2, np.divide(heat, 0.067) - 1])

    def simulate(self, x):
        price = 2 * x * (np.arange(x.shape[1]) < 2)
        heat = np.array([self.model.value_and_gradient(point)[1] for point in x]) / 0.067
        return self.values(x), np.stack([price, heat], axis=1)


def cantilever(width, depth, across, down, strength, modulus):
    stress = 600 * down / (width * depth**2) + 600 * across / (width**2 * depth)
    sag = (
        4e6 / (modulus * width * depth) * np.sqrt((down / depth**2) ** 2 + (across / width**2) ** 2)
    )
    return width * depth, stress / strength - 1, sag / 2.2535 - 1


def tower(base, top, *gusts):
    gusts = np.array(gusts)
    wind = 1 + 0.15 * weights(20, 0.5) @ gusts + 0.01 * gusts[0] ** 2
    return base + 0.6 * top + 0.02 * gusts[1] ** 2, wind * (1 / base**2 + 0.3 / top) - 1


def three_limits(first, second, off, other):
    a, b = first + off, second + other
    curved = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return first + second, 1 - a**2 * b / 20, curved, 1 - 80 / (a**2 + 8 * b + 5)


def pillar(width, depth, load, moment, strength):
    bending, pressing = (
        4 * moment / (width * depth**2 * strength),
        load / (width * depth * strength),
    )
    return width * depth + 0.1 * depth**2, bending + pressing**2 - 1


def spring(coils, wire, *flaws):
    flaws = np.array(flaws)
    stiffness = wire**4 / coils * np.exp(0.08 * weights(20, 0.4) @ flaws)
    return coils * wire**2 + 2 / coils, 0.5 / stiffness - 1, (1 + 0.1 * flaws[3]) / wire**3 - 1


DEVELOPMENT = {
    "plate": lambda: Problem(lambda t, p: (t, p / t**2 - 1), [(0.5, 3)], gumbel(1, 0.2), 1e-3),
    "cantilever": lambda: Problem(
        cantilever,
        [(1.5, 4), (2, 5)],
        normal((500, 100), (1000, 100), (4e4, 2e3), (2.9e7, 1.45e6)),
        1e-3,
    ),
    "tower": lambda: Problem(tower, [(1, 3), (0.5, 3)], 20 * N, 1e-3),
}
SET_ASIDE = {
    "three_limits": lambda: Problem(three_limits, [(2, 6), (2, 6)], normal((0, 0.3)) * 2, 3e-3),
    "pillar": lambda: Problem(
        pillar, [(5, 20), (12, 28)], normal((500, 100), (2000, 400)) + lognormal((5, 0.5)), 5e-3
    ),
    "spring": lambda: Problem(spring, [(0.5, 4), (0.9, 1.6)], 20 * N, 1e-3),
    "diffusion": lambda: Diffusion(elliptic(8, dimension=8), [(0, 3), (-2, 2)], 6 * N, 0.02, 11),
}


def optimum_of(problem):
    sampled = problem.sampled()
    design, _ = problem.minimized(
        lambda t: sampled(t)[0], lambda t: np.quantile(sampled(t)[1], 1 - problem.allowed)
    )
    return sampled(design)[0]


def nested(problem):
    """Each step finds each condition's worst point on a sphere, from the last one, in runs that
    all have gradients. Those also give the derivatives by the design, so no step pays for more."""
    radius, k = -special.ndtri(problem.allowed), len(problem.ranges)
    centre = np.zeros((1, len(problem.laws)))
    worst = np.tile(
        centre, (problem.values(problem.at(np.mean(problem.ranges, 1), centre)).size - 1, 1)
    )
    runs = []

    def excess(design):
        found, before = [], len(runs)
        for j, u in enumerate(worst):
            for _ in range(20):
                x = problem.at(design, u[None])
                values, slopes = problem.simulate(x)
                runs.append(1)
                stretch = (problem.at(design, u[None] + 1e-5) - x)[0, k:]
                slope = slopes[0, 1 + j, k:] * stretch
                move = radius * slope / np.linalg.norm(slope) - u
                if np.linalg.norm(move) < 0.02:
                    break
                u += move
            found.append(values[0, 1 + j])
        counts.append(len(runs) - before)
        return np.array(found)

    counts = []
    design, _ = problem.minimized(lambda t: problem.values(problem.at(t, centre))[0, 0], excess)
    # The optimizer's differences stand in for the gradients, and are not charged.
    return {
        "design": design.tolist(),
        "cost": 2 * (sum(counts) - k * len(worst) * (len(counts) // (k + 1))),
    }


def trial(problem, seed, budget):
    ranges = {f"t{k}": {"design": list(ends)} for k, ends in enumerate(problem.ranges)}
    joint = Joint.of(ranges | {f"x{k}": law for k, law in enumerate(problem.laws)})
    count = problem.values(next_points(joint, 1)).shape[1]
    outputs = ["cost", *(f"g{k}" for k in range(1, count))]
    asked = {"minimize": "cost", "max_probability": problem.allowed}
    fails = [f"{name} > 0" for name in outputs[1:]]
    study = Study(joint, 2, None, budget, seed, outputs=outputs)
    step = campaign(replace(study, questions=questions_of(fails, asked)), problem.simulate)
    cost = step.history[-1]["cost"]
    x = next_points(joint, int(cost // 2), seed=seed)
    values, gradients = problem.simulate(x)
    filling = SparsePCE(joint, transform="auto").fit(
        x, pd.DataFrame(values, columns=outputs), gradients
    )
    designs = step.answers[0].design, filling.optimize(**asked, fails=fails).design
    return {
        "met": step.status == "met",
        "cost": cost,
        "designs": [[*one.values()] for one in designs],
    }


def score(problem, design):
    objective, margins = problem.sampled()(design)
    return objective, np.mean(margins > 0) / problem.allowed


def main():
    parser = parser_for(__doc__, draws=2)
    parser.add_argument("--budget", type=int, default=100)
    options, rows = parser.parse_args(), []
    problems = globals()[options.half.upper()]
    for name in options.problems or problems:
        problem, folder = problems[name](), options.cache / f"design-{name}"
        optimum = cached(folder / "optimum.json", partial(optimum_of, problem))
        peer = cached(folder / "nested.json", partial(nested, problem))
        found = [("nested", peer["cost"], None, peer["design"])]
        for seed in range(options.draws):
            file = folder / options.label / f"{options.budget}-{seed}.json"
            one = cached(file, partial(trial, problem, seed, options.budget))
            found += [("rounds", one["cost"], one["met"], one["designs"][0])]
            found += [("filling", one["cost"], None, one["designs"][1])]
        for method, cost, met, design in found:
            objective, ratio = score(problem, design)
            excess = 100 * (objective / optimum - 1)
            row = {"problem": name, "method": method, "cost": cost, "met": met}
            row |= {"objective, % over": excess, "probability over that allowed": ratio}
            rows.append(row | {"good": abs(excess) <= 1 and ratio <= 1.2})
    show("Each trial", pd.DataFrame(rows).set_index("problem"), ".3g")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
