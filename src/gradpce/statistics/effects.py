"""An input's main effect: the mean of each output when that input is held at a value."""

from functools import partial

import numpy as np
from scipy import special

from gradpce.basis.laws.listed import Listed
from gradpce.basis.scores import standardized
from gradpce.statistics import integrals
from gradpce.statistics.integrals import Effort, Integral
from gradpce.statistics.summary import Summary
from gradpce.statistics.surface import Surface

_SCORES = np.linspace(-2.5, 2.5, 41)


def main_effect(summary: Summary, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values of input k in the user's units (n,), the means there (m, n), and bounds (m, n, 2)."""
    law, scores = summary.expansion.joint.laws[k], _SCORES
    values = law.ppf(special.ndtr(scores))
    if isinstance(law, Listed):
        values = law.values if len(law.values) <= len(scores) else np.unique(values)
        scores = special.ndtri(np.mean(law.interval_of(values), axis=0))
    rule = partial(_means, k=k, scores=scores)
    means = summary.integrated(rule)
    return values, means.value, summary.within_bounds(summary.intervals(means, rule))


def _means(surface: Surface, effort: Effort, k: int, scores: np.ndarray) -> Integral:
    if not np.all(surface.transform.plain) or surface.joined.any():
        effort = effort._replace(seconds=effort.seconds / 2, fewest=effort.fewest // 4)
        return integrals.conditional_means(surface, effort, k, scores)
    # Every term with another input has mean zero.
    rise, indices = np.zeros((len(scores), len(surface.unit))), surface.basis.indices
    for at in surface.positions([k]):
        alone = indices[:, at] == indices.sum(axis=1)
        table = surface.polynomials(at, standardized(surface.basis.families[at], scores))
        rise = table[indices[alone, at]].T @ surface.coef[alone]
    return Integral(surface.offset + surface.scale * rise, np.zeros(rise.shape))
