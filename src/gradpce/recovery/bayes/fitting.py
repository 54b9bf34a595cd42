"""The default method from end to end, for one output."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family
from gradpce.recovery.bayes.estimate import N_DRAWS, Estimate, mean_square
from gradpce.recovery.bayes.levels import allow_for_levels, never_together
from gradpce.recovery.bayes.repeats import merge_repeats
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.search import search
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.folds import RandomState
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.posterior import Posterior

# More would cost memory and add nothing, since a basis has at most 1,800 terms.
_MOST_DERIVATIVES = 200_000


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
    gradients. `cv_rmse` is the RMS error of `held_out`, raised by what the samples cannot show.
    `coarse` is the expansion of a coarser model, if the data are what that model misses.
    """
    report = progress or (lambda share: None)
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    runs, run_of_sample = merge_repeats(tuple(families), points, values, gradients)
    offset, spread = float(np.median(runs.values)), runs.spread()
    limits, scale = Limits.of(runs, degree, max_terms), spread or 1.0
    scaled = runs.with_fewer_gradients(_MOST_DERIVATIVES).rescaled(offset, scale)
    if spread == 0 or limits.top_degree == 0:
        estimate = _constant(scaled)
    else:
        estimate = search(scaled, limits, offset / scale, random_state, report, coarse)
        estimate = allow_for_levels(estimate, scaled)
    report(1.0)

    # Repeats that disagree add their scatter to the error of the run that they went into.
    scatter = (values - runs.values[run_of_sample]) / scale
    errors = estimate.errors[run_of_sample] + scatter
    own = (scaled.values - estimate.basis.evaluate(runs.points, estimate.coef))[run_of_sample]
    squares = [estimate.error**2 + mean_square(scatter), *map(mean_square, [errors, own + scatter])]
    coef = scale * estimate.coef
    coef[0] += offset
    noise = scale * (estimate.noise + mean_square(scatter)) ** 0.5
    uncertainty = Posterior(estimate.basis, coef, scale * estimate.deviations, noise)
    used = np.append(True, coef[1:] != 0)
    return Fit(
        estimate.basis.subset(used),
        coef[used],
        cv_rmse=scale * float(np.max(squares)) ** 0.5,
        intervals=intervals_of(uncertainty),
        details={
            "gradient_weight": estimate.gradient_weight,
            "n_held_out": int(np.sum(~np.isnan(errors))),
        },
        held_out=values - scale * errors,
        doubts=estimate.doubts + never_together(runs),
        posterior=uncertainty,
        row_error=scale * estimate.row_error,
    )


def _constant(runs: Runs) -> Estimate:
    """Return the mean, for an output that does not vary or a basis with no other term."""
    count, mean = len(runs), runs.values.mean()
    errors = (runs.values - mean) * (count / (count - 1) if count > 1 else np.nan)
    normal = np.random.default_rng(0).standard_normal((1, N_DRAWS))
    deviations = runs.values.std() / np.sqrt(max(count - 1, 1)) * normal
    basis, error = Basis.total(runs.families, 0), mean_square(errors) ** 0.5
    return Estimate(basis, np.array([mean]), deviations, runs.values.var(), errors, error, 0.0)
