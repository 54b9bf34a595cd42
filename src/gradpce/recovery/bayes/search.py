"""Which candidates are tried, and in what order. Each costs time only while it may still help."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gradpce.recovery.bayes.candidate import Candidate
from gradpce.recovery.bayes.ensemble import FAIR_TRIAL, blend, make_folds, race
from gradpce.recovery.bayes.estimate import Estimate, mean_square
from gradpce.recovery.bayes.exact import find_polynomial, leading, simplify
from gradpce.recovery.bayes.kriging import Kriging
from gradpce.recovery.bayes.link import Link
from gradpce.recovery.bayes.pruning import prune
from gradpce.recovery.bayes.pursuit import Pursuit
from gradpce.recovery.bayes.regression import Regression
from gradpce.recovery.bayes.revision import MOST_ROWS, Revision
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.bayes.trust import calibrate
from gradpce.recovery.fit import Progress
from gradpce.recovery.folds import RandomState
from gradpce.recovery.posterior import Posterior

# The errors of a fit that needs no help, of one that has found a pattern, and of one that has not.
_CLOSE, _PATTERN, _NO_PATTERN = 2e-6, 0.015, 0.5
# On many rows basis pursuit is dear, and above this degree its columns are nearly dependent.
_CHEAP_PURSUIT_ROWS, _PURSUIT_DEGREE = 200, 8
# Pursuit predicts from fewer runs than the regression, so it may lose by this factor and still win.
# The second holds if the user has named the degree, and so vouches for the pursuit's basis.
_HANDICAP, _NAMED_HANDICAP = 1.15, 1.6


def search(
    runs: Runs,
    limits: Limits,
    offset: float,
    random_state: RandomState,
    progress: Progress,
    coarse: Posterior | None,
) -> Estimate:
    """Return the best estimate for `runs` of unit scale, from whose values `offset` was taken."""
    folds = make_folds(runs, random_state)
    enough = runs.clusters.max() >= FAIR_TRIAL - 1

    def ticks(start: float, end: float) -> Callable[[], None]:
        shares = iter(np.linspace(start, end, len(folds) + 1)[1:].tolist())
        return lambda: progress(next(shares))

    regressions = [Regression(runs, limits)]
    if runs.known.any() and enough:
        regressions.append(Regression(runs.without_gradients(), limits))
    regressions = sorted(race(regressions, folds, [], ticks(0, 0.6)), key=Candidate.loss)
    best = regressions[0]
    others: list[Candidate] = []
    if enough and limits.top_degree > 1 and best.loss() > _CLOSE**2:
        trusted = best.runs.rounded()
        others = [Kriging(trusted, limits, turned=False), Link(trusted, limits)]
        if trusted.known.any() and limits.dimension > 1:
            others.append(Kriging(trusted, limits, turned=True))
    if coarse and coarse.coef[1:].any() and len(folds) > 1 and runs.n_rows <= MOST_ROWS:
        others.append(Revision(runs, limits, coarse))
    others = race(others, folds, regressions, ticks(0.6, 0.8))
    estimate = prune(calibrate(blend([*regressions, *others]), best))
    scored = [sum(c.row_losses) for c in [*regressions, *others] if c.runs is runs and c.row_losses]
    if scored and runs.known.any():
        estimate = replace(estimate, row_error=(min(scored) / len(runs)) ** 0.5)
    progress(0.9)

    rounding = 1e-12 + 2 * np.finfo(float).eps * abs(offset)
    if polynomial := simplify(estimate, runs, rounding):
        return polynomial
    pursuit, error = Pursuit(runs, limits, offset), mean_square(estimate.errors) ** 0.5
    smooth = any(2 * c.loss() < best.loss() for c in others) and error < _NO_PATTERN
    if smooth or not _may_be_sparse(estimate, pursuit, error):
        return estimate
    terms = leading(pursuit.whole.basis, -np.abs(pursuit.whole.coef))
    if polynomial := find_polynomial(terms, runs, rounding, error):
        return polynomial
    rival = next((r for r in regressions if r.runs is runs), None)
    # What a coarse model misses often has no pattern, and is then better left alone than pursued.
    if rival and not coarse and error > _NO_PATTERN and _pursuit_wins(pursuit, rival, folds):
        return calibrate(blend([pursuit]), rival)
    return estimate


def _may_be_sparse(estimate: Estimate, pursuit: Pursuit, error: float) -> bool:
    """Basis pursuit is pointless where the estimate has found a pattern."""
    runs, linear = pursuit.runs, estimate.coef[estimate.basis.indices.sum(axis=1) == 1]
    cheap = runs.n_rows <= _CHEAP_PURSUIT_ROWS
    if pursuit.degree > _PURSUIT_DEGREE and not (pursuit.limits.named and cheap):
        return False
    if not pursuit.limits.named and error < (_PATTERN if cheap else 10 * _PATTERN):
        return False
    mostly_linear = linear @ linear > 0.6 * runs.values.var() and error < 0.5
    return cheap or (not mostly_linear and error > _CLOSE)


def _pursuit_wins(pursuit: Pursuit, rival: Regression, folds: list[np.ndarray]) -> bool:
    """Compare on the derivatives too, since a dozen values cannot tell two poor fits apart."""
    handicap = _NAMED_HANDICAP if pursuit.limits.named else _HANDICAP
    for done, held in enumerate(folds, 1):
        pursuit.add_fold(held)
        allowance = handicap * (len(folds) / done) ** 0.25
        if not sum(pursuit.row_losses) < allowance * sum(rival.row_losses[:done]):
            return False
    return True
