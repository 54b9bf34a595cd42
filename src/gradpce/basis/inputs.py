"""Input distributions: their polynomials, and the map from the user's units to standard ones.

Each input x becomes a variable xi with mean 0 and variance 1, whose distribution is that of a
`Family`. A gradient follows by the chain rule, dy/dxi = (dy/dx) / (dxi/dx).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gradpce.basis.declarations import parse_inputs
from gradpce.basis.laws.law import Law
from gradpce.basis.laws.listed import Listed
from gradpce.basis.laws.scipy_laws import parameters_of
from gradpce.basis.laws.truncated import Truncated
from gradpce.basis.polynomials import HERMITE, LEGENDRE, Family, jacobi, laguerre
from gradpce.basis.tabulated import Tabulated
from gradpce.basis.tails import tail_index

__all__ = ["STANDARD_NORMAL", "Input", "as_input", "parse_inputs", "slopes", "standardize"]


@dataclass(frozen=True)
class Input:
    """An input with polynomials of its own, for which xi = (x - center) / scale.

    `low` and `high` bound the support, in the user's units.
    """

    family: Family
    low: float
    high: float
    center: float
    scale: float

    def standardize(self, x: np.ndarray) -> np.ndarray:
        """xi at x."""
        return (x - self.center) / self.scale

    def slope(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """dxi/dx at x, whose standardized value is xi."""
        return np.full(x.shape, 1 / self.scale)


@dataclass(frozen=True)
class _Logarithmic(Input):
    """An input whose logarithm, after a shift by `origin`, has polynomials of its own."""

    origin: float

    def standardize(self, x: np.ndarray) -> np.ndarray:
        return np.log((x - self.origin) / self.center) / self.scale

    def slope(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return 1 / (self.scale * (x - self.origin))


@dataclass(frozen=True)
class _Discrete(Input):
    """An input that has no values between its levels, and so no derivative."""

    law: Listed

    def standardize(self, x: np.ndarray) -> np.ndarray:
        return (self.law.snapped(x) - self.center) / self.scale

    def slope(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return np.full(x.shape, np.nan)


@dataclass(frozen=True)
class _ToNormal(Input):
    """An unbounded input, sent to the normal variable with the same quantile."""

    distribution: Any

    def standardize(self, x: np.ndarray) -> np.ndarray:
        # Each tail is read from its own side, in logarithms: 1 - cdf is 0 beyond eight sigma.
        below, above = self.distribution.logcdf(x), self.distribution.logsf(x)
        return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))

    def slope(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        return np.sqrt(2 * np.pi) * np.exp(self.distribution.logpdf(x) + xi**2 / 2)


@dataclass(frozen=True)
class _ToBeta(Input):
    """A bounded input, sent to the beta variable with the same quantile.

    That variable has the input's own mean and variance, so the map is close to a straight line.
    It keeps a smooth output smooth, which a map to a uniform or a normal variable would not.
    `center` and `scale` are the beta variable's, on [0, 1].
    """

    distribution: Any
    a: float
    b: float

    def standardize(self, x: np.ndarray) -> np.ndarray:
        below, above = self.distribution.cdf(x), self.distribution.sf(x)
        unit = np.where(
            below < above,
            special.betaincinv(self.a, self.b, below),
            special.betainccinv(self.a, self.b, above),
        )
        return np.asarray((unit - self.center) / self.scale)

    def slope(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        slope = self._ratio_of_densities(x, xi)
        # At the very ends that ratio may be 0/0, so take it just inside.
        at_end = ~np.isfinite(slope) | (slope == 0)
        if at_end.any():
            margin = 1e-12 * (self.high - self.low)
            inside = np.clip(x[at_end], *self.distribution.ppf([1e-9, 1 - 1e-9]))
            inside = np.clip(inside, self.low + margin, self.high - margin)
            slope[at_end] = self._ratio_of_densities(inside, self.standardize(inside))
        return slope

    def _ratio_of_densities(self, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        unit = self.center + self.scale * xi
        log_density = (
            special.xlogy(self.a - 1, unit)
            + special.xlog1py(self.b - 1, -unit)
            - special.betaln(self.a, self.b)
        )
        return np.exp(self.distribution.logpdf(x) - log_density) / self.scale


STANDARD_NORMAL = Input(HERMITE, -np.inf, np.inf, 0.0, 1.0)


def as_input(distribution: Any) -> Input:
    """The polynomials and the map for a frozen `scipy.stats` distribution or a `Law`."""
    if isinstance(distribution, Law):
        return _with_own_polynomials(distribution)
    name, parameters = parameters_of(distribution)
    loc, scale = parameters["loc"], parameters["scale"]
    low, high = (float(end) for end in distribution.support())

    if name == "norm":
        return Input(HERMITE, low, high, loc, scale)
    if name == "uniform":
        return Input(LEGENDRE, low, high, loc + scale / 2, scale / np.sqrt(12))
    if name == "beta":
        a, b = parameters["a"], parameters["b"]
        mean, std = _beta_moments(a, b)
        return Input(jacobi(a, b), low, high, loc + scale * mean, scale * std)
    if name == "chi2":
        name, scale, parameters = "gamma", 2 * scale, {"a": parameters["df"] / 2}
    if name in ("gamma", "erlang", "expon"):
        shape = parameters.get("a", 1.0)
        return Input(laguerre(shape), low, high, loc + scale * shape, scale * np.sqrt(shape))
    if name == "lognorm":
        return _Logarithmic(HERMITE, low, high, scale, parameters["s"], loc)
    if name in ("loguniform", "reciprocal"):
        a, b = parameters["a"], parameters["b"]
        median, spread = scale * np.sqrt(a) * np.sqrt(b), np.log(b / a) / np.sqrt(12)
        return _Logarithmic(LEGENDRE, low, high, median, spread, loc)
    if np.isfinite(high - low):
        mean = (float(distribution.mean()) - low) / (high - low)
        size = mean * (1 - mean) / (float(distribution.std()) / (high - low)) ** 2 - 1
        # Rounded, so that a saved surrogate keeps its polynomials under another scipy.
        a, b = (float(f"{share * size:.3g}") for share in (mean, 1 - mean))
        mean, std = _beta_moments(a, b)
        return _ToBeta(jacobi(a, b), low, high, mean, std, distribution, a, b)
    return _ToNormal(HERMITE, low, high, 0.0, 1.0, distribution)


def alternative(distribution: Any, usual: Input) -> Input | None:
    """The other variable of an unbounded input, if it has one: x itself, or its normal score.

    Only polynomials in x are exact for powers of x, and only those in the score follow 1/x or
    log x into a tail. Which is `usual` depends on the name that the law was declared by.
    """
    if np.isfinite(usual.high - usual.low) or type(usual) not in (Input, _ToNormal):
        return None
    if type(usual) is Input:
        normal = _ToNormal(HERMITE, usual.low, usual.high, 0.0, 1.0, distribution)
        return None if usual.family == HERMITE else normal
    other = _with_own_polynomials(Truncated(distribution, usual.low, usual.high))
    return other if type(other) is Input else None


def _with_own_polynomials(law: Law) -> Input:
    """Polynomials in x itself keep a smooth output smooth, however rough the density is."""
    low, high = law.support()
    if isinstance(law, Listed):
        family = Tabulated.of(law)
        return _Discrete(family, low, high, family.center, family.scale, law)
    least, median, most = law.ppf([0.01, 0.5, 0.99])
    # Spread over decades, and more evenly on a logarithmic axis than on a plain one.
    decades = low >= 0 and most > 30 * least > 0 and median**4 < least * most**3
    if decades and law.rule[0].min() > 0 and tail_index(law) == np.inf:
        family = Tabulated.of(law, logarithmic=True)
        return _Logarithmic(family, low, high, np.exp(family.center), family.scale, 0.0)
    # Polynomials in x cannot follow every output in a tail much longer than an exponential one.
    if np.isinf(high - low) and (tail_index(law) < np.inf or np.ptp(law.rule[0]) > 70 * law.std()):
        return _ToNormal(HERMITE, low, high, 0.0, 1.0, law)
    family = Tabulated.of(law)
    return Input(family, low, high, family.center, family.scale)


def standardize(inputs: Sequence[Input], points: np.ndarray) -> np.ndarray:
    """xi, shape (N, d), at `points` in the user's units; not finite where a map has no value."""
    xi = points.copy()
    with np.errstate(all="ignore"):
        for k, one in enumerate(inputs):
            if one is not STANDARD_NORMAL:
                xi[:, k] = one.standardize(points[:, k])
    return xi


def slopes(inputs: Sequence[Input], points: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """dxi/dx, shape (N, d), at `points`, whose standardized values are `xi`."""
    result = np.ones_like(points)
    with np.errstate(all="ignore"):
        for k, one in enumerate(inputs):
            if one is not STANDARD_NORMAL:
                result[:, k] = one.slope(points[:, k], xi[:, k])
    return result


def _beta_moments(a: float, b: float) -> tuple[float, float]:
    return a / (a + b), float(np.sqrt(a * b / (a + b + 1)) / (a + b))
