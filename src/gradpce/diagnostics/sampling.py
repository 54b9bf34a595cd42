"""Were the points drawn from the declared distributions?

A departure must be both significant and large: with thousands of runs, significance alone would
flag differences that nobody cares about.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from gradpce.basis.inputs import STANDARD_NORMAL
from gradpce.basis.joint import Joint
from gradpce.basis.scores import scores_at, standardized
from gradpce.data import Runs
from gradpce.diagnostics import dependence
from gradpce.diagnostics.diagnostic import Diagnostic
from gradpce.phrases import listing, quoted

# The chance, for each kind of test, that it flags any input of a correctly drawn table.
_FALSE_ALARM = 4e-5
# The findings that the points are no sample of the inputs.
NO_SAMPLE = ("other distribution", "stray point", "other correlation", "other dependence")


def check(joint: Joint, runs: Runs, xi: np.ndarray) -> Iterator[Diagnostic]:
    """A finding for each kind of departure. `runs` are in the user's units."""
    rows, points, names = np.flatnonzero(runs.distinct), runs.points, runs.names
    if len(later := np.flatnonzero(~runs.distinct)):
        pairs = [f"{names.rows([n])} repeats {names.rows([runs.firsts[n]])}" for n in later[:3]]
        facts = {"pairs": listing(pairs + [""] * (len(later) - 3), 3)}
        yield Diagnostic("repeated points", rows=tuple(later.tolist()), facts=facts)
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

    if inputs := tuple(np.flatnonzero(misfit).tolist()):
        first, *others = (joint.names[k] for k in inputs)
        facts = {
            "first": quoted([first]),
            "law": declared(inputs[0]),
            "found": _described(points[drawn, inputs[0]], joint.words[inputs[0]]),
            "others": f". The same goes for {quoted(others)}" if others else "",
            "source": "in `inputs`, which was left out" if left_out else "declared",
        }
        yield Diagnostic("other distribution", inputs=inputs, facts=facts)
    for k in np.flatnonzero(far.any(axis=0) & ~misfit).tolist()[:3]:
        stray = tuple(drawn[far[:, k]].tolist())
        yield Diagnostic(
            "stray point", None, (k,), stray, {"law": declared(k), "value": points[stray[0], k]}
        )
    yield from (correlations := list(dependence.correlations(joint, levels)))
    if not misfit.any() and joint.differentiable.any():
        if not correlations:
            yield from dependence.beyond_correlation(joint, points[rows], scores)
        # Runs are close only if they are at the same discrete levels.
        levels = np.where(joint.differentiable, levels, xi[rows])
        yield from _near_repeats(levels, int(joint.differentiable.sum()), rows)


def never_together(joint: Joint, runs: Runs, output: int) -> Iterator[Diagnostic]:
    """Whether the runs vary some inputs only one at a time, from a base value."""
    points = runs.points
    moved = abs(points - np.median(points, axis=0)) > 1e-3 * points.std(axis=0)
    moved &= joint.differentiable
    varied = moved.any(axis=0)
    # A derivative at a run where another input has moved shows their interaction too.
    met = moved.T.astype(float) @ (moved | ~np.isnan(runs.gradients[:, output]))
    pairs = np.argwhere(np.triu(met + met.T == 0, 1) & varied & varied[:, None]).tolist()
    if pairs:
        more = f", nor {len(pairs) - 1} other pairs" if len(pairs) > 2 else ""
        yield Diagnostic("never together", output, tuple(pairs[0]), facts={"more": more})


def far_from_runs(joint: Joint, reach: np.ndarray | None, xi: np.ndarray) -> Iterator[Diagnostic]:
    """Points to predict at that no draw would give, beyond the runs' least and greatest `reach`."""
    score = max(5.0, -special.ndtri(_FALSE_ALARM / xi.size))
    far = np.zeros(xi.shape, bool)
    for k, one in enumerate(joint.inputs):
        if np.isinf(one.high - one.low) and one.family.differentiable:
            low, high = standardized(one.family, np.array([-score, score]))
            if reach is not None:
                low, high = min(low, reach[0, k] - 1), max(high, reach[1, k] + 1)
            far[:, k] = (xi[:, k] < low) | (xi[:, k] > high)
    if joint.correlated and not far.any():
        # A point may be ordinary in each input, and yet go against their correlation.
        joined = joint.joined
        scores = np.column_stack([scores_at(joint.families[k], xi[:, k]) for k in joined])
        precision = np.linalg.inv(joint.normal_correlation[np.ix_(joined, joined)])
        far[:, joined] = abs(scores.clip(-3, 3) @ precision) > score * np.diag(precision) ** 0.5
    if far.any():
        inputs, rows = (tuple(np.flatnonzero(far.any(axis=axis)).tolist()) for axis in (0, 1))
        yield Diagnostic("far from the runs", None, inputs, rows)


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


def _near_repeats(levels: np.ndarray, n_continuous: int, rows: np.ndarray) -> Iterator[Diagnostic]:
    """Copies saved with fewer digits, and finite-difference steps, validate each other."""
    n, dimension = levels.shape
    tolerance = min(1e-3, (2 * _FALSE_ALARM / n**2) ** (1 / n_continuous) / 2)
    # Points that are close are almost always neighbours in the order of a projection.
    order = np.argsort(levels @ np.sqrt(np.arange(2, dimension + 2)))
    close = abs(np.diff(levels[order], axis=0)).max(axis=1) < tolerance
    if close.any():
        first = int(close.argmax())
        pair = tuple(np.sort(rows[order[first : first + 2]]).tolist())
        more = f", as are {close.sum() - 1} more pairs" if close.sum() > 1 else ""
        yield Diagnostic("near repeats", rows=pair, facts={"more": more})
