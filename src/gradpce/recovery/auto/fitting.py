"""The default method from end to end, for one output."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family
from gradpce.recovery.auto.ensemble import fit_ensemble
from gradpce.recovery.auto.estimate import N_DRAWS, Estimate
from gradpce.recovery.auto.exact import find_polynomial
from gradpce.recovery.auto.runs import Runs, merge_repeats
from gradpce.recovery.auto.terms import MAX_DEGREE, Limits
from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.folds import RandomState
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.uncertainty import Uncertainty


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
) -> Fit:
    """Fit `values` (N,) and `gradients` (N, d), NaN where missing, at standardized `points` (N, d).

    The terms are chosen from the data, among the first `max_terms` of total degree at most
    `degree`. In the result, `held_out` is NaN for samples that a large fit never held out, and
    `details["gradient_weight"]` is the share of the fit that uses gradients. `cv_rmse` is the RMS
    error of `held_out`, raised by up to a half where the samples miss the inputs' tails.
    """
    report = progress or (lambda share: None)
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    runs, run_of_sample = merge_repeats(tuple(families), points, values, gradients)
    offset, scale = float(np.median(runs.values)), runs.spread()
    limits = Limits(len(families), _highest_degree(points, degree), max_terms, degree is not None)
    if scale == 0 or limits.top_degree == 0:
        scale = scale or 1.0
        estimate = _constant(runs.rescaled(offset, scale))
    else:
        scaled = runs.rescaled(offset, scale)
        rounding = 1e-12 + 2 * np.finfo(float).eps * abs(offset) / scale
        estimate = fit_ensemble(scaled, limits, random_state, report)
        estimate = find_polynomial(scaled, limits, estimate, rounding, offset / scale) or estimate
    report(1.0)

    coef = scale * estimate.coef
    coef[0] += offset
    # Repeats that disagree add their scatter to the error of the run that they went into.
    errors = estimate.errors[run_of_sample] + (values - runs.values[run_of_sample]) / scale
    scored = errors[~np.isnan(errors)]
    cv_rmse = estimate.tail_factor * np.sqrt(np.mean(scored**2)) if len(scored) else np.nan
    deviations = scale * (estimate.draws - estimate.coef[:, None])
    uncertainty = Uncertainty(estimate.basis, coef, deviations, scale * estimate.noise**0.5)
    return Fit(
        estimate.basis,
        coef,
        cv_rmse=scale * float(cv_rmse),
        intervals=intervals_of(uncertainty),
        details={"gradient_weight": estimate.gradient_weight, "n_held_out": len(scored)},
        held_out=values - scale * errors,
        uncertainty=uncertainty,
    )


def _highest_degree(points: np.ndarray, degree: int | None) -> int:
    """Cap the degree so that, at points far outside their distribution, nothing overflows."""
    safe = int(np.clip(20 / np.log10(max(np.abs(points).max(), 2)), 1, MAX_DEGREE))
    return safe if degree is None else min(degree, safe)


def _constant(runs: Runs) -> Estimate:
    """Return the mean, for an output that does not vary or a basis with no other term."""
    count, mean = len(runs), runs.values.mean()
    errors = (runs.values - mean) * (count / (count - 1) if count > 1 else np.nan)
    normal = np.random.default_rng(0).standard_normal((1, N_DRAWS))
    draws = mean + runs.values.std() / np.sqrt(max(count - 1, 1)) * normal
    return Estimate(
        Basis.total(runs.families, 0), np.array([mean]), draws, errors, runs.values.var(), 0.0
    )
