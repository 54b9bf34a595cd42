"""Recognize an output that is a sparse polynomial, and recover it by least squares.

A few terms that fit many more equations to round-off prove themselves, even where the folds are too
small to find them. The terms are chosen on all the runs, so their proof is the equations to spare.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.equations import Equations
from gradpce.recovery.bayes.estimate import N_DRAWS, Estimate, mean_square
from gradpce.recovery.bayes.runs import Runs

_SEARCH_ROWS, _REFIT_ENTRIES = 1500, 10_000_000
# A polynomial with noise counts if its residual is this far below the rival's error.
_CLEAR_LEAD = 30.0
# Errors below this may be the digits that a file lacks. A polynomial then need only match its
# rival, provided that it has this many equations for each term.
_FEW_DIGITS, _ROWS_PER_TERM = 1e-3, 8
# Above this degree, a polynomial needs stronger proof.
_USUAL_DEGREE = 6
_LEAST_SPARE = 0.02


def simplify(estimate: Estimate, runs: Runs, rounding: float) -> Estimate | None:
    """Try the largest terms of `estimate`, and those of lowest degree."""
    error = mean_square(estimate.errors) ** 0.5
    trusted = runs if estimate.gradient_weight else runs.without_gradients()
    count = _SEARCH_ROWS if error < _FEW_DIGITS else 300
    for rank in (-np.abs(estimate.coef), estimate.basis.indices.sum(axis=1)):
        if fit := find_polynomial(leading(estimate.basis, rank, count), trusted, rounding, error):
            return fit
    return None


def leading(basis: Basis, rank: np.ndarray, count: int = _SEARCH_ROWS) -> Basis:
    """Return the constant, then the `count` terms of lowest rank."""
    return basis.subset(np.append(0, 1 + np.argsort(rank[1:], kind="stable")[:count]))


def find_polynomial(terms: Basis, runs: Runs, rounding: float, rival: float) -> Estimate | None:
    """Return a fit of the first few `terms`, if it is better than one with the error `rival`.

    `rounding` is the error that floating point alone leaves in the values.
    """
    rival = float(np.nan_to_num(rival))
    found = _shortest_fit(
        terms, runs.thinned(max(3 * terms.size, 500)).thinned(_SEARCH_ROWS), rounding
    )
    if found is None:
        return None
    short = rival < _FEW_DIGITS and found.size * _ROWS_PER_TERM <= runs.n_rows
    return _least_squares(
        found, runs, max(2 * rounding, rival * (1.5 if short else 1 / _CLEAR_LEAD))
    )


def _shortest_fit(terms: Basis, runs: Runs, rounding: float) -> Basis | None:
    """Return the first few `terms` that fit the runs within `rounding`, or else their noise."""
    equations = Equations(terms, runs)
    matrix, n_rows = equations.dense().T, len(equations)
    count = min(terms.size, n_rows - 2)
    if count < 1:
        return None
    triangle = qr(np.column_stack([matrix[:, :count], equations.data]), mode="r")[0]
    sizes = np.arange(1, count + 1)
    squares = np.cumsum(triangle[::-1, -1] ** 2)[::-1][sizes]
    residual = np.sqrt(squares / (n_rows - sizes))
    if (residual <= rounding).any():
        size = sizes[np.argmax(residual <= rounding)]
    else:
        # Terms picked from thousands fit noise well, so each must pay its way, with rows to spare.
        cost = n_rows * np.log(squares) + 20 * sizes
        cost[(sizes > 0.6 * n_rows) | (sizes > n_rows - 10)] = np.inf
        size = sizes[np.argmin(cost)]
        if np.isinf(cost.min()) or residual[size - 1] > 0.03:
            return None

    # A smooth output is matched little by little, and can then stray far beyond the runs.
    total = terms.indices.sum(axis=1)
    sudden = 10 if total[:size].max() <= _USUAL_DEGREE else 1e4
    if size > 1 and residual[size - 2] < sudden * residual[size - 1]:
        return None

    # If another term of no higher degree lies in their span, other polynomials fit as well.
    rivals = matrix[:, size:][:, total[size:] <= total[:size].max()]
    span = qr(matrix[:, :size], mode="economic")[0]
    distance = np.linalg.norm(rivals - span @ (span.T @ rivals), axis=0)
    if (distance <= 1e-8 * (1 + np.linalg.norm(rivals, axis=0))).any():
        return None
    return terms.subset(np.arange(size))


def _least_squares(basis: Basis, runs: Runs, tolerance: float) -> Estimate | None:
    """Fit `basis`, and return the fit if it is unique and within `tolerance` of all the runs."""
    used = runs.thinned(_REFIT_ENTRIES // basis.size)
    equations = Equations(basis, used)
    matrix = equations.dense().T
    span, triangle = qr(matrix, mode="economic")
    if (np.abs(triangle.diagonal()) <= 1e-8 * np.linalg.norm(matrix, axis=0)).any():
        return None
    coef = solve_triangular(triangle, span.T @ equations.data)
    sigma = np.linalg.norm(equations.data - matrix @ coef) / np.sqrt(len(equations) - basis.size)
    errors = runs.values - basis.evaluate(runs.points, coef)
    if not max(sigma, mean_square(errors) ** 0.5) <= tolerance:
        return None
    # Rows that repeat each other, as a constant derivative's do, leave no value to spare.
    spare = 1 - (span[: len(used)] ** 2).sum(axis=1)
    if spare.mean() < _LEAST_SPARE:
        return None
    if used is runs:
        errors /= np.maximum(spare, 1e-3)
    normal = np.random.default_rng(0).standard_normal((basis.size, N_DRAWS))
    deviations = max(sigma, 1e-14) * solve_triangular(triangle, normal)
    kept = np.abs(coef) * np.abs(matrix).max(axis=0) > 1e-13
    kept[0] = True
    error = mean_square(errors) ** 0.5
    return Estimate(
        basis.subset(kept),
        coef[kept],
        deviations[kept],
        error**2,
        errors,
        error,
        float(runs.known.any()),
    )
