"""Recognize an output that is a sparse polynomial, and recover it by least squares.

A few terms that fit many more equations to round-off prove themselves, even where the folds are too
small to find them. The terms are chosen on all the runs, so their proof is the equations to spare.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import qr, solve_triangular

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.observations import Equations, Observations
from gradpce.recovery.bayes.projection import Part
from gradpce.recovery.bayes.stacking import Candidate, Stack, mean_square
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.l1.design import Design

_SEARCH_ROWS, _REFIT_ENTRIES = 1500, 10_000_000
# A polynomial with noise counts if its residual is this far below the rival's error.
_CLEAR_LEAD = 30.0
# Errors below this may be the digits that a file lacks. A polynomial then need only match its
# rival, provided that it has this many equations for each term.
_FEW_DIGITS, _ROWS_PER_TERM = 1e-3, 8
# Above this degree, a polynomial needs stronger proof.
_USUAL_DEGREE = 6
_LEAST_SPARE = 0.02
# The pursuit's basis is the largest of a total degree within this size, or the second if named.
_SIZE, _NAMED_SIZE = 4000, 200_000
# A well-conditioned path ends within this many steps for each row. An ill-conditioned one wanders.
_STEPS_PER_ROW = 4
# Values whose median is this many times their spread surely have a constant term.
_LARGEST_CHANCE_OFFSET = 3.0


def find_polynomial(
    basis: Basis, rank: np.ndarray, runs: Observations, rounding: float, rival: float
) -> Stack | None:
    """Return a fit of the constant and the few terms of lowest `rank`, if it beats a `rival` error.

    `rounding` is the error that floating point alone leaves in the values.
    """
    rival = float(np.nan_to_num(rival))
    count = _SEARCH_ROWS if rival < _FEW_DIGITS else 300
    terms = basis.subset(np.append(0, 1 + np.argsort(rank[1:], kind="stable")[:count]))
    found = _shortest_fit(terms, runs.thinned(np.clip(2 * terms.size, 500, _SEARCH_ROWS)), rounding)
    if found is None:
        return None
    short = rival < _FEW_DIGITS and found.size * _ROWS_PER_TERM <= runs.n_rows
    tolerance = max(2 * rounding, rival * (1.5 if short else 1 / _CLEAR_LEAD))
    return _least_squares(found, runs, tolerance)


def _shortest_fit(terms: Basis, runs: Observations, rounding: float) -> Basis | None:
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


def _least_squares(basis: Basis, runs: Observations, tolerance: float) -> Stack | None:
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
    kept = np.abs(coef) * np.abs(matrix).max(axis=0) > 1e-13
    kept[0] = True
    share = float(runs.known.any())
    return Stack(basis.subset(kept), coef[None, kept], np.ones(1), errors, 0.0, share)


class Pursuit(Candidate):
    """Basis pursuit, for sparse coefficients of no pattern. `offset` was taken from the values."""

    def __init__(self, runs: Observations, limits: Limits, offset: float) -> None:
        super().__init__(runs, limits)
        self.degree = limits.whole_degree(_SIZE)
        if limits.named and limits.whole_degree(_NAMED_SIZE) == limits.top_degree:
            self.degree = limits.top_degree
        # Centring gives a constant term to a polynomial that had none, which makes it less sparse.
        self._offset = offset if abs(offset) < _LARGEST_CHANCE_OFFSET else 0.0

    @cached_property
    def whole(self) -> Part:
        """The expansion of least ℓ1 norm through all the runs."""
        return self._fit(self.runs)

    def add_fold(self, held: np.ndarray) -> None:
        basis, coef = self._fit(self.runs.subset(~held))
        self.score(held, Equations(basis, self.runs.subset(held)).residual(coef))

    def part(self, error: float) -> Part:
        return self.whole

    def _fit(self, runs: Observations) -> Part:
        from gradpce.recovery.l1.homotopy import Homotopy  # numba is slow to import

        basis = Basis.total(runs.families, self.degree, self.limits.max_terms)
        few = runs.thinned(_SEARCH_ROWS)
        steps = _STEPS_PER_ROW * min(few.n_rows, basis.size) + 20
        design = Design(basis, few.points, few.known)
        path = Homotopy(design.system(few.values + self._offset, few.gradients), steps)
        path.advance(0.0)
        coef = design.weights * path.z
        coef[0] -= self._offset
        kept = np.append(0, 1 + np.flatnonzero(coef[1:]))
        return Part(basis.subset(kept), coef[kept])
