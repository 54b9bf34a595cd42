"""The default method for one output. Each candidate costs time only while it may still help."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family
from gradpce.recovery.bayes.calibration import Shape, between_levels, calibrate, mean_square_norm
from gradpce.recovery.bayes.discrepancy import MOST_ROWS, Discrepancy
from gradpce.recovery.bayes.kriging import Kriging
from gradpce.recovery.bayes.observations import Observations, merge_repeats
from gradpce.recovery.bayes.regression import Regression
from gradpce.recovery.bayes.single_index import SingleIndex
from gradpce.recovery.bayes.sparse import Pursuit, find_polynomial
from gradpce.recovery.bayes.stacking import (
    FAIR_TRIAL,
    Candidate,
    Stack,
    mean_square,
    stack,
    successive_halving,
)
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.folds import RandomState, assign_folds
from gradpce.recovery.posterior import Posterior

# More would cost memory and add nothing, since a regression has at most 1,800 terms.
_MOST_DERIVATIVES = 200_000
# The errors of a fit that needs no help, of one that has found a pattern, and of one that has not.
_CLOSE, _PATTERN, _NO_PATTERN = 2e-6, 0.15, 0.5
# On fewer rows the regression finds what basis pursuit would, and spares compiling its solver.
# Above this degree, the pursuit's columns are nearly dependent.
_PURSUIT_ROWS, _PURSUIT_DEGREE = 40, 8
# Pursuit predicts from fewer runs than the regression, so it may lose by this factor and still win.
# The second holds if the user has named the degree, and so vouches for the pursuit's basis.
_HANDICAP, _NAMED_HANDICAP = 1.15, 1.6
# With few rows, each run that a fold lacks is a large loss, and more folds cost little.
_FOLDS, _MORE_FOLDS, _FEW_ROWS = 4, 5, 100


def fit_auto(
    families: Sequence[Family],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray | None,
    *,
    degree: int | None = None,
    max_terms: int | None = None,
    random_state: RandomState = 0,
    progress: Progress | None = None,
    coarse: Posterior | None = None,
) -> Fit:
    """Fit `values` (N,) and `gradients` (N, d), NaN where missing, at standardized `points` (N, d).

    The terms are chosen from the data, among the first `max_terms` of total degree at most
    `degree`. In the result, `details["gradient_weight"]` is the share of the fit that uses
    gradients, and `cv_rmse` is the posterior's error over the inputs' distribution.
    `coarse` is the expansion of a coarser model, if the data are what that model misses.
    """
    report = progress or (lambda share: None)
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    runs, run_of_sample = merge_repeats(tuple(families), points, values, gradients)
    offset, spread = float(np.median(runs.values)), _spread(runs)
    limits, scale = Limits.of(runs, degree, max_terms), spread or 1.0
    # Repeats that disagree add their scatter to the error of the run that they went into.
    scatter = (values - runs.values[run_of_sample]) / scale
    runs = replace(runs, values=(runs.values - offset) / scale, gradients=runs.gradients / scale)
    runs = runs.with_derivatives(_MOST_DERIVATIVES)
    if spread == 0 or limits.top_degree == 0:
        found, row_error = _constant(runs), np.nan
        shape = Shape.of_least_squares(found, runs)
    else:
        found, shape, row_error = _search(
            runs, limits, offset / scale, random_state, report, coarse
        )
    unit, diagnostics = calibrate(found, shape)
    report(1.0)

    errors, coef = found.errors[run_of_sample] + scatter, scale * unit.coef
    coef[0] += offset
    noises = scale * (unit.noise**2 + mean_square(scatter)) ** 0.5, scale * unit.gradient_noise
    posterior = Posterior(unit.basis, coef, scale * unit.deviations, *noises)
    used, n_held_out = np.append(True, coef[1:] != 0), int(np.sum(~np.isnan(errors)))
    return Fit(
        unit.basis.subset(used),
        coef[used],
        cv_rmse=posterior.error if n_held_out else np.nan,
        details={"gradient_weight": found.gradient_weight, "n_held_out": n_held_out},
        held_out=values - scale * errors,
        diagnostics=diagnostics,
        posterior=posterior,
        row_error=scale * row_error,
    )


def _search(
    given: Observations,
    limits: Limits,
    offset: float,
    random_state: RandomState,
    progress: Progress,
    coarse: Posterior | None,
) -> tuple[Stack, Shape, float]:
    """Return the best fit of the `given` runs, the shape of its error, and `Fit.row_error`.

    The runs have unit scale, and `offset` was taken from their values.
    """
    runs = given.rounded()
    n_folds = _FOLDS if runs.n_rows > _FEW_ROWS else _MORE_FOLDS
    labels = assign_folds(runs.clusters[:, None], runs.known.sum(axis=1) > 0, n_folds, random_state)
    folds = [labels == fold for fold in range(labels.max() + 1)]
    enough = runs.clusters.max() >= FAIR_TRIAL - 1

    def ticks(start: float, end: float) -> Callable[[], None]:
        shares = iter(np.linspace(start, end, len(folds) + 1)[1:].tolist())
        return lambda: progress(next(shares))

    regressions = [Regression(runs, limits)]
    if runs.known.any() and enough:
        regressions.append(Regression(runs.with_derivatives(0), limits))
    regressions = successive_halving(regressions, folds, [], ticks(0, 0.6))
    regressions.sort(key=Candidate.loss)
    best = regressions[0]
    others: list[Candidate] = []
    hidden = between_levels(best.average(), best.runs).values()
    blind = sum(mean_square_norm(part.coef) for _, part in hidden)
    flexible = enough and limits.top_degree > 1 and best.loss() + blind > _CLOSE**2
    # A regression that has found no pattern is no witness against the gradients.
    trusted = best.runs if best.loss() < (2 * _PATTERN) ** 2 else runs
    if flexible:
        others = [Kriging(trusted, best, turned) for turned in (False, True)[: limits.dimension]]
    if coarse and coarse.coef[1:].any() and len(folds) > 1 and runs.n_rows <= MOST_ROWS:
        others.append(Discrepancy(runs, limits, coarse))
    others = successive_halving(others, folds, regressions, ticks(0.6, 0.7), blind)
    if flexible:
        special = [SingleIndex(trusted, limits)]
        others += successive_halving(special, folds, [*regressions, *others], ticks(0.7, 0.8))
    found = stack([*regressions, *others], blind)
    scored = [sum(c.row_losses) for c in [*regressions, *others] if c.runs is runs and c.row_losses]
    row_error = (min(scored) / len(runs)) ** 0.5 if scored and runs.known.any() else np.nan
    progress(0.9)

    error, rounding = mean_square(found.errors) ** 0.5, 1e-12 + 2 * np.spacing(1.0) * abs(offset)
    if blind > max(best.loss(), _CLOSE**2):
        return found, Shape.of_regression(best), row_error  # an exact fit would prove nothing
    trusted = given if found.gradient_weight else given.with_derivatives(0)
    for rank in (-np.abs(found.coef), found.basis.indices.sum(axis=1)):
        if exact := find_polynomial(found.basis, rank, trusted, rounding, error):
            return exact, Shape.of_least_squares(exact, trusted), np.nan
    pursuit = Pursuit(runs, limits, offset)
    smooth = any(2 * c.loss() < best.loss() for c in others) and error < _NO_PATTERN
    if not smooth and _may_be_sparse(found, pursuit, error):
        basis, coef = pursuit.whole
        if exact := find_polynomial(basis, -np.abs(coef), given, rounding, error):
            return exact, Shape.of_least_squares(exact, given), np.nan
        rival = next((r for r in regressions if r.runs is runs), None)
        # What a coarse model misses often has no pattern, and is then better left alone.
        if rival and not coarse and error > _NO_PATTERN and _pursuit_wins(pursuit, rival, folds):
            found = stack([pursuit])
    return found, Shape.of_regression(best), row_error


def _may_be_sparse(found: Stack, pursuit: Pursuit, error: float) -> bool:
    """Basis pursuit is pointless where the fit has found a pattern."""
    runs, linear = pursuit.runs, found.coef[found.basis.indices.sum(axis=1) == 1]
    if runs.n_rows < _PURSUIT_ROWS or pursuit.degree > _PURSUIT_DEGREE:
        return False
    if linear @ linear > 0.6 * runs.values.var() and error < _NO_PATTERN:
        return False
    if runs.n_rows <= _FEW_ROWS:
        return error > (_PATTERN if pursuit.limits.named else _NO_PATTERN)
    return error > (_CLOSE if pursuit.limits.named else _PATTERN)


def _pursuit_wins(pursuit: Pursuit, rival: Regression, folds: list[np.ndarray]) -> bool:
    """Compare on the derivatives too, since a dozen values cannot tell two poor fits apart."""
    handicap = _NAMED_HANDICAP if pursuit.limits.named else _HANDICAP
    for done, held in enumerate(folds, 1):
        pursuit.add_fold(held)
        allowance = handicap * (len(folds) / done) ** 0.25
        if not sum(pursuit.row_losses) < allowance * sum(rival.row_losses[:done]):
            return False
    return True


def _constant(runs: Observations) -> Stack:
    """Return the mean, for an output that does not vary or a basis with no other term."""
    count, mean = len(runs), runs.values.mean(keepdims=True)
    errors = (runs.values - mean) * (count / (count - 1) if count > 1 else np.nan)
    basis = Basis.total(runs.families, 0)
    return Stack(basis, mean[None], np.ones(1), errors, 0.0, 0.0)


def _spread(runs: Observations) -> float:
    """Return the output's size: the spread of its values, unless they are too few to tell."""
    of_values = _root_mean_square(runs.values - np.median(runs.values))
    if of_values > 0 and len(runs) > 4:
        return of_values
    return max(of_values, _root_mean_square(runs.gradients[runs.known]))


def _root_mean_square(x: np.ndarray) -> float:
    largest = np.abs(x).max(initial=0)  # divided out, so that squares neither overflow nor vanish
    return float(largest * np.sqrt(np.mean((x / largest) ** 2))) if largest else 0.0
