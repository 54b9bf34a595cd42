"""A margin kriged from its runs, for limits so far out in the tails that polynomials go wild."""

import numpy as np

from gradpce.recovery.bayes.gaussian import cholesky, solve
from gradpce.recovery.bayes.kernel import CONSTANT_VARIANCE, Covariance, Layout, Likelihood
from gradpce.recovery.bayes.kriging import ActiveSubspace
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.posterior import N_DRAWS

_LEARNING_ROWS, _MOST_ROWS, _RESTARTS = 300, 500, 2
_FREQUENCIES, _CHUNK_POINTS = 64, 512


class Kriging:
    """The posterior of a stationary Gaussian process along the active subspace of `runs`.

    Its kernel is learnt from them, unless it has the `parameters` of another.
    """

    def __init__(self, runs: Observations, parameters: np.ndarray | None = None) -> None:
        self._subspace = subspace = ActiveSubspace.of(runs, turned=bool(runs.known.any()))
        likelihood = Likelihood(subspace.sizes, subspace.measured, stationary=True)
        for _ in range((1 + _RESTARTS) * (parameters is None)):
            parameters = likelihood.maximize(subspace.view(runs, _LEARNING_ROWS)[0], parameters)
        assert parameters is not None
        self.parameters, self._kernel = parameters, likelihood.kernel(parameters)
        self._seen = seen = subspace.view(runs, _MOST_ROWS)[0]
        self._layout = Layout(seen)
        self._factor = cholesky(Covariance(self._kernel, self._layout).matrix)
        self._weights = solve(self._factor, seen.rows.data)
        self._scale = float(np.sqrt(seen.rows.data @ self._weights / seen.n_rows))
        self.noise = self._scale * float(np.sqrt(self._kernel.noise[0]))
        self._paths: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def estimate(self, xi: np.ndarray) -> np.ndarray:
        """The mean at standardized points (N, d). Each run's rows are summed before the points."""
        kernel, runs, axes = self._kernel, self._seen.points, self._subspace.axes
        table = self._seen.by_run(self._weights)
        of_values, of_slopes = table[:, 0], table[:, 1:] * kernel.metric
        slope = kernel.linear * (of_values @ runs + table[:, 1:].sum(axis=0))
        mean = CONSTANT_VARIANCE * of_values.sum() + xi @ (self._subspace.slope + axes @ slope)
        for start in range(0, len(xi), _CHUNK_POINTS):
            z = xi[start : start + _CHUNK_POINTS] @ axes
            parts = kernel.exponentials(z, runs)
            steep = np.tensordot(kernel.rates, parts, 1)
            steep *= z @ of_slopes.T - np.sum(of_slopes * runs, axis=1)
            mean[start : start + len(z)] += parts.sum(axis=0) @ of_values + steep.sum(axis=1)
        return np.asarray(mean)

    def std(self, xi: np.ndarray) -> np.ndarray:
        """The standard deviation of a run's value: (N,)."""
        kernel, z = self._kernel, xi @ self._subspace.axes
        prior = kernel.weights.sum() + CONSTANT_VARIANCE + kernel.linear * np.sum(z**2, axis=1)
        between = self._between(z)
        left = prior - np.sum(between * solve(self._factor, between), axis=0)
        return np.hypot(self._scale * np.sqrt(np.maximum(left, 0)), self.noise)

    def errors(self, xi: np.ndarray, count: int) -> np.ndarray:
        """Draws less the mean, (N, count): paths of the prior, less their own kriging."""
        self._paths = frequencies, amplitudes, kriged = self._paths or self._draw_paths()
        z = xi @ self._subspace.axes
        prior = _features(z, frequencies) @ amplitudes[:, :count]
        return np.asarray(self._scale * (prior - self._between(z).T @ kriged[:, :count]))

    def _draw_paths(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By random Fourier features (Rahimi and Recht, 2007), beside the linear part."""
        kernel, layout, random = self._kernel, self._layout, np.random.default_rng(0)
        d, rates = len(kernel.metric), np.repeat(kernel.rates, _FREQUENCIES)
        frequencies = (
            random.standard_normal((d, len(rates))) * np.outer(kernel.metric, rates) ** 0.5
        )
        waves = np.repeat(kernel.weights, _FREQUENCIES) / _FREQUENCIES
        variances = np.r_[waves, waves, np.full(d, kernel.linear), CONSTANT_VARIANCE]
        amplitudes = np.sqrt(variances)[:, None] * random.standard_normal((len(variances), N_DRAWS))
        phases, along = (layout.points @ frequencies)[layout.sample], frequencies[layout.axis]
        slopes = [-np.sin(phases) * along, np.cos(phases) * along, np.eye(d, d + 1)[layout.axis]]
        rows = np.vstack([_features(layout.points, frequencies), np.hstack(slopes)]) @ amplitudes
        rows += np.sqrt(kernel.noise[layout.group])[:, None] * random.standard_normal(rows.shape)
        return frequencies, amplitudes, solve(self._factor, rows)

    def _between(self, z: np.ndarray) -> np.ndarray:
        """The covariance of each row with the value at each point: (rows, N)."""
        kernel, layout = self._kernel, self._layout
        parts, along = kernel.exponentials(layout.points, z), z.T[layout.axis]
        values = parts.sum(axis=0) + CONSTANT_VARIANCE + kernel.linear * layout.points @ z.T
        slopes = kernel.metric[layout.axis, None] * (along - layout.own[:, None])
        slopes *= np.tensordot(kernel.rates, parts, 1)[layout.sample]
        return np.vstack([values, slopes + kernel.linear * along])


def left_out(whole: Kriging, runs: Observations, tested: np.ndarray) -> tuple[np.ndarray, ...]:
    """The errors of the `tested` runs' values, and the standard deviations expected of them.

    Each is predicted along axes found without it, since few gradients span their own directions.
    """
    errors, stds = np.zeros((2, len(tested)))
    for n, run in enumerate(tested):
        others, xi = (
            Kriging(runs.subset(np.arange(len(runs)) != run), whole.parameters),
            runs.points,
        )
        errors[n] = runs.values[run] - others.estimate(xi[[run]])[0]
        stds[n] = others.std(xi[[run]])[0]
    return errors, stds


def _features(z: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    phases = z @ frequencies
    return np.column_stack([np.cos(phases), np.sin(phases), z, np.ones(len(z))])
