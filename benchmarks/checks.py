"""How often the checks of a user's data raise a false alarm, and how often they catch a mistake.

python benchmarks/checks.py [points] [copulas] [gradients] [values] [fits] [--replications N]
"""

import argparse
import warnings
from collections import Counter

import numpy as np
from accuracy_functions import FUNCTIONS, Function
from scipy import stats

from gradpce import SparsePCE
from gradpce.basis.basis import Basis
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.diagnostics import gradients as gradient_checks
from gradpce.diagnostics import sampling
from gradpce.diagnostics import values as value_checks

SIZES = (10, 20, 40, 160)
NORMAL, UNIT = ("normal", 0, 1), (-1, 1)
UNIFORM = stats.uniform(-(3**0.5), 2 * 3**0.5)
LAWS = [stats.norm(), stats.uniform(), stats.beta(0.5, 3), stats.expon(), stats.lognorm(1)]
# Functions that are hard on the trapezoid rule: high powers, kinks, steps and oscillations.
AWKWARD = {
    "sixth powers": Function(lambda *x: sum(one**6 for one in x), [NORMAL] * 8),
    "product": Function(lambda *x: np.prod(x, axis=0), [NORMAL] * 4),
    "exponential": Function(lambda *x: np.exp(sum(x)), [NORMAL] * 3),
    "cone": Function(lambda *x: np.sqrt(sum(one**2 for one in x)), [UNIT] * 5),
    "front": Function(lambda x, y, z: np.tanh(10 * x) + 0.3 * y * z, [UNIT] * 3),
    "ripple": Function(lambda x, y, z: x + 0.3 * np.sin(20 * y) + z**2, [UNIT] * 3),
    "wave": Function(lambda x, y: np.sin(5 * x + 3 * y), [UNIT] * 2),
    "roots": Function(lambda x, y, z: x**0.2 + np.log(y) + z, [(0, 1)] * 3),
    "peak": Function(lambda x, y: 1 / (1 + 25 * (x**2 + y**2)), [UNIT] * 2),
}


def doubts_about(points, laws):
    joint = Joint.of(laws)
    return any(sampling.check(joint, Runs.of(points, points[:, 0]), joint.standardize(points)))


def copulas(replications, rng):
    """Two normal inputs, declared with a correlation of 0.78, which both copulas have."""
    matrix = [[1, 0.78], [0.78, 1]]
    joint = Joint.of([stats.norm()] * 2, matrix)
    for n in SIZES:
        for _ in range(replications):
            yield (
                "copula: correct",
                n,
                doubts_about(rng.multivariate_normal([0, 0], matrix, n), joint),
            )
            if _ % 10 == 0:
                levels = (1 + rng.exponential(size=(n, 2)) / rng.gamma(1 / 3, size=(n, 1))) ** (
                    -1 / 3
                )
                yield "copula: Clayton's", n, doubts_about(stats.norm.ppf(levels), joint)


def points(replications, rng):
    """Five inputs of different families. Each mistake is made in one of them."""
    for n in (*SIZES, 1000):
        for _ in range(replications):
            good = np.column_stack([law.rvs(n, random_state=rng) for law in LAWS])
            yield "points: correct", n, doubts_about(good, LAWS)
            for mistake, k, column in [
                ("standard deviation doubled", 0, 2 * good[:, 0]),
                ("mean off by one standard deviation", 0, good[:, 0] + 1),
                ("half of a uniform range", 1, good[:, 1] / 2),
                ("correlation of 0.8", 0, 0.6 * good[:, 0] + 0.8 * np.log(good[:, 4])),
            ]:
                if _ % 10 == 0:
                    bad = good.copy()
                    bad[:, k] = column
                    yield f"points: {mistake}", n, doubts_about(bad, LAWS)


def spoiled(gradients, rng):
    """Gradients with each mistake. The input at fault is one of the two strongest."""
    k = rng.choice(np.argsort(-np.mean(gradients**2, axis=0))[:2])
    column = np.arange(gradients.shape[1]) == k
    yield "every sign wrong", -gradients, None
    for mistake, factor in [("one sign wrong", -1), ("one 1000 times too large", 1e3),
                            ("one 1000 times too small", 1e-3), ("one doubled", 2)]:  # fmt: skip
        yield mistake, gradients * np.where(column, factor, 1), k


def problems(rng, functions, sizes=SIZES):
    for name, function in functions.items():
        for n in sizes:
            x = function.sample(n, rng)
            yield name, function.families, x, function.values(x), function.gradients(x)


def sparse_cubics(rng):
    basis = Basis.hermite(25, 3)
    coef = rng.standard_normal(basis.size) * (rng.random(basis.size) < 50 / basis.size)
    for n in SIZES:
        x = rng.standard_normal((n, 25))
        yield "cubic", basis.families, x, basis.evaluate(x, coef), basis.evaluate_gradient(x, coef)


def gradient_trials(test, x, y, g, rng, label, with_mistakes):
    """Correct gradients come exact, a fifth off with noisy values, and with a third missing."""
    n = len(x)
    inexact = g * (1 + 0.2 * rng.standard_normal(g.shape))
    yield f"{label}: correct", n, bool(test(x, y, g))
    yield (
        f"{label}: correct",
        n,
        bool(test(x, y + 0.02 * y.std() * rng.standard_normal(n), inexact)),
    )
    yield f"{label}: correct", n, bool(test(x, y, np.where(rng.random(g.shape) < 1 / 3, np.nan, g)))
    for mistake, bad, k in spoiled(g, rng) if with_mistakes else []:
        named = {j for mismatch in test(x, y, bad) for j in mismatch.inputs}
        yield f"{label}: {mistake}", n, bool(named) if k is None else k in named
        if k is not None:
            yield f"{label}: a correct input named as well", n, bool(named - {k})


def gradients(replications, rng):
    test = gradient_checks.between_neighbours
    for replication in range(replications // 40):
        for _, _, x, y, g in problems(rng, FUNCTIONS):
            yield from gradient_trials(
                test, x, y, g, rng, "standard functions", replication % 3 == 0
            )
        for _, _, x, y, g in [*problems(rng, AWKWARD), *sparse_cubics(rng)]:
            yield from gradient_trials(test, x, y, g, rng, "awkward functions", False)


def fits(replications, rng):
    """Both tests of the gradients, as a default fit runs them."""

    def alarm(families, x, y, g):
        laws = [stats.norm() if one.kind == "hermite" else UNIFORM for one in families]
        with warnings.catch_warnings(action="ignore"):
            pce = SparsePCE(laws).fit(x, y, g, progress=False)
        return any(one.kind == "gradients disagree" for one in pce.diagnostics_)

    for _ in range(max(1, replications // 2000)):
        for name, families, x, y, g in problems(rng, FUNCTIONS | AWKWARD, SIZES[:3]):
            yield "with a fit: correct", len(x), alarm(families, x, y, g)
            if name in FUNCTIONS:
                *_, (mistake, doubled, _) = spoiled(g, rng)
                yield f"with a fit: {mistake}", len(x), alarm(families, x, y, doubled)


def values(replications, rng):
    for _ in range(replications // 40):
        for _, _, x, y, g in problems(rng, FUNCTIONS | AWKWARD):
            marked = np.where(np.arange(len(y)) == 3, -9999, y)
            for label, column in [("correct", y), ("one is -9999", marked)]:
                doubts = value_checks.check(Runs.of(x, column, g), 0, (-np.inf, np.inf))
                yield f"values: {label}", len(y), any(doubts)


def main():
    parts = {part.__name__: part for part in (points, copulas, gradients, values, fits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    for part in arguments.parts:
        trials, alarms = Counter(), Counter()
        rng = np.random.default_rng(arguments.seed)
        for label, n, alarm in parts[part](arguments.replications, rng):
            trials[label, n] += 1
            alarms[label, n] += alarm
        for label in dict.fromkeys(label for label, _ in trials):
            sizes = [n for other, n in trials if other == label]
            cells = [f"N={n}: {alarms[label, n]:4}/{trials[label, n]:<5}" for n in sizes]
            print(f"{label:66}", *cells, flush=True)


if __name__ == "__main__":
    main()
