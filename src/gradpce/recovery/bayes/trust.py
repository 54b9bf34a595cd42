"""State an average's error, scale a posterior's draws to match it, and say when to doubt it."""

from collections.abc import Iterator

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.ensemble import Blend
from gradpce.recovery.bayes.estimate import Estimate
from gradpce.recovery.bayes.regression import Regression
from gradpce.recovery.bayes.terms import onto, union

# The reach is the posterior's ratio of the error everywhere to that at the runs. It is believed up
# to the first figure, and by half beyond it. From the second on, the user is told.
_USUAL_REACH, _FAR_REACH = 1.5, 4.0
# An output has a long tail above this kurtosis. Two runs decide an error with this share of it.
_LONG_TAIL, _DECISIVE = 6.0, 0.6
# Half that share is enough above this skewness and this error.
_SKEWED, _POOR = 1.5, 0.15
# Smaller errors raise no doubt, and fewer runs are a doubt of their own.
_HARMLESS, _FEWEST_RUNS = 3e-3, 8
_TINY, _MOST_DRAWN = 1e-4, 3000
# Set for 95% coverage on the development problems: a factor on the draws' variance, the share of
# the error that may be anywhere, that of the lost terms which the draws take, and the share of
# plain sampling error in the mean and the variance.
_WIDENING, _ANYWHERE, _LOST_IN_DRAWS, _SAMPLING = 1.2, 0.1, 0.3, 0.4


def calibrate(blend: Blend, lender: Regression) -> Estimate:
    """Return the average, with draws from the posterior of the regression `lender`."""
    draws, weights = lender.draws(), blend.weights
    basis = union([blend.basis, *(own for own, _ in draws)])
    deviations = np.hstack([onto(basis, *one) for one in draws])
    members, count = onto(basis, blend.basis, blend.members), deviations.shape[1]
    coef, expected = members @ weights, np.sum(deviations**2) / count + lender.noise
    squares = blend.errors[~np.isnan(blend.errors)] ** 2 + 1e-100
    if len(squares) == 0:
        return Estimate(
            basis, coef, deviations, lender.noise, blend.errors, np.nan, blend.gradient_weight
        )

    # Errors of very uneven size count as few, and a sample of those mostly falls short.
    effective = 1 / np.sum((squares / squares.sum()) ** 2)
    reach = float(weights @ blend.reach)
    at_runs = squares.mean() * (1 + 1 / effective)
    seen = at_runs * _believed(reach) ** 2
    # The average is no worse than any member's error plus its distance from that member.
    distances = np.linalg.norm(members - coef[:, None], axis=0)
    each = np.sqrt(2 * blend.losses * _believed(blend.reach) ** 2 + blend.lost) + distances
    seen = min(seen, max(each.min() ** 2, squares.mean()))
    # Tiny errors grow fastest away from the runs, and caution about them costs nothing.
    seen = max(seen, min(squares.mean() * reach**4, _TINY**2))
    # The members' errors may have cancelled at the runs by chance, but not everywhere.
    apart = (members - coef[:, None]) * np.sqrt(weights)
    spread = float(np.sum(apart**2))
    # Nor can the runs show that the regression is far better between them than its posterior says.
    seen = max(seen, spread / 2, weights[0] ** 2 * (expected - lender.noise) / 3)
    lost = float(weights @ np.sqrt(blend.lost)) ** 2

    # The draws mix the posterior's shapes with the members' differences.
    rng, by_members = np.random.default_rng(0), seen / (spread + 3 * seen)
    scale = (seen - by_members * spread + _LOST_IN_DRAWS * lost) / expected
    deviations *= np.sqrt(_WIDENING * scale)
    deviations += apart @ rng.normal(0, np.sqrt(_WIDENING * by_members), (len(weights), count))
    # Errors beyond the runs have one sign over a whole tail, and do not average out.
    beyond = np.clip(seen - 4 * at_runs, 0, (3 * _TINY) ** 2) / 10
    sampling = np.sqrt(_SAMPLING * (min(seen, 4 * at_runs) + lost) / len(squares) + beyond)
    directions = _directions(basis, coef, 1 - weights[0], len(squares))
    deviations += directions @ rng.normal(0, sampling, (directions.shape[1], count))
    # The size of the error is itself an estimate, so the draws follow Student's law.
    freedom = 4 + 2 * effective
    deviations *= np.sqrt(freedom / rng.chisquare(freedom, count))

    # Of a long expansion, only the terms that matter keep their draws, which saves time and space.
    deviations[np.argsort(-np.sum(deviations**2, axis=1), kind="stable")[_MOST_DRAWN:]] = 0

    doubtful = seen > max(_HARMLESS**2, lost / 4) and len(squares) >= _FEWEST_RUNS
    return Estimate(
        basis,
        coef,
        deviations,
        noise=scale * lender.noise + _ANYWHERE * at_runs + (1 - _LOST_IN_DRAWS) * lost,
        errors=blend.errors,
        error=float(np.sqrt(seen + lost)),
        gradient_weight=blend.gradient_weight,
        doubts=tuple(_doubts(lender.runs.values, coef, squares, reach)) if doubtful else (),
    )


def _believed(reach: float | np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.clip(reach, 1, _USUAL_REACH), reach / 2))


def _directions(basis: Basis, coef: np.ndarray, borrowed: float, n_runs: int) -> np.ndarray:
    """Return the errors that move the mean, the variance and each Sobol index most, as columns.

    The last count as far as the posterior is `borrowed` from a regression that has little weight.
    """
    present = basis.indices > 0
    own = coef[:, None] * np.column_stack([present.any(axis=1), present])
    own /= np.linalg.norm(own, axis=0) + 1e-300
    own[:, 1:] *= np.sqrt(max(borrowed, 0) * min(2, n_runs / 2 / basis.dimension))
    return np.column_stack([np.eye(basis.size, 1), own])


def _doubts(
    values: np.ndarray, coef: np.ndarray, squares: np.ndarray, reach: float
) -> Iterator[str]:
    variance, centred = values.var(), values - values.mean()
    tailed = np.mean(centred**4) > _LONG_TAIL * variance**2
    tailed |= coef[1:] @ coef[1:] > 2 * variance and reach <= _FAR_REACH
    skewed = abs(np.mean(centred**3)) > _SKEWED * variance**1.5 and squares.mean() > _POOR**2
    share = np.sort(squares)[-2:].sum() / squares.sum()
    if (tailed and share > _DECISIVE) or (skewed and share > _DECISIVE / 2):
        yield (
            f"'{{output}}' has a long tail, and 2 of the {len(squares)} runs make up {share:.0%} "
            "of its squared error. The true error may be several times the stated one. Add runs "
            "where the output is extreme"
        )
    if reach > _FAR_REACH:
        yield (
            "the runs leave out regions or combinations of the inputs where the fit of '{output}' "
            "is far less sure than at the runs. Its stated error includes a guess at that. Add "
            "runs drawn from the inputs' distributions"
        )
