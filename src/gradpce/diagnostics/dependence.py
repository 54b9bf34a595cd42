"""Do the points depend on each other as declared: in their correlations, and beyond them?"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gradpce.basis.joint import Joint
from gradpce.diagnostics.diagnostic import Diagnostic
from gradpce.phrases import listing

_FALSE_ALARM = 4e-5
# A copula's shape takes more runs to see than a correlation, so this test is less strict.
_FALSE_ALARM_OF_SHAPE = 2e-3
# The slopes of a log variance that are tried. Gentler ones change no answer much.
_SLOPES = np.r_[-np.geomspace(0.3, 4, 16), np.geomspace(0.3, 4, 16)]


def correlations(joint: Joint, levels: np.ndarray) -> Iterator[Diagnostic]:
    """Test Spearman's correlation of each pair, from the points' quantile `levels` (N, d)."""
    n, dimension = levels.shape
    if dimension < 2 or n < 5:
        return
    centred = levels - levels.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-6)
    found = np.triu(centred.T @ centred, 1)
    expected = np.triu(6 / np.pi * np.arcsin(joint.normal_correlation / 2), 1)
    # The tanh of the difference of Fisher's z, which spreads a little more under a copula.
    gap = abs(found - expected) / (1 - found * expected) / (1 + 0.3 * expected**2)
    t = special.stdtrit(n - 2, _FALSE_ALARM / (dimension * (dimension - 1)))
    pairs = np.argwhere(gap > max(0.3, abs(t) / np.sqrt(n - 2 + t**2)))
    if len(pairs):
        described = [
            f"'{joint.names[j]}' with '{joint.names[k]}' ({found[j, k]:.2f}"
            + (f", where {expected[j, k]:.2f} is expected of ranks)" if joint.correlated else ")")
            for j, k in pairs
        ]
        facts = {
            "how": "not correlated as declared" if joint.correlated else "correlated",
            "pairs": listing(described, 3),
            "assumed": "the declared correlations"
            if joint.correlated
            else "independent inputs, unless a correlation is declared",
        }
        yield Diagnostic("other correlation", inputs=tuple(np.unique(pairs).tolist()), facts=facts)


def beyond_correlation(
    joint: Joint, points: np.ndarray, scores: np.ndarray
) -> Iterator[Diagnostic]:
    """What no Gaussian copula gives, from distinct `points` and their normal `scores` (N, d)."""
    assumed = "a Gaussian copula" if joint.correlated else "independent inputs"
    if inputs := _constrained(joint, points):
        found = "they obey an exact linear relation, as fractions of a whole do"
    elif inputs := _unevenly_joined(joint, scores):
        found = "they move together more closely in some of their range than in the rest"
    else:
        return
    yield Diagnostic("other dependence", inputs=inputs, facts={"found": found, "assumed": assumed})


def _constrained(joint: Joint, points: np.ndarray) -> tuple[int, ...]:
    """The inputs of a linear combination that is constant in the runs, but not under the law."""
    varying = np.flatnonzero(joint.differentiable & (np.ptp(points, axis=0) > 0))
    if len(varying) < 2 or len(points) < len(varying) + 5:
        return ()
    x = points[:, varying] - points[:, varying].mean(axis=0)
    x /= abs(x).max(axis=0)
    sizes, axes = np.linalg.eigh(np.corrcoef(x.T))
    if sizes[0] > 1e-3 / len(varying) ** 2:
        return ()
    unit = np.random.default_rng(0).random((256, joint.dimension))
    drawn = joint.from_unit(unit)[:, varying] / points[:, varying].std(axis=0)
    if not np.var(drawn @ axes[:, 0]) > max(100 * sizes[0], 1e-4):
        return ()
    return tuple(varying[abs(axes[:, 0]) > 0.01].tolist())


def _unevenly_joined(joint: Joint, scores: np.ndarray) -> tuple[int, ...]:
    """The correlated pair that departs most from the Gaussian copula, if any does.

    Under it the sum and the difference of two scores are independent. A likelihood ratio tests
    whether the log variance of the narrower is linear in the wider, as in the copulas of Clayton
    and Gumbel, or in its size, as in Student's.
    """
    pairs, ratios = np.argwhere(np.triu(joint.normal_correlation, 1)).tolist(), []
    if len(scores) < 15 or not pairs:
        return ()
    for j, k in pairs:
        other = np.sign(joint.normal_correlation[j, k]) * scores[:, k]
        wide, squares = scores[:, j] + other, (scores[:, j] - other) ** 2 + 1e-30
        wide = (wide - wide.mean()) / (wide.std() or 1.0)
        trends = np.stack([wide, abs(wide) - abs(wide).mean()])
        scaled = np.exp(-_SLOPES[:, None, None] * trends) @ squares / squares.sum()
        ratios.append(-len(scores) * np.log(scaled.min()))
    critical = special.chdtri(1, _FALSE_ALARM_OF_SHAPE / (2 * len(pairs)))
    return tuple(pairs[int(np.argmax(ratios))]) if max(ratios) > critical else ()
