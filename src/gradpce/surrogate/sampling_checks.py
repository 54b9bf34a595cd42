"""Were the points drawn from the declared distributions, with the declared correlations?

A departure must be both significant and large: with thousands of runs, significance alone would
flag differences that nobody cares about.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from gradpce.basis.inputs import STANDARD_NORMAL
from gradpce.basis.joint import Joint
from gradpce.data import Names
from gradpce.phrases import listing, quoted

# The chance, for each kind of test, that it flags any input of a correctly drawn table.
_FALSE_ALARM = 4e-5


def doubts_about(
    joint: Joint, points: np.ndarray, xi: np.ndarray, distinct: np.ndarray, names: Names
) -> Iterator[str]:
    """A message for each kind of departure. `points` are in the user's units."""
    rows = np.flatnonzero(distinct)
    if len(rows) < 3:
        return
    # Runs of discrete inputs alone are meant to repeat, and only all of them follow the law.
    drawn = rows if joint.differentiable.any() else np.arange(len(points))
    levels, scores = _levels_and_scores(joint, points[drawn], xi[drawn])
    far = abs(scores) > -special.ndtri(_FALSE_ALARM / (2 * scores.size))
    # A stray point or two get a message of their own, and must not decide the tests of the rest.
    few_far = far & (far.sum(axis=0) <= max(1, len(rows) // 20))
    scores = np.where(few_far, np.sign(scores), scores)
    misfit = _misfit(levels, scores) | (far & ~few_far).any(axis=0)

    left_out = all(one is STANDARD_NORMAL for one in joint.inputs)

    def declared(k: int) -> str:
        return "the standard normal" if left_out else joint.label(k)

    if misfit.any():
        first, *others = np.flatnonzero(misfit).tolist()
        yield (
            f"the points of '{names.inputs[first]}' were plainly not drawn from {declared(first)}: "
            + _described(points[drawn, first], joint.words[first])
            + (f". The same goes for {quoted([names.inputs[k] for k in others])}" if others else "")
            + ". Moments and Sobol indices are for the distributions "
            + ("in `inputs`, which was left out" if left_out else "declared")
        )
    for k in np.flatnonzero(far.any(axis=0) & ~misfit).tolist()[:3]:
        stray = drawn[far[:, k]]
        yield (
            f"the input '{names.inputs[k]}' is too far out in the tail of {declared(k)} to have "
            f"been drawn from it, in {names.rows(stray)}: {points[stray[0], k]:.6g}"
        )
    yield from _correlations(levels, joint, names)
    if not misfit.any() and joint.differentiable.any():
        # Runs are close only if they are at the same discrete levels.
        levels = np.where(joint.differentiable, levels, xi[rows])
        yield from _near_repeats(levels, int(joint.differentiable.sum()), rows, names)


def _described(x: np.ndarray, words: Sequence[str] | None) -> str:
    if words:
        counts = np.bincount(x.astype(int), minlength=len(words))
        return listing([f"{n} are '{word}'" for word, n in zip(words, counts, strict=True)], 6)
    if not np.ptp(x):
        return f"all are {x[0]:g}"
    return (
        f"they have mean {x.mean():.6g} and standard deviation {x.std(ddof=1):.3g}, "
        f"from {x.min():.6g} to {x.max():.6g}"
    )


def _levels_and_scores(
    joint: Joint, points: np.ndarray, xi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's quantile level, and the normal variable with that level."""
    scores, levels = xi.copy(), special.ndtr(xi)
    for k, (one, law) in enumerate(zip(joint.inputs, joint.laws, strict=True)):
        if one.family.kind == "hermite":
            continue
        if one.family.differentiable:
            levels[:, k] = one.family.cdf(xi[:, k])
        else:
            # Spread over its interval, a discrete level is as uniform as any other. The stream is
            # none that the user may have drawn the points from.
            spread = np.random.default_rng([k, *b"levels"]).random(len(xi))
            below, upto = law.interval_of(points[:, k])
            levels[:, k] = below + (upto - below) * spread
        # Designs put points on a bound on purpose, so only an open tail can be too far out.
        edge = 0.1 / len(xi)
        bottom, top = (edge if np.isfinite(end) else 1e-16 for end in (one.low, one.high))
        scores[:, k] = special.ndtri(np.clip(levels[:, k], bottom, 1 - top))
    return levels, scores


def _misfit(levels: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Which inputs are off centre, too wide or narrow, or of another shape."""
    n, dimension = levels.shape
    chance = _FALSE_ALARM / dimension
    mean, variance = scores.mean(axis=0), scores.var(axis=0, ddof=1)
    shifted = abs(mean) > max(0.3, -special.ndtri(chance / 2) / np.sqrt(n))
    narrow = variance < min(0.6, special.chdtri(n - 1, 1 - chance / 2) / (n - 1))
    wide = variance > max(1.6, special.chdtri(n - 1, chance / 2) / (n - 1))

    # Kuiper's statistic, with the tail probability in the form of Stephens (1970).
    excess = np.arange(1, n + 1)[:, None] / n - np.sort(levels, axis=0)
    kuiper = np.ptp(excess, axis=0) + 1 / n
    square = (kuiper * (np.sqrt(n) + 0.155 + 0.24 / np.sqrt(n))) ** 2
    misshapen = (kuiper > 0.15) & (square > 1) & (8 * square * np.exp(-2 * square) < chance)
    return shifted | narrow | wide | misshapen


def _correlations(levels: np.ndarray, joint: Joint, names: Names) -> Iterator[str]:
    n, dimension = levels.shape
    if dimension < 2 or n < 5:
        return
    centred = levels - levels.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-6)
    found = np.triu(centred.T @ centred, 1)
    # The correlation of quantile levels is Spearman's, which the copula fixes.
    expected = np.triu(6 / np.pi * np.arcsin(joint.normal_correlation / 2), 1)
    # The tanh of the difference of Fisher's z, which spreads a little more under a copula.
    gap = abs(found - expected) / (1 - found * expected) / (1 + 0.3 * expected**2)
    t = special.stdtrit(n - 2, _FALSE_ALARM / (dimension * (dimension - 1)))
    pairs = np.argwhere(gap > max(0.3, abs(t) / np.sqrt(n - 2 + t**2)))
    if len(pairs):
        described = [
            f"'{names.inputs[j]}' with '{names.inputs[k]}' ({found[j, k]:.2f}"
            + (f", where {expected[j, k]:.2f} is expected of ranks)" if joint.correlated else ")")
            for j, k in pairs
        ]
        how = "not correlated as declared" if joint.correlated else "correlated"
        yield (
            f"the points of some inputs are {how}: {listing(described, 3)}. Moments and Sobol "
            "indices are for "
            + (
                "the declared correlations"
                if joint.correlated
                else "independent inputs, unless a correlation is declared"
            )
        )


def _near_repeats(
    levels: np.ndarray, n_continuous: int, rows: np.ndarray, names: Names
) -> Iterator[str]:
    """Copies saved with fewer digits, and finite-difference steps, validate each other."""
    n, dimension = levels.shape
    tolerance = min(1e-3, (2 * _FALSE_ALARM / n**2) ** (1 / n_continuous) / 2)
    # Points that are close are almost always neighbours in the order of a projection.
    order = np.argsort(levels @ np.sqrt(np.arange(2, dimension + 2)))
    close = abs(np.diff(levels[order], axis=0)).max(axis=1) < tolerance
    if close.any():
        first = int(close.argmax())
        yield (
            f"{names.rows(np.sort(rows[order[first : first + 2]]))} are at almost the same point"
            + (f", as are {close.sum() - 1} more pairs" if close.sum() > 1 else "")
            + ". Any method but 'auto' may test one against the other, which makes the "
            "cross-validated error too small"
        )
