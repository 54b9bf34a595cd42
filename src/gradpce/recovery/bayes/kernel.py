"""The covariance of values and derivatives under a kernel that factorizes over the inputs.

The kernel is Σ_j w_j exp(t_j s) + λ z·z' + a constant. If it is stationary, s = −½ Σ m_k (z_k −
z'_k)², and the sum of several widths imitates a Matérn kernel. Otherwise s = Σ m_k z_k z'_k, which
for a fixed z' stays a product of functions of one input however the axes z are turned.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import minimize

from gradpce.recovery.bayes.gaussian import cholesky, solve
from gradpce.recovery.bayes.observations import Observations

CONSTANT_VARIANCE = 10.0
# The evaluations allowed from a guess, and from a kernel of nearly the same runs.
_EVALUATIONS, _WARM_EVALUATIONS = 18, 3
_LARGEST_EXPONENT = 20.0
_RATES = {True: 4.0 ** np.arange(4), False: np.ones(1)}

# The parameters that all axes share: each one's first guess, the standard deviation of its prior,
# and its bounds. All but the last are logarithms. Variances are relative to the kernel's.
_SHARED = np.array(
    [
        (0, 3, -6, 7),  # the size of the metric, times the number of inputs
        (-4, 6, -25, 0),  # the weight of each narrower exponential over the one before
        (-4, 5, -12, 8),  # the variance of the linear part
        (-8, 6, -28, 3),  # the noise of the values
        (-7, 6, -28, 5),  # the noise that all derivatives have
        (-6, 6, -28, 5),  # the noise that grows with a derivative's own variance
        (0.8, 0.3, 0.2, 1.5),  # the power of that variance in the metric
    ]
)


class Kernel(NamedTuple):
    """The `metric` m (d,), the `weights` w and `rates` t, and λ.

    `noise` (1 + d,) is the variance of the values and of the derivatives along each axis.
    """

    metric: np.ndarray
    weights: np.ndarray
    rates: np.ndarray
    linear: float
    noise: np.ndarray
    stationary: bool

    def exponentials(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return w_j exp(t_j s): (rates, points, others)."""
        s = (points * self.metric) @ others.T
        if self.stationary:
            s -= ((points**2 @ self.metric)[:, None] + others**2 @ self.metric) / 2
        # The floor keeps subnormal numbers, which are slow, out of the factorization.
        return self.weights[:, None, None] * np.exp(np.clip(self.rates[:, None, None] * s, -80, 80))


class Layout:
    """What the covariance of the rows of `runs` needs to know, whatever the kernel."""

    def __init__(self, runs: Observations) -> None:
        self.points, self.count, self.group = runs.points, len(runs), runs.rows.group
        self.sample, self.axis = runs.rows.sample[len(runs) :], self.group[len(runs) :] - 1
        self.own = runs.points[self.sample, self.axis]
        count = len(self.sample)
        entries = np.ones(count), (self.sample, np.arange(count))
        self.by_sample = sparse.csr_array(entries, shape=(len(runs), count))
        # The pairs of derivative rows along the same axis.
        self.left, self.right = np.nonzero(self.axis[:, None] == self.axis)
        self.pairs = self.sample[self.left] * len(runs) + self.sample[self.right]


class Covariance:
    """The lower triangle of the `matrix` of covariances between the rows of some runs."""

    def __init__(self, kernel: Kernel, layout: Layout) -> None:
        self._kernel, self._layout = kernel, layout
        points, n, sample, axis = layout.points, layout.count, layout.sample, layout.axis
        self._parts = kernel.exponentials(points, points)
        # The sum of exponentials and its first three derivatives by s.
        self._powers = kernel.rates ** np.arange(4)[:, None]
        self._sums = sums = (self._powers @ self._parts.reshape(-1, n * n)).reshape(4, n, n)
        # The derivative of s along each derivative row's axis, with every run as the other point.
        self._offsets = points.T[axis] - kernel.stationary * layout.own[:, None]
        self._slope = slope = kernel.metric[axis, None] * self._offsets
        self._across = np.ascontiguousarray(slope.T)[sample]

        self.matrix = matrix = np.zeros((len(layout.group),) * 2)
        matrix[:n, :n] = sums[0] + CONSTANT_VARIANCE + kernel.linear * points @ points.T
        matrix[n:, :n] = sums[1][sample] * slope + kernel.linear * points.T[axis]
        np.multiply((sums[2][sample] * slope).take(sample, axis=1), self._across, matrix[n:, n:])
        along = sums[1].take(layout.pairs) * kernel.metric[axis[layout.left]] + kernel.linear
        matrix[n + layout.left, n + layout.right] += along
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-13) + kernel.noise[layout.group])

    def sensitivity(self, weight: np.ndarray) -> Kernel:
        """Return the derivative of Σ weight ∘ matrix by the metric, weights, λ and noise."""
        kernel, layout, sums, slope = self._kernel, self._layout, self._sums, self._slope
        points, n, sample, axis = layout.points, layout.count, layout.sample, layout.axis
        d, pair_axis = points.shape[1], axis[layout.left]
        values, mixed = weight[:n, :n], weight[n:, :n]
        along = weight[n + layout.left, n + layout.right]
        across = (layout.by_sample @ (weight[n:, n:] * self._across).T).T
        to_first = np.bincount(layout.pairs, along * kernel.metric[pair_axis], n * n).reshape(n, n)
        to_first = to_first + layout.by_sample @ (2 * mixed * slope)
        to_sums = np.array([values, to_first, layout.by_sample @ (across * slope)])
        to_slope = 2 * (mixed * sums[1][sample] + across * sums[2][sample])
        to_s = (to_sums * sums[1:]).sum(axis=0)

        metric = (points * (to_s @ points)).sum(axis=0)
        metric -= kernel.stationary * (to_s.sum(axis=0) + to_s.sum(axis=1)) @ points**2 / 2
        metric += np.bincount(axis, (to_slope * self._offsets).sum(axis=1), d)
        metric += np.bincount(pair_axis, along * sums[1].take(layout.pairs), d)
        by_part = to_sums.reshape(3, -1) @ self._parts.reshape(-1, n * n).T
        linear = np.vdot(values @ points, points) + 2 * np.vdot(mixed, points.T[axis]) + along.sum()
        return kernel._replace(
            metric=metric,
            weights=(by_part * self._powers[:3]).sum(axis=0) / kernel.weights,
            linear=float(linear),
            noise=np.bincount(layout.group, weight.diagonal(), d + 1),
        )


class Likelihood:
    """Learns a kernel by the marginal likelihood. `sizes` and `measured` are an `ActiveSubspace`'s.

    The parameters are `_SHARED`, then the logarithm of a factor on each axis' metric.
    """

    def __init__(self, sizes: np.ndarray, measured: np.ndarray, stationary: bool) -> None:
        self._sizes, self._stationary = sizes, stationary
        d = len(sizes)
        spread = np.where(measured, 1.0 if stationary else 0.5, 1.5)
        own = np.column_stack([np.zeros(d), spread, np.full(d, -10), np.full(d, 6)])
        self._guess, self._spread, *self._bounds = np.vstack([_SHARED, own]).T

    def kernel(self, parameters: np.ndarray) -> Kernel:
        d, rates = len(self._sizes), _RATES[self._stationary]
        size, ratio, linear, value, common, own = np.exp(parameters[:6])
        metric = size / d * self._sizes ** parameters[6] * np.exp(parameters[7:])
        noise = np.append(value, (common + own * self._sizes) / d)
        weights = ratio ** np.arange(len(rates))
        return Kernel(metric, weights, rates, linear / d, noise, self._stationary)

    def maximize(self, runs: Observations, start: np.ndarray | None = None) -> np.ndarray:
        """Return the most probable parameters that a fixed number of evaluations finds."""
        layout, data = Layout(runs), runs.rows.data
        budget = _EVALUATIONS if start is None else _WARM_EVALUATIONS
        if start is None:
            first = np.eye(len(self._guess))[0]
            steps = (-2, 0, 2) if self._stationary else (-4, -2)
            guesses = [self._guess + step * first for step in steps]
            start = min(guesses, key=lambda guess: self.loss(guess, layout, data)[0])
        # Steps in units of the prior's spread, on a loss of moderate size, need few line searches.
        unit = np.minimum(self._spread, 3)
        tried: list[tuple[float, np.ndarray]] = []

        def scaled(steps: np.ndarray) -> tuple[float, np.ndarray]:
            if len(tried) == budget:
                raise StopIteration
            loss, slope = self.loss(steps * unit, layout, data)
            tried.append((loss, steps * unit))
            return 4 * loss / len(data), 4 * slope * unit / len(data)

        bounds = np.transpose(self._bounds) / unit[:, None]
        with suppress(StopIteration):
            minimize(scaled, start / unit, jac=True, bounds=bounds, options={"ftol": 1e-4})
        return min(tried, key=lambda pair: pair[0])[1]

    def loss(
        self, parameters: np.ndarray, layout: Layout, data: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return minus the log posterior, at the kernel's best variance, and its gradient."""
        kernel = self.kernel(parameters)
        exponent = (layout.points**2 @ kernel.metric).max() * (not self._stationary)
        if exponent > _LARGEST_EXPONENT:
            # The variances would span more digits than there are. This slope leads back.
            return len(data) * np.log(exponent), len(data) * np.eye(len(parameters))[0]
        covariance = Covariance(kernel, layout)
        factor = cholesky(covariance.matrix)
        weighted = solve(factor, data)
        variance = data @ weighted / len(data) + 1e-300
        lower = lapack.dpotri(factor, lower=True)[0]
        weight = lower.T + lower - np.outer(weighted, weighted / variance)
        np.fill_diagonal(weight, weight.diagonal() - lower.diagonal())
        slope = self._chain(parameters, kernel, covariance.sensitivity(weight)) / 2
        away = (parameters - self._guess) / self._spread
        loss = len(data) * np.log(variance) / 2 + np.log(factor.diagonal()).sum() + away @ away / 2
        return float(loss), slope + away / self._spread

    def _chain(self, parameters: np.ndarray, kernel: Kernel, by: Kernel) -> np.ndarray:
        """Take derivatives `by` the kernel's parts to derivatives by the parameters."""
        common, own = np.exp(parameters[4:6]) / len(self._sizes)
        by_axis = by.metric * kernel.metric
        shared = [
            by_axis.sum(),
            by.weights * kernel.weights @ np.arange(len(kernel.weights)),
            by.linear * kernel.linear,
            by.noise[0] * kernel.noise[0],
            common * by.noise[1:].sum(),
            own * by.noise[1:] @ self._sizes,
            by_axis @ np.log(self._sizes),
        ]
        return np.append(shared, by_axis)
