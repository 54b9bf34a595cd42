"""The objective and the chance constraint as smooth functions of the design, and their optimum.

A design t (k,) holds the design inputs' standardized variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gradpce.basis.basis import Basis
from gradpce.statistics.cubature import normal_blocks
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.predictive import posterior_of
from gradpce.statistics.reliability.limit_state import LimitState
from gradpce.statistics.reliability.subset_simulation import Cloud, search, weighted
from gradpce.surrogate.expansion import Expansion

# The standardized variable of a uniform input ends here.
EDGE = 3**0.5
_MOST_ENTRIES, _STEP = 2**21, 1e-4
# The quantile is an average over the points whose tail probabilities are within about this of the
# allowed one, in logarithms.
_BANDWIDTH = 0.15
# A margin below this many standard deviations still meets its constraint.
SLACK = 1e-4

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
# Gives points of the fitted polynomials' variables (N, d) a design.
Placing = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Objective:
    """`sign` times an output's mean, plus `spread` standard deviations. It is to be minimized.

    Each term is a product of a part in the design and a part in the uncertain inputs. The latter
    is evaluated once, at quasi-random points of `space`.
    """

    def __init__(
        self,
        fitted: Expansion,
        space: NormalSpace,
        places: list[int],
        output: int,
        sign: int,
        spread: float,
    ) -> None:
        self._posterior = posterior = posterior_of(fitted, output)
        self._transform, self._sign, self._spread = fitted.transforms[output], sign, spread
        basis = posterior.basis
        self._chosen = Basis([basis.families[k] for k in places], basis.indices[:, places])
        size = 2 ** int(np.log2(np.clip(_MOST_ENTRIES // basis.size, 512, 4096)))
        u = np.vstack(list(normal_blocks(space.dimension, size // 2)))
        others = basis.indices * ~np.isin(np.arange(basis.dimension), places)
        self._terms = Basis(basis.families, others).values(space.standardized(np.vstack([u, -u])))

    def __call__(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value and its gradient."""
        value, by_term = self._linearized(t)
        return value, self._chosen.gradients(t)[0] @ (by_term * self._posterior.coef)

    def draws(self, t: np.ndarray) -> np.ndarray:
        """Its value by each draw of the posterior, to first order in the error: (K,)."""
        value, by_term = self._linearized(t)
        return np.asarray(value + by_term * self._chosen.values(t)[0] @ self._posterior.deviations)

    def _linearized(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value, and its derivative by the factor on each term's uncertain part."""
        u = self._terms @ (self._chosen.values(t)[0] * self._posterior.coef)
        y = self._transform.inverse(u)
        centred, std = y - y.mean(), float(y.std())
        by_value = (self._sign + self._spread * centred / (std or np.inf)) / len(y)
        value = self._sign * float(y.mean()) + self._spread * std
        return value, by_value * self._transform.slope(u) @ self._terms


class Constraint:
    """The margin that is passed with the `allowed` probability. A design is feasible if it is ≤ 0.

    Unlike the probability, this quantile is nearly linear in the design, and never flat. It is
    found by importance sampling, which suits the designs `near`.
    """

    def __init__(
        self, state: LimitState, at: Placing, allowed: float, near: np.ndarray, size: int
    ) -> None:
        self._state, self._at, self.allowed = state, at, allowed
        space, clouds = state.space, []
        for t, margin in ((t, margin) for t in near for margin in state.margins):
            # The worst values are sought, wherever the limit is.
            region = search(
                lambda u, t=t, one=margin: one.estimate(self._at(space.standardized(u), t)) - 1e6,  # type: ignore[misc]
                space.dimension,
                max(256, 12 * space.dimension),
                least=min(5 * allowed, 0.5),
            )
            clouds += [region.cloud(), Cloud.about(region.cores())]
        clouds.append(Cloud.about(np.zeros((1, space.dimension))))
        each = 2 ** int(np.log2(max(size // len(clouds), 64)))
        blocks = normal_blocks(space.dimension, 8 * each, apart=True)
        normal = np.resize(np.vstack(list(blocks)), (len(clouds) * each, space.dimension))
        self.u, self._weights = weighted(clouds, normal)
        self._xi = space.standardized(self.u)

    def __call__(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value, and its gradient from that of the margin at the points which set it."""
        value, rows, shares = self.setting(t)
        moves = _STEP * np.vstack([np.eye(len(t)), -np.eye(len(t))])
        xi = np.vstack([self._at(self._xi[rows], t + move) for move in moves])
        ahead, behind = np.split(self._state.estimate(xi).reshape(len(moves), -1) @ shares, 2)
        return value, (ahead - behind) / (2 * _STEP)

    def setting(self, t: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its value, the rows of the sample `u` that set it, and their shares."""
        margins = self._state.estimate(self._at(self._xi, t))
        order = np.argsort(-margins, kind="stable")
        weights = self._weights[order]
        distances = np.log((np.cumsum(weights) - weights / 2 + 1e-300) / self.allowed) / _BANDWIDTH
        shares = weights * np.exp((np.min(distances**2) - distances**2) / 2) + 1e-300
        kept = shares > 1e-3 * shares.max()
        shares = shares[kept] / shares[kept].sum()
        return float(shares @ margins[order[kept]]), order[kept], shares

    def draws(self, t: np.ndarray) -> np.ndarray:
        """Its value by each draw of the posterior, to first order in the error: (K,)."""
        value, rows, shares = self.setting(t)
        rows = rows[np.searchsorted(np.cumsum(shares), (np.arange(16) + 0.5) / 16)]
        xi = self._at(self._xi[rows], t)
        return np.asarray(
            value + self._state.draws(xi).mean(axis=0) - self._state.estimate(xi).mean()
        )


class Solution(NamedTuple):
    """Solutions sort best first: the feasible by their objective, then the nearest to that."""

    excess: float
    objective: float
    t: tuple[float, ...]


def solve(objective: Function, constraint: Function | None, start: np.ndarray) -> Solution:
    """A local optimum by SLSQP or, if no design near `start` is feasible, the nearest to that."""
    bounds, limits = [(-EDGE, EDGE)] * len(start), []
    if constraint is not None:
        constraint = _remembered(constraint)
        limits = [
            {"type": "ineq", "fun": lambda t: -constraint(t)[0], "jac": lambda t: -constraint(t)[1]}
        ]
    base, slope = objective(start)
    unit = max(float(np.linalg.norm(slope)), 1e-3 * abs(base), 1e-300)

    def scaled(t: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(t)
        return (value - base) / unit, gradient / unit

    options = {
        "jac": True,
        "method": "SLSQP",
        "bounds": bounds,
        "options": {"maxiter": 30, "ftol": 1e-6},
    }
    t = optimize.minimize(scaled, start, constraints=limits, **options).x
    if constraint is not None and constraint(t)[0] > SLACK:
        t = _restored(constraint, t, optimize.minimize(constraint, t, **options).x)
    excess = constraint(t)[0] if constraint is not None else 0.0
    return Solution(excess if excess > SLACK else 0.0, objective(t)[0], tuple(t.clip(-EDGE, EDGE)))


def _restored(constraint: Function, near: np.ndarray, safest: np.ndarray) -> np.ndarray:
    """The first feasible design on the way from `near` to the `safest`, or else that one."""
    if constraint(safest)[0] >= 0:
        return safest
    share = optimize.brentq(lambda s: constraint(near + s * (safest - near))[0], 0, 1, xtol=1e-6)
    return np.asarray(near + share * (safest - near))


def _remembered(function: Function) -> Function:
    known: dict[bytes, tuple[float, np.ndarray]] = {}

    def remembering(t: np.ndarray) -> tuple[float, np.ndarray]:
        if t.tobytes() not in known:
            known[t.tobytes()] = function(t)
        return known[t.tobytes()]

    return remembering
