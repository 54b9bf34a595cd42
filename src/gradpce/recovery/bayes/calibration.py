"""The posterior of a stack: a Gaussian process gives its error a shape, and held-out runs a size.

The symbols are those of "The posterior" in docs/auto.md.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from gradpce.basis.algebra import on_one_basis, onto, positions, union
from gradpce.basis.basis import Basis
from gradpce.diagnostics import Diagnostic
from gradpce.recovery.bayes.gaussian import gaussian
from gradpce.recovery.bayes.observations import Equations, Observations
from gradpce.recovery.bayes.projection import Part, pruned
from gradpce.recovery.bayes.regression import Regression
from gradpce.recovery.bayes.stacking import Stack, mean_square
from gradpce.recovery.bayes.terms import MAX_DEGREE, keys
from gradpce.recovery.posterior import N_DRAWS, Posterior, scale_levels

# The rows whose residuals set the size, and the length of the stream of random numbers.
_MOST_ROWS, _STREAM = 4000, 2**17
_MOST_LEVELS, _SAME = 24, 1e-3
# The terms that are extended beyond an input's levels, and the most that a coefficient's variance
# keeps from one degree to the next.
_PARENTS, _DECAY = 30, 0.8
# Shares that were set on the development problems: α of the jackknife, κ of the members'
# disagreement, γ along their gain, and over L² that of the highest degrees seen between L levels.
_JACKKNIFE, _DISAGREEMENT, _ALONG, _BETWEEN = 0.5, 0.5, 0.4, 4.5
# In `_doubt`, the standard deviation η of the power, and the largest errors that it may lead to.
_POWER, _TINY = 0.35, (1e-3, 1e-4)
_ROUNDING, _MOST_TERMS = 1e-14, 1000


class Shape(NamedTuple):
    """The error before `runs`, up to its size: `variances` v of terms, and `noise` τ of rows."""

    runs: Observations
    basis: Basis
    variances: np.ndarray
    noise: np.ndarray

    @staticmethod
    def of_regression(regression: Regression) -> "Shape":
        """The mean of the priors that the folds have learnt."""
        learners = regression.learners
        basis, each = on_one_basis(
            *zip(*((one.basis, one.variances) for one in learners), strict=True)
        )
        count = max(learners[0].basis.size, _MOST_TERMS)
        kept = np.sort(np.argsort(-each.mean(axis=0), kind="stable")[:count])
        noise = np.mean([one.noise for one in learners], axis=0)
        return Shape(regression.runs, basis.subset(kept), each.mean(axis=0)[kept], noise)

    @staticmethod
    def of_least_squares(found: Stack, runs: Observations) -> "Shape":
        """A flat prior on the terms `found`, and the same noise in every row."""
        runs = runs if found.gradient_weight else runs.with_derivatives(0)
        noise = np.nan_to_num(mean_square(found.errors)) + _ROUNDING**2
        flat = np.full(found.basis.size, 1e6 * noise)
        return Shape(runs, found.basis, flat, np.full(found.basis.dimension + 1, noise))


def calibrate(found: Stack, shape: Shape) -> tuple[Posterior, tuple[Diagnostic, ...]]:
    """Return the posterior about the average `found`, and what the user should know of it."""
    runs, hidden = shape.runs, between_levels(Part(found.basis, found.coef), shape.runs)
    unseen = {k: mean_square_norm(part.coef) for k, (_, part) in hidden.items()}
    draws, noise = _process(shape, found.errors, sum(unseen.values()))
    error = mean_square_norm(draws) + noise[0] + found.lost
    coef = pruned(found.basis, found.coef, runs, error)
    # The first member lent the shape. As far as others beat it, their gain may fall short or long.
    gaps, variances = (found.members - found.coef).T, _DISAGREEMENT * found.weights
    lent = _ALONG * found.weights[1:].sum() * error / (gaps[:, 0] @ gaps[:, 0] + 1e-300)
    variances[0] += min(lent, _ALONG)
    apart = gaps * np.sqrt(variances)
    white = noise[0] + found.lost + np.sum((coef - found.coef) ** 2)

    basis = union([found.basis, shape.basis, *(part.basis for _, part in hidden.values())])
    deviations = onto(basis, shape.basis, draws)
    # Small differences are left out, which keeps the draws of a long expansion cheap.
    large = np.argsort(-np.sum(apart**2, axis=1), kind="stable")[:_MOST_TERMS]
    normal = _normal(1000 * np.arange(1, 1 + len(found.weights)))
    for own, more in [
        Part(found.basis.subset(large), apart[large] @ normal),
        *(part for _, part in hidden.values()),
    ]:
        deviations[positions(basis, own)] += more
    slopes = noise[1:][runs.known.any(axis=0)]
    noises = float(white**0.5), float(np.median(slopes) ** 0.5) if len(slopes) else 0.0
    posterior = Posterior(basis, onto(basis, found.basis, coef), deviations, *noises)
    return posterior, tuple(
        Diagnostic("few levels", inputs=(k,), facts={"levels": hidden[k][0]})
        for k, square in unseen.items()
        if square > max(posterior.error**2 / 4 / len(hidden), 1e-20)
    )


def _process(shape: Shape, errors: np.ndarray, blind: float) -> tuple[np.ndarray, np.ndarray]:
    """Return draws (terms, K) and the noise (1 + d,) at the size of the held-out `errors` (N,).

    `blind` is the mean squared error that lies between the inputs' levels.
    """
    runs, terms, variances, noise = shape
    process = gaussian(Equations(terms, runs), variances, noise)
    prior = np.sqrt(variances)[:, None] * _normal(keys(terms.indices))
    labels = np.random.default_rng(0).integers(_STREAM, size=runs.n_rows)
    jitter = np.sqrt(process.row_noise)[:, None] * _normal(labels)
    draws, weighted = process.deviations(prior, jitter)
    held = np.isin(runs.clusters, runs.thinned(_MOST_ROWS).clusters) & ~np.isnan(errors)
    if not held.any():
        return draws, noise  # with no run to hold out, the prior's own size stands

    missed, expected = process.leave_out(held, weighted)
    expected = expected[: held.sum()] + blind
    ratios = (errors[held] ** 2 + _ROUNDING**2 * runs.values.var()) / expected
    everywhere = mean_square_norm(draws) + noise[0] + blind
    weights = np.minimum(expected, everywhere)
    size = float(np.average(ratios, weights=weights))
    if size == 0:
        return 0 * draws, 0 * noise
    doubt = _doubt(size * everywhere, everywhere / weights.mean(), size)
    size, ratios = doubt * size, doubt * ratios
    # The jackknife: how far each run moves the fit, at the size of its own held-out error.
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (len(runs), N_DRAWS))[runs.clusters]
    signs[held] *= np.sqrt(ratios * len(runs) / held.sum())[:, None]
    rows, jitter = held[runs.rows.sample], 0 * jitter
    jitter[rows] = missed * signs[runs.rows.sample[rows]]
    draws = np.sqrt((1 - _JACKKNIFE) * size) * draws + _JACKKNIFE**0.5 * process.solve(jitter)[0]
    # Each draw has its own size, from a scaled inverse chi-squared distribution.
    freedom = 2 + 1 / np.sum((weights * ratios / (weights @ ratios)) ** 2)
    factors = freedom / special.chdtri(freedom, scale_levels(N_DRAWS))
    return draws * np.sqrt(factors), size * factors.mean() * noise


def _doubt(error: float, extrapolation: float, size: float) -> float:
    """Return a factor on a tiny mean squared `error`, which lies almost wholly beyond the runs.

    Two ratios hold there only to some power near 1: that of the process's error everywhere to its
    error at the runs, and that of its error at the runs to the stack's.
    """
    logarithms = np.log([extrapolation, extrapolation / min(size, 1)])
    factors = np.exp(np.minimum((_POWER * logarithms) ** 2 / 2, logarithms))
    return float(np.minimum(factors, np.square(_TINY) / error).max(initial=1))


def mean_square_norm(draws: np.ndarray) -> float:
    """Return the mean square, over the inputs and the draws, of expansions (terms, K)."""
    return float(np.sum(draws**2)) / N_DRAWS


def between_levels(fit: Part, runs: Observations) -> dict[int, tuple[int, Part]]:
    """For each input that takes few values, return their number, and draws of what they hide.

    On L levels, a polynomial of degree L or more looks like one of lower degree. Holding runs out
    does not show that error, since the other runs share their levels.
    """
    found = {}
    for k, column in enumerate(np.sort(runs.points, axis=0).T):
        levels = column[np.append(True, np.diff(column) > _SAME * column.std())]
        few = 1 < len(levels) <= min(_MOST_LEVELS, len(runs) // 2)
        if few and (part := _aliases(fit, k, levels, bool(runs.known[:, k].mean() > 0.5))):
            found[k] = len(levels), part
    return found


def _aliases(fit: Part, k: int, levels: np.ndarray, sloped: bool) -> Part | None:
    """Draw functions that vanish on the `levels`, as large as the highest degrees seen suggest."""
    family, indices, seen = fit.basis.families[k], fit.basis.indices, len(levels) * (1 + sloped)
    top = min(2 * seen + 1, family.top_degree, MAX_DEGREE)
    # Two degrees together, so that the zeros of an even or an odd function do not mislead.
    degrees, squares = indices[:, k], fit.coef**2
    last = degrees >= max(seen - 2, 1)
    if top < seen or not squares[last].any():
        return None
    before = squares[(degrees >= seen - 4) & ~last].sum() if seen > 4 else 0.0
    decay = min(np.sqrt(squares[last].sum() / before), _DECAY) if before else _DECAY

    rest = indices[last] * (np.arange(indices.shape[1]) != k)
    others, which = np.unique(rest, return_inverse=True, axis=0)
    energy = np.bincount(which.ravel(), squares[last])
    largest = np.argsort(-energy, kind="stable")[:_PARENTS]

    # Each higher polynomial, less the one of lower degree that agrees with it on the levels.
    table = np.vstack([family.values(levels, top), *[family.derivatives(levels, top)] * sloped])
    aliases = np.linalg.lstsq(table[:, :seen], table[:, seen:], rcond=None)[0]
    shapes = np.vstack([-aliases, np.eye(top + 1 - seen)])
    shapes /= np.maximum(np.linalg.norm(shapes, axis=0) / 3, 1)
    shapes *= np.sqrt(_BETWEEN / len(levels) ** 2 * decay ** np.arange(1, top + 2 - seen))
    normal = np.random.default_rng(k).standard_normal((len(largest), shapes.shape[1], N_DRAWS))
    draws = np.sqrt(energy[largest])[:, None, None] * (shapes @ normal)
    terms = np.repeat(others[largest], top + 1, axis=0)
    terms[:, k] = np.tile(np.arange(top + 1), len(largest))
    return Part(Basis(fit.basis.families, terms), draws.reshape(-1, N_DRAWS))


def _normal(labels: np.ndarray) -> np.ndarray:
    """Return draws (labels, K) that are the same for a label in every fit, as `coupled` needs."""
    return np.asarray(_windows()[labels % _STREAM])


@cache
def _windows() -> np.ndarray:
    stream = np.random.default_rng(1).standard_normal(_STREAM + N_DRAWS)
    return np.lib.stride_tricks.sliding_window_view(stream, N_DRAWS)
