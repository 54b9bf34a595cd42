"""Between a standardized variable and its normal score, the normal variable of equal quantile."""

from functools import lru_cache

import numpy as np
from scipy import special

from gradpce.basis.polynomials import HERMITE, LEGENDRE, Family
from gradpce.basis.tabulated import Tabulated

_FARTHEST = 8.0
_SCORES = np.linspace(-_FARTHEST, _FARTHEST, 8193)


def standardized(family: Family, scores: np.ndarray) -> np.ndarray:
    """xi at normal scores."""
    if family == HERMITE:
        return scores
    if family == LEGENDRE or not family.differentiable:
        return family.ppf(special.ndtr(scores))
    values, slopes = _quantiles(family)
    position = (scores.clip(-_FARTHEST, _FARTHEST) + _FARTHEST) / (_SCORES[1] - _SCORES[0])
    left = position.astype(np.intp)
    return np.asarray(values[left] + slopes[left] * (position - left))


def scores_at(family: Family, xi: np.ndarray) -> np.ndarray:
    """The normal scores at xi. That of a discrete level is at the middle of its probability."""
    if family == HERMITE:
        return xi
    if isinstance(family, Tabulated) and not family.differentiable:
        levels = np.mean(family.law.interval_of(family.center + family.scale * xi), axis=0)
    else:
        levels = family.cdf(xi)
    return np.asarray(special.ndtri(levels).clip(-_FARTHEST, _FARTHEST))


@lru_cache(maxsize=256)
def _quantiles(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Most quantile functions take microseconds a point, and this table is good to 1e-6."""
    values = family.ppf(special.ndtr(_SCORES))
    known = np.isfinite(values)
    values = np.interp(_SCORES, _SCORES[known], values[known])
    return values, np.append(np.diff(values), 0)
