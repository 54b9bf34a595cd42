"""Kriging as a candidate: it follows bumps and oblique ridges, which few polynomials cannot."""

from functools import cached_property, partial

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from gradpce.recovery.bayes.candidate import Candidate, Part
from gradpce.recovery.bayes.frame import Frame
from gradpce.recovery.bayes.kernel import CONSTANT_VARIANCE, Covariance, Kernel, Layout
from gradpce.recovery.bayes.likelihood import Likelihood
from gradpce.recovery.bayes.posterior import cholesky, inverse_blocks, leave_out
from gradpce.recovery.bayes.projection import Products, gauss_rule, project, typical_points
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits

# The rows on which a kernel is learnt, and those on which it predicts.
_LEARNING_ROWS, _MOST_ROWS = 350, 1600
# Up to this many rows for each input, a kernel can fit chance, so each fold learns its own.
_FEW_ROWS = 25
_REACH_ENTRIES = 600_000


class Kriging(Candidate):
    """A stationary kernel along the inputs' axes, or a `turned` one along the gradients'."""

    def __init__(self, runs: Runs, limits: Limits, turned: bool) -> None:
        super().__init__(runs, limits)
        self._turned = turned
        self._learnt: list[np.ndarray] = []
        self._whole: Predictor | None = None

    def add_fold(self, held: np.ndarray) -> None:
        if self._whole:
            return
        runs, training = self.runs, self.runs.subset(~held)
        frame = Frame.of(training, self._turned)
        likelihood = Likelihood(frame, not self._turned)
        few_rows = runs.n_rows <= min(_FEW_ROWS * self.limits.dimension, 200)
        if few_rows or not self._learnt:
            start = self._learnt[-1] if self._learnt else None
            self._learnt.append(likelihood.maximize(frame.view(training, _LEARNING_ROWS)[0], start))
        predictor = Predictor(likelihood.kernel(self._learnt[-1]), frame, runs)
        if not (few_rows or (self._turned and len(runs) < 3 * self.limits.dimension)):
            self._whole, held = predictor, np.ones(len(runs), bool)
        self.errors[held] = predictor.errors(held)

    def part(self, error: float) -> Part:
        predictor = self._whole
        if predictor is None:
            frame = Frame.of(self.runs, self._turned)
            kernel = Likelihood(frame, not self._turned).kernel(np.median(self._learnt, axis=0))
            predictor = Predictor(kernel, frame, self.runs)
        products = predictor.products(self.limits.top_degree)
        self.reach = predictor.reach(typical_points(self.runs.families))
        part, self.lost = project(products, predictor.values, self.limits, error)
        return part


class Predictor:
    """Kriging's prediction from `runs`, as a function of the inputs x.

    It is a linear function plus Σ_j Σ_n w_j exp(t_j s(x, x_n)) (a_n + t_j (b_n + h_n·x)).
    """

    def __init__(self, kernel: Kernel, frame: Frame, runs: Runs) -> None:
        self._kernel, self._axes, self._runs = kernel, frame.axes, runs
        self._seen, self._used = seen, _ = frame.view(runs, _MOST_ROWS)
        self._layout = Layout(seen)
        self._factor = cholesky(Covariance(kernel, self._layout).matrix)
        self._weights = cho_solve((self._factor, True), seen.rows.data, check_finite=False)
        table = seen.by_run(self._weights, missing=0.0)
        self._a, of_gradients = table[:, 0], table[:, 1:]
        self._b = -((of_gradients * seen.points) @ kernel.metric) * kernel.stationary
        self._h = (of_gradients * kernel.metric) @ frame.axes.T
        slope = kernel.linear * (self._a @ seen.points + of_gradients.sum(axis=0))
        self._linear = np.append(
            CONSTANT_VARIANCE * self._a.sum(), frame.slope + frame.axes @ slope
        )

    def values(self, points: np.ndarray) -> np.ndarray:
        result = self._linear[0] + points @ self._linear[1:]
        for chunk in (slice(start, start + 200) for start in range(0, len(points), 200)):
            parts = self._kernel.exponentials(points[chunk] @ self._axes, self._seen.points)
            steep = np.tensordot(self._kernel.rates, parts, 1)
            steep *= self._b + points[chunk] @ self._h.T
            result[chunk] += parts.sum(axis=0) @ self._a + steep.sum(axis=1)
        return result

    def errors(self, held: np.ndarray) -> np.ndarray:
        """Return the errors of the `held` values, each predicted without its own run."""
        runs, unused = self._runs, held & ~self._used
        errors = np.zeros(len(runs))
        errors[held & self._used] = self._left_out[0, held[self._used]]
        errors[unused] = runs.values[unused] - self.values(runs.points[unused])
        return errors[held]

    def reach(self, points: np.ndarray) -> float:
        """Return the error expected at `points` over that expected at runs that are left out."""
        points = points[: _REACH_ENTRIES // len(self._factor)] @ self._axes
        between = self._kernel.between(self._layout, points)
        known = solve_triangular(self._factor, between, lower=True, check_finite=False)
        variances = np.maximum(self._kernel.variances(points) - (known**2).sum(axis=0), 0)
        return float(np.sqrt(variances.mean() / self._left_out[1].mean()))

    @cached_property
    def _left_out(self) -> np.ndarray:
        """The error and the expected variance of each value that the kernel uses: (2, runs)."""
        seen, blocks = self._seen, partial(inverse_blocks, self._factor)
        by_row = leave_out(seen, np.ones(len(seen), bool), self._weights, blocks)
        return np.array(by_row)[:, : len(seen)]

    def products(self, degree: int) -> Products:
        """Integrate each run's exponentials against each input's polynomials."""
        kernel, points = self._kernel, self._seen.points
        matters = kernel.weights > 1e-14
        rates = np.repeat(kernel.rates[matters], len(points))
        run = np.tile(np.arange(len(points)), matters.sum())
        centres, half = (points * kernel.metric) @ self._axes.T, kernel.metric / 2
        ratios, changes = np.zeros((2, points.shape[1], degree + 1, len(run)))
        log_size = np.repeat(np.log(kernel.weights[matters]), len(points))
        factor = self._a[run] + rates * self._b[run]
        for k, family in enumerate(self._runs.families):
            nodes, rule = gauss_rule(family, degree)
            s = nodes[:, None] * centres[:, k]
            s -= kernel.stationary * half[k] * (nodes[:, None] ** 2 + points[:, k] ** 2)
            largest = s.max(axis=0)
            heights = np.exp(np.maximum(rates * (s - largest)[:, run], -200))
            plain, moved = rule @ heights, (rule * nodes) @ heights * (rates * self._h[run, k])
            ratios[k] = plain / plain[0]
            changes[k] = (moved - ratios[k] * moved[0]) / plain[0]
            factor += moved[0] / plain[0]
            log_size += np.log(plain[0]) + rates * largest[run]
        size = np.exp(np.minimum(log_size, 100))
        additive = np.zeros(ratios.shape[:2])
        additive[0, 0], additive[:, 1] = self._linear[0], self._linear[1:]
        return Products(self._runs.families, additive, size * factor, ratios, changes * size)
