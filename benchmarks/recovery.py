"""Time our ℓ1 recovery against other solvers of the same problem, on one thread.

    python benchmarks/recovery.py [given] [cv] [large] [--draws 3] [--no-cvxpy] [--fastest]

Every time starts from the samples, so a peer pays for its dense matrix. Each solver runs in a
process of its own, after a warm-up on a small problem, and reports its CPU time and that
process's peak memory. At a given δ a peer counts only if it reaches the optimum to `ACCURACY`;
it is given the loosest of its settings that does.
"""

import argparse
import multiprocessing
import os
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

from gradpce import SparsePCE  # noqa: E402
from gradpce.basis.basis import Basis  # noqa: E402
from gradpce.models.manufactured import Manufactured  # noqa: E402
from gradpce.recovery.l1.design import Design  # noqa: E402

ACCURACY = 1e-6


class Problem(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray | None
    max_terms: int | None = None
    delta: float | str = 0.0

    @property
    def design(self) -> Design:
        known = None if self.gradients is None else np.isfinite(self.gradients)
        return Design(Basis.hermite(self.points.shape[1], 3, self.max_terms), self.points, known)

    def dense(self) -> tuple[np.ndarray, np.ndarray]:
        design = self.design
        matrix, rows = design.basis.values(self.points), self.values
        if self.gradients is not None:
            block = design.basis.gradients(self.points).reshape(-1, len(design.basis))
            matrix, rows = np.vstack([matrix, block]), np.append(rows, self.gradients)
        matrix *= design.weights
        return np.asfortranarray(matrix), rows  # the peers work column by column

    def row_folds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        folds = self.design.folds
        rows = np.append(folds, np.repeat(folds, self.points.shape[1]))
        return [(np.flatnonzero(rows != f), np.flatnonzero(rows == f)) for f in np.unique(folds)]


# Each solver takes a problem and one setting, and returns z.


def fit(problem: Problem) -> SparsePCE:
    pce = SparsePCE(degree=3, max_terms=problem.max_terms, method="l1", delta=problem.delta)
    return pce.fit(problem.points, problem.values, gradients=problem.gradients, progress=False)


def gradpce(problem: Problem, _: float) -> np.ndarray:
    return fit(problem).coef_ / problem.design.weights


def cvxpy(problem: Problem, _: float) -> np.ndarray:
    import cvxpy as cp

    matrix, rows = problem.dense()
    scale = np.linalg.norm(rows)
    z = cp.Variable(matrix.shape[1])
    residual = matrix @ z - rows / scale
    bound = cp.norm2(residual) <= problem.delta / scale if problem.delta else residual == 0
    cp.Problem(cp.Minimize(cp.norm1(z)), [bound]).solve()
    return scale * z.value


def spgl1(problem: Problem, tolerance: float) -> np.ndarray:
    import spgl1

    matrix, rows = problem.dense()
    scale = np.linalg.norm(rows)
    tolerances = dict.fromkeys(("opt_tol", "bp_tol", "dec_tol", "ls_tol"), tolerance)
    tolerances["dec_tol"] = 1e-4
    solved = spgl1.spgl1(
        matrix, rows / scale, sigma=problem.delta / scale, iter_lim=3000, **tolerances
    )
    return scale * solved[0]


def lars_path(problem: Problem, penalty: float) -> np.ndarray:
    """It is told the λ that belongs to δ, which a user would have to search for."""
    from sklearn.linear_model import lars_path

    matrix, rows = problem.dense()
    scale = 1e3 * len(rows) / np.linalg.norm(rows)  # clear of its absolute stopping tolerance
    lowest = scale * penalty / len(rows) if problem.delta else 1e-5
    options = {"method": "lasso", "max_iter": 20_000, "return_path": False, "copy_X": False}
    return lars_path(matrix, scale * rows, alpha_min=lowest, **options)[2] / scale


def lasso_lars_cv(problem: Problem, _: float) -> np.ndarray:
    from sklearn.linear_model import LassoLarsCV

    matrix, rows = problem.dense()
    scale = len(rows) / np.linalg.norm(rows)
    # Its default of 500 steps ends before the best λ; 1,000 is enough here.
    model = LassoLarsCV(fit_intercept=False, cv=problem.row_folds(), max_iter=1000)
    return model.fit(matrix, scale * rows).coef_ / scale


def celer(problem: Problem, tolerance: float) -> np.ndarray:
    """What celer's LassoCV does, with two more decades of λ: with fewer it misses the best.

    That class itself does not run with scikit-learn 1.9.
    """
    from celer import celer_path

    matrix, rows = problem.dense()
    scale = np.linalg.norm(rows)
    rows = rows / scale
    alphas = np.abs(matrix.T @ rows).max() / len(rows) * np.geomspace(1, 1e-5, 100)
    errors = np.zeros(len(alphas))
    for train, held in problem.row_folds():
        training = np.asfortranarray(matrix[train])
        path = celer_path(training, rows[train], "lasso", alphas=alphas, tol=tolerance)[1]
        errors += ((matrix[held] @ path - rows[held, None]) ** 2).sum(axis=0)
    alphas = alphas[: errors.argmin() + 1]
    return scale * celer_path(matrix, rows, "lasso", alphas=alphas, tol=tolerance)[1][:, -1]


def _run(solver: Callable, problem: Problem, setting: float) -> tuple[np.ndarray, float, float]:
    warnings.simplefilter("ignore")
    small = manufactured(5, 3, 20, True, 0)[0]
    solver(small._replace(delta="cv" if problem.delta == "cv" else 1e-3), setting)
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        start = time.process_time()
        z = solver(problem, setting)
        times.append(time.process_time() - start)
    return z, min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(
    solver: Callable, problem: Problem, setting: float = 0.0
) -> tuple[np.ndarray, float, float]:
    """Return z, the CPU seconds (the best of up to five, if short) and the peak MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_run, solver, problem, setting).result()


def manufactured(
    d: int, sparsity: int, n: int, enhanced: bool, seed: int
) -> tuple[Problem, np.ndarray]:
    model = Manufactured(dimension=d, degree=3, sparsity=sparsity, seed=[seed, 0])
    points = np.random.default_rng([seed, 1]).standard_normal((n, d))
    gradients = model.gradients(points) if enhanced else None
    return Problem(points, model.values(points), gradients), model.coefficients


def _solve_elliptic(n: int, seed: int) -> Problem:
    from gradpce.models.elliptic import Elliptic

    model = Elliptic(cells=32)
    points = np.random.default_rng([seed, 2]).standard_normal((n, model.dimension))
    values, gradients = zip(*map(model.value_and_gradient, points), strict=True)
    return Problem(points, np.array(values), np.array(gradients), 2500, "cv")


def elliptic(n: int, seed: int) -> Problem:
    """Case II samples, solved in another process, since Firedrake's must not fork."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_solve_elliptic, n, seed).result()


def part(problem: Problem, samples: slice, enhanced: bool = True) -> Problem:
    gradients = problem.gradients[samples] if enhanced else None
    return Problem(problem.points[samples], problem.values[samples], gradients, 2500, "cv")


def given_delta(draws: int, left_out: set[Callable]) -> list[dict]:
    records = []
    for seed in range(draws):
        # Each Case I size lies just past its transition.
        problems = {
            f"Case I, sparsity {s}, {100 * enhanced}%": manufactured(25, s, n, enhanced, seed)[0]
            for s, n, enhanced in [(50, 350, 0), (50, 16, 1), (150, 750, 0), (150, 30, 1)]
        }
        samples = elliptic(80, seed)
        for name, problem in [
            ("0%", part(samples, slice(80), False)),
            ("100%", part(samples, slice(40))),
        ]:
            problems[f"Case II, Ñ = 80, {name}"] = problem._replace(delta=fit(problem).delta_)
        for name, problem in problems.items():
            records += compare(name, problem, left_out | {cvxpy} if seed else left_out)
    return records


def compare(name: str, problem: Problem, left_out: set[Callable]) -> list[dict]:
    matrix, rows = problem.dense()
    ours, our_seconds, peak = measure(gradpce, problem)
    penalty = np.abs(matrix.T @ (rows - matrix @ ours)).max()

    def error(z: np.ndarray) -> float:
        excess = (np.linalg.norm(matrix @ z - rows) - problem.delta) / np.linalg.norm(rows)
        return max(abs(np.abs(z).sum() / np.abs(ours).sum() - 1), excess)

    records = [record(name, gradpce, our_seconds, our_seconds, peak, fit(problem).duality_gap_)]
    peers = [(lars_path, [penalty]), (spgl1, [1e-6, 1e-7, 1e-8]), (cvxpy, [0.0])]
    for peer, settings in (pair for pair in peers if pair[0] not in left_out):
        for setting in settings:
            z, seconds, peak = measure(peer, problem, setting)
            if error(z) <= ACCURACY or seconds > 50 * our_seconds:
                break
        records.append(record(name, peer, seconds, our_seconds, peak, error(z)))
    return records


def cross_validated(draws: int, left_out: set[Callable]) -> list[dict]:
    """The error is that of the values at 500 fresh points, over their standard deviation.

    celer gets the loosest tolerance at which its error is within 3% of ours. `LassoLarsCV` is
    slow, and gets the first problem only.
    """
    records = []
    for seed in range(draws):
        samples = elliptic(540, seed)
        problem, fresh = part(samples, slice(40)), part(samples, slice(40, None))
        name, tolerances = "Case II, Ñ = 80, 100%, cross-validated", np.logspace(-3, -9, 7)
        z, our_seconds, peak = measure(gradpce, problem)
        our_error = fresh_error(problem, z, fresh)
        records.append(record(name, gradpce, our_seconds, our_seconds, peak, our_error))
        with_lars = seed == 0 and lasso_lars_cv not in left_out
        for peer, settings in [(celer, tolerances), *[(lasso_lars_cv, [0.0])] * with_lars]:
            for setting in settings:
                z, seconds, peak = measure(peer, problem, setting)
                if (error := fresh_error(problem, z, fresh)) <= 1.03 * our_error:
                    break
            records.append(record(name, peer, seconds, our_seconds, peak, error))
    return records


def fresh_error(problem: Problem, z: np.ndarray, fresh: Problem) -> float:
    design = problem.design
    miss = design.basis.evaluate(fresh.points, design.weights * z) - fresh.values
    return np.sqrt(np.mean(miss**2)) / fresh.values.std()


def large(draws: int) -> list[dict]:
    """The error is that of the coefficients. The dense matrix would take 14 GB."""
    records = []
    for seed in range(draws):
        problem, coefficients = manufactured(100, 100, 100, True, seed)
        for delta in (0.0, "cv"):
            z, seconds, peak = measure(gradpce, problem._replace(delta=delta))
            miss = problem.design.weights * z - coefficients
            error = np.linalg.norm(miss) / np.linalg.norm(coefficients)
            records.append(record(f"d = 100, δ = {delta}", gradpce, seconds, seconds, peak, error))
    return records


def record(
    name: str, solver: Callable, seconds: float, ours: float, peak: float, error: float
) -> dict:
    row = {"problem": name, "solver": solver.__name__, "seconds": seconds}
    row |= {"ratio": seconds / ours, "peak MB": peak, "error": error}
    print("  ".join(f"{v:.3g}" if isinstance(v, float) else v for v in row.values()), flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["given", "cv", "large"])
    parser.add_argument("--draws", type=int, default=3, help="independent problems of each kind")
    parser.add_argument("--no-cvxpy", action="store_true", help="cvxpy takes minutes")
    parser.add_argument("--fastest", action="store_true", help="only lars_path and celer")
    arguments = parser.parse_args()
    left_out = {cvxpy} if arguments.no_cvxpy else set()
    left_out |= {cvxpy, spgl1, lasso_lars_cv} if arguments.fastest else set()
    multiprocessing.set_forkserver_preload(["gradpce.estimator", "sklearn.linear_model", "pandas"])
    parts = {
        "given": lambda draws: given_delta(draws, left_out),
        "cv": lambda draws: cross_validated(draws, left_out),
        "large": large,
    }
    table = pd.DataFrame([row for name in arguments.parts for row in parts[name](arguments.draws)])
    summary = {"seconds": "median", "ratio": "median", "peak MB": "max", "error": "max"}
    table = table.groupby(["problem", "solver"], sort=False).agg(summary)
    print("\n" + table.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
