"""Learn a kernel from the runs, by their marginal likelihood."""

from contextlib import suppress

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize

from gradpce.recovery.bayes.frame import Frame
from gradpce.recovery.bayes.kernel import Covariance, Kernel, Layout
from gradpce.recovery.bayes.posterior import cholesky
from gradpce.recovery.bayes.runs import Runs

# The evaluations allowed from a guess, and from a kernel of nearly the same runs.
_EVALUATIONS, _WARM_EVALUATIONS = 25, 6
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


class Likelihood:
    """The parameters are `_SHARED`, then the logarithm of a factor on each axis' metric."""

    def __init__(self, frame: Frame, stationary: bool) -> None:
        self._sizes, self._stationary = frame.sizes, stationary
        d = len(frame.sizes)
        spread = np.where(frame.measured, 1.0 if stationary else 0.5, 1.5)
        own = np.column_stack([np.zeros(d), spread, np.full(d, -10), np.full(d, 6)])
        self._guess, self._spread, *self._bounds = np.vstack([_SHARED, own]).T

    def kernel(self, parameters: np.ndarray) -> Kernel:
        d, rates = len(self._sizes), _RATES[self._stationary]
        size, ratio, linear, value, common, own = np.exp(parameters[:6])
        metric = size / d * self._sizes ** parameters[6] * np.exp(parameters[7:])
        noise = np.append(value, (common + own * self._sizes) / d)
        weights = ratio ** np.arange(len(rates))
        return Kernel(metric, weights, rates, linear / d, noise, self._stationary)

    def maximize(self, runs: Runs, start: np.ndarray | None) -> np.ndarray:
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
        reach = (layout.points**2 @ kernel.metric).max() * (not self._stationary)
        if reach > _LARGEST_EXPONENT:
            # The variances would span more digits than there are. This slope leads back.
            return len(data) * np.log(reach), len(data) * np.eye(len(parameters))[0]
        covariance = Covariance(kernel, layout)
        factor = cholesky(covariance.matrix)
        weighted = cho_solve((factor, True), data, check_finite=False)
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
