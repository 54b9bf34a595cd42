"""Drop tiny terms of high degree that would rule the far tails of the output.

For a normal input, a term of degree 30 with a coefficient of 10⁻⁵ adds nothing to the variance, and
millions to the kurtosis.
"""

from dataclasses import replace

import numpy as np

from gradpce.recovery.bayes.estimate import Estimate
from gradpce.recovery.bayes.projection import gauss_rule

# A term is wild if its polynomial's 4-norm is above the first figure, and its own above the second.
_WILD_POLYNOMIAL, _WILD_TERM = 50.0, 0.01
# The terms dropped may hold this mean square, or this share of the squared error.
_AFFORDABLE, _SHARE = 1e-7, 0.05


def prune(estimate: Estimate) -> Estimate:
    """Return the estimate without its smallest wild terms. They count toward its error."""
    basis, coef = estimate.basis, estimate.coef.copy()
    norms = []
    for family in basis.families:
        nodes, rule = gauss_rule(family, 0)
        norms.append((rule[0] @ family.values(nodes, basis.width - 1) ** 4) ** 0.25)
    norm = np.ravel(norms)[basis.factors].prod(axis=1)
    wild = np.flatnonzero((norm > _WILD_POLYNOMIAL) & (norm * np.abs(coef) > _WILD_TERM))
    wild = wild[np.argsort(np.abs(coef[wild]), kind="stable")]
    wild = wild[np.cumsum(coef[wild] ** 2) <= np.fmax(_AFFORDABLE, _SHARE * estimate.error**2)]
    lost, coef[wild] = coef[wild] @ coef[wild], 0.0
    error = float(np.sqrt(estimate.error**2 + lost))
    return replace(estimate, coef=coef, noise=estimate.noise + lost, error=error)
