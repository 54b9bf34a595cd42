"""How near is the posterior from the rounds to that from sampling the simulator itself?

    python benchmarks/calibration.py [--half set_aside]

The reference is a tempered sequential Monte Carlo sampler. The peer is the same fit on as many runs
from the prior. A shift is that of the worst input's mean, in the reference's standard deviations.
"""

import time
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from design import Problem
from failure import campaign
from failure_problems import N
from measuring import cached, parser_for, show
from problems import lognormal, uniform
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from gradpce import SparsePCE
from gradpce.adaptive import Study, next_points
from gradpce.basis.joint import Joint
from gradpce.questions.asking import questions_of

PARTICLES, MOVES = 6000, 20


@dataclass
class Inverse:
    """The data are `model` at the normal scores `truth`, with noise of the size `std`."""

    model: object
    laws: list
    truth: list
    std: float

    def __post_init__(self):
        self.forward = Problem(self.model, [], self.laws, 0)
        exact = self.values(np.resize(self.truth, (1, len(self.laws))))[0]
        self.data = exact + self.std * np.random.default_rng(0).standard_normal(len(exact))

    def values(self, u):
        return self.forward.values(self.forward.at([], u))

    def log_likelihood(self, u):
        return np.nan_to_num(
            -np.sum((self.values(u) - self.data) ** 2, 1) / (2 * self.std**2), nan=-1e99
        )


def rod(*modes, sensors=(0.15, 0.3, 0.5, 0.7, 0.85)):
    """-(a u')' = 10 on [0, 1] with u = 0 at both ends, which quadrature solves."""
    x, n = (np.arange(40) + 0.5) / 40, np.arange(len(modes))
    resistance = np.exp(
        -0.4 * np.tensordot(np.cos(np.pi * np.outer(x, n)) / (1 + n), np.array(modes), 1)
    )
    flux = (x @ resistance) / resistance.sum(axis=0) - x[:, None]
    return np.cumsum(10 * flux * resistance, axis=0)[(40 * np.array(sensors)).astype(int)] / 40


def decay(first, second, amount):
    return [
        amount * first / (second - first) * (np.exp(-first * t) - np.exp(-second * t))
        for t in (0.3, 1, 2, 4)
    ]


def sensors(*x):
    along = np.random.default_rng(1).standard_normal((6, len(x))) / len(x) ** 0.5 @ np.array(x)
    return along + 0.3 * np.sin(along[::-1])


def ringing(stiffness, damping, start, offset):
    return [
        offset + start * np.exp(-damping * t) * np.cos(stiffness**0.5 * t)
        for t in np.arange(6) * 0.4
    ]


def network(*conductances):
    k = np.array(conductances).reshape(3, 10, -1)
    paths = 1 / np.sum(1 / k, axis=1)
    return [*(10 * paths), np.log(k[0, 0] + k[1, 0]), k[2, :3].sum(axis=0) * paths.sum(axis=0)]


DEVELOPMENT = {
    "decay": lambda: Inverse(
        decay, uniform((0.2, 1.5), (2, 5)) + lognormal((1, 0.2)), [1, -0.5, 1], 0.003
    ),
    "mirror": lambda: Inverse(
        lambda a, b: [np.cosh(a) + 0.2 * b, b + 0.1 * a], 2 * N, [1.4, 0.3], 0.05
    ),
    "sensors": lambda: Inverse(sensors, 20 * N, [1, -1, 0.5], 0.05),
}
SET_ASIDE = {
    "two_wells": lambda: Inverse(
        lambda a, b: [(a - 0.2) ** 2 * np.exp(0.2 * b), np.tanh(b) + b / 2],
        2 * N,
        [-1.1, 0.8],
        0.04,
    ),
    "ringing": lambda: Inverse(
        ringing,
        lognormal((4, 0.6), (0.4, 0.1), (1, 0.15)) + uniform((-0.2, 0.2)),
        [1.2, -1, 0.5],
        0.01,
    ),
    "rod": lambda: Inverse(rod, 10 * N, [-1, 1, 0.5], 0.02),
    "network": lambda: Inverse(network, lognormal((1, 0.25)) * 30, [1, 0.5, -0.5], 0.03),
}


def reference(problem):
    """The posterior's means and standard deviations."""
    rng, d = np.random.default_rng(0), len(problem.laws)
    u, heat, step = rng.standard_normal((PARTICLES, d)), 0.0, 0.7
    logs = problem.log_likelihood(u)
    while heat < 1:

        def worth(more, logs=logs):
            return 1 / np.sum(special.softmax(more * logs) ** 2) - PARTICLES / 2

        more = 1 - heat if worth(1 - heat) > 0 else optimize.brentq(worth, 0, 1 - heat)
        kept = rng.choice(PARTICLES, PARTICLES, p=special.softmax(more * logs))
        u, logs, heat = u[kept], logs[kept], heat + more
        mean, root = u.mean(axis=0), np.linalg.cholesky(np.cov(u.T))
        for _ in range(MOVES):
            # This proposal keeps the normal law that is most like the particles.
            z = np.linalg.solve(root, (u - mean).T).T
            moved = np.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
            trial_logs = problem.log_likelihood(trials := mean + moved @ root.T)
            squares = u**2 - trials**2 + moved**2 - z**2
            taken = np.log(rng.random(PARTICLES)) < heat * (trial_logs - logs) + squares.sum(1) / 2
            u[taken], logs[taken] = trials[taken], trial_logs[taken]
            step = min(1, step * np.exp(taken.mean() - 0.3))
    x = problem.forward.at([], u)
    return [x.mean(axis=0).tolist(), x.std(axis=0).tolist()]


def trial(problem, seed, budget):
    joint, outputs = Joint.of(problem.laws), [f"y{k}" for k in range(len(problem.data))]
    observed = {name: (y, problem.std) for name, y in zip(outputs, problem.data, strict=True)}
    study = Study(
        joint, 2, None, budget, seed, outputs=outputs, questions=questions_of(observed=observed)
    )
    step = campaign(study, problem.forward.simulate)
    x = next_points(joint, int(step.history[-1]["cost"] // 2), seed=seed)
    values, gradients = problem.forward.simulate(x)
    prior = SparsePCE(joint, transform="auto").fit(
        x, pd.DataFrame(values, columns=outputs), gradients
    )
    found = {}
    for method, pce in ("rounds", step.surrogate), ("prior", prior):
        start, draws = time.process_time(), pce.calibrate(observed)
        found[method] = {
            "cost": step.history[-1]["cost"],
            "met": step.status == "met" if method == "rounds" else None,
            "converged": draws.attrs["converged"],
            "seconds": time.process_time() - start,
            "moments": [draws.mean().tolist(), draws.std().tolist()],
        }
    return found


def main():
    parser = parser_for(__doc__, draws=2)
    parser.add_argument("--budget", type=int, default=60)
    options, rows = parser.parse_args(), []
    problems = globals()[options.half.upper()]
    for name in options.problems or problems:
        problem, folder = problems[name](), options.cache / f"calibration-{name}"
        mean, std = np.array(cached(folder / "reference.json", partial(reference, problem)))
        for seed in range(options.draws):
            file = folder / options.label / f"{options.budget}-{seed}.json"
            for method, row in cached(file, partial(trial, problem, seed, options.budget)).items():
                own_mean, own_std = np.array(row.pop("moments"))
                shift, spread = np.max(abs(own_mean - mean) / std), np.max(abs(own_std / std - 1))
                row |= {"shift": shift, "spread off by": spread, "good": max(shift, spread) <= 0.2}
                rows.append({"problem": name, "inputs": len(mean), "method": method} | row)
    show("Each trial", pd.DataFrame(rows).set_index("problem"), ".3g")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
