"""The covariance of values and derivatives under a kernel that factorizes over the inputs.

The kernel is Σ_j w_j exp(t_j s) + λ z·z' + a constant. If it is stationary, s = −½ Σ m_k (z_k −
z'_k)², and the sum of several widths imitates a Matérn kernel. Otherwise s = Σ m_k z_k z'_k, which
for a fixed z' stays a product of functions of one input however the axes z are turned.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gradpce.recovery.bayes.runs import Runs

CONSTANT_VARIANCE = 10.0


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

    def variances(self, points: np.ndarray) -> np.ndarray:
        """Return the variance of a value at each point."""
        s = points**2 @ self.metric * (not self.stationary)
        own = np.exp(np.minimum(s[:, None] * self.rates, 80)) @ self.weights
        return own + CONSTANT_VARIANCE + self.linear * (points**2).sum(axis=1) + self.noise[0]

    def between(self, layout: "Layout", points: np.ndarray) -> np.ndarray:
        """Return the covariance of each row of `layout` with a value at each point."""
        parts, along = self.exponentials(layout.points, points), points.T[layout.axis]
        values = parts.sum(axis=0) + CONSTANT_VARIANCE + self.linear * layout.points @ points.T
        slopes = self.metric[layout.axis, None] * (along - self.stationary * layout.own[:, None])
        slopes *= np.tensordot(self.rates, parts, 1)[layout.sample]
        return np.vstack([values, slopes + self.linear * along])


class Layout:
    """What the covariance of the rows of `runs` needs to know, whatever the kernel."""

    def __init__(self, runs: Runs) -> None:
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
    """The lower triangle of the `matrix` of covariances between rows, ordered as `Runs.rows`."""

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
