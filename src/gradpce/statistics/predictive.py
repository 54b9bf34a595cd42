"""What the posterior says of an output at any points, before its transform."""

import numpy as np

from gradpce.recovery.posterior import N_DRAWS, Posterior
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.quality import root_mean_square

# The quantiles of the draws that bound an answer.
ENDS = 0.025, 0.975


def posterior_of(expansion: Expansion, output: int) -> Posterior:
    """An output's posterior or, for a method with none, its held-out error spread over its terms.

    The noise is NaN if not even that error is known.
    """
    quality = expansion.qualities[output]
    if quality.posterior is not None:
        return quality.posterior
    coef = expansion.select([output]).coef[0]
    error = quality.cv_error * float(np.linalg.norm(coef[1:]))
    if quality.held_out is not None and quality.observed is not None:
        forward = expansion.transforms[output].forward
        misses = forward(quality.observed) - forward(quality.held_out)
        error = root_mean_square(misses[np.isfinite(misses)])
    used = np.union1d([0], np.flatnonzero(coef))
    normal = np.random.default_rng(output).standard_normal((len(used), N_DRAWS))
    deviations = np.nan_to_num(error) / np.sqrt(len(used)) * normal
    return Posterior(expansion.basis.subset(used), coef[used], deviations, error)


def errors_at(posterior: Posterior, xi: np.ndarray, count: int = N_DRAWS) -> np.ndarray:
    """The first `count` draws less the estimate, at standardized points: (N, count)."""
    columns = np.arange(count) % posterior.deviations.shape[1]
    return posterior.basis.evaluate(xi, posterior.deviations[:, columns])
