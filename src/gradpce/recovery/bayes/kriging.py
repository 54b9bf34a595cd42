"""Kriging as a candidate: it follows bumps and oblique ridges, which few polynomials cannot."""

from dataclasses import dataclass, replace

import numpy as np

from gradpce.recovery.bayes.gaussian import cholesky, leave_out, solve
from gradpce.recovery.bayes.kernel import CONSTANT_VARIANCE, Covariance, Kernel, Layout, Likelihood
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.bayes.projection import Part, Products, gauss_rule, project
from gradpce.recovery.bayes.regression import Regression
from gradpce.recovery.bayes.stacking import Candidate

# The rows on which a kernel is learnt, and those on which it predicts.
_LEARNING_ROWS, _MOST_ROWS = 350, 1600
# Up to this many rows for each input, a kernel can fit chance, so each fold learns its own.
_FEW_ROWS = 25
# A value counts as much as this many of the most telling derivatives.
_WORTH_OF_A_VALUE = 3.0
# The covariance of borrowed gradients is drawn this far towards its diagonal.
_DIAGONAL = 0.3


@dataclass(frozen=True)
class ActiveSubspace:
    """Orthonormal `axes` (d, d) as columns, and the `slope` (d,) of a trend to take away.

    `sizes` (d,), of mean 1, say how much the derivative along each axis varies, where `measured`.
    """

    axes: np.ndarray
    slope: np.ndarray
    sizes: np.ndarray
    measured: np.ndarray

    @staticmethod
    def of(runs: Observations, turned: bool, guide: Part | None = None) -> "ActiveSubspace":
        """Keep the inputs' own axes, or turn them to those along which the gradient varies most.

        Runs without gradients borrow those of the `guide`, whose correlations are less sure.
        """
        measured = runs.known.sum(axis=0) >= 3
        gradients, known, borrowed = runs.gradients, runs.known & measured, not measured.any()
        if guide and borrowed:
            gradients = guide.basis.evaluate_gradient(runs.thinned(500).points, guide.coef)
            known, measured = np.ones(gradients.shape, bool), ~measured
        counts = np.maximum(known.sum(axis=0), 1)
        slope = np.where(known, gradients, 0).sum(axis=0) / counts
        centred = (np.where(known, gradients - slope, 0) / np.sqrt(counts))[:, measured]
        axes, sizes = np.eye(len(slope)), np.ones(len(slope))
        variances = (centred**2).sum(axis=0)
        # A mean gradient within its own sampling error is no trend, as among bumps.
        chance = 3 * np.sum(variances / counts[measured]) / (slope @ slope + 1e-300)
        slope *= 0 if borrowed else np.clip(1 - chance, 0, 1)
        if turned:
            share = _DIAGONAL * borrowed
            covariance = (1 - share) * centred.T @ centred + share * np.diag(variances)
            variances, axes[np.ix_(measured, measured)] = np.linalg.eigh(covariance)
        if variances.any():
            sizes[measured] = np.maximum(variances / variances.mean(), 1e-3 if borrowed else 1e-9)
        return ActiveSubspace(axes, slope, sizes, measured)

    def view(self, runs: Observations, most_rows: int) -> tuple[Observations, np.ndarray]:
        """Return at most `most_rows` rows along these axes, and the runs that they come from.

        The more a derivative varies, the more runs keep it.
        """
        gradients = np.nan_to_num(runs.gradients - self.slope) @ self.axes
        missing = (~runs.known @ np.abs(self.axes) > 0) | (self.sizes < 1e-7)
        worth = np.sqrt(np.append(_WORTH_OF_A_VALUE**2 * self.sizes.max(), self.sizes))
        rank = 1 + np.random.default_rng(0).permutation(len(runs))
        priority = worth / rank[:, None] * np.column_stack([rank > 0, ~missing])
        kept = priority > np.sort(np.append(priority, 0))[::-1][min(most_rows, priority.size)]
        seen = replace(
            runs,
            points=runs.points @ self.axes,
            values=runs.values - runs.points @ self.slope,
            gradients=np.where(kept[:, 1:], gradients, np.nan),
        )
        return seen.subset(kept[:, 0]), kept[:, 0]


class Kriging(Candidate):
    """A stationary kernel along the inputs' axes, or a `turned` one along the gradients'.

    The regression `guide` has been through the same folds.
    """

    def __init__(self, runs: Observations, guide: Regression, turned: bool) -> None:
        super().__init__(runs, guide.limits)
        self._guide, self._guides, self._turned = guide, iter(guide.folds), turned
        self._learnt: list[np.ndarray] = []
        self._whole: Predictor | None = None

    def add_fold(self, held: np.ndarray) -> None:
        if self._whole:
            return
        runs, d = self.runs, self.limits.dimension
        few_rows = runs.n_rows <= min(_FEW_ROWS * d, 200)
        by_fold = few_rows or (self._turned and len(runs) < 3 * d)
        training = runs.subset(~held) if by_fold else runs
        subspace = ActiveSubspace.of(training, self._turned, next(self._guides))
        likelihood = Likelihood(subspace.sizes, subspace.measured, not self._turned)
        if few_rows or not self._learnt:
            seen = subspace.view(training, _LEARNING_ROWS)[0]
            self._learnt.append(likelihood.maximize(seen, *self._learnt[-1:]))
        predictor = Predictor(likelihood.kernel(self._learnt[-1]), subspace, runs)
        if not by_fold:
            self._whole, held = predictor, np.ones(len(runs), bool)
        self.errors[held] = predictor.errors(held)

    def part(self, error: float) -> Part:
        predictor = self._whole
        if predictor is None:
            subspace = ActiveSubspace.of(self.runs, self._turned, self._guide.average())
            likelihood = Likelihood(subspace.sizes, subspace.measured, not self._turned)
            kernel = likelihood.kernel(np.median(self._learnt, axis=0))
            predictor = Predictor(kernel, subspace, self.runs)
        products = predictor.products(self.limits.top_degree)
        part, self.lost = project(products, predictor.values, self.runs, self.limits, error)
        return part


class Predictor:
    """Kriging's prediction from `runs`, as a function of the inputs x.

    It is a linear function plus Σ_j Σ_n w_j exp(t_j s(x, x_n)) (a_n + t_j (b_n + h_n·x)).
    """

    def __init__(self, kernel: Kernel, subspace: ActiveSubspace, runs: Observations) -> None:
        self._kernel, self._axes, self._runs = kernel, subspace.axes, runs
        self._seen, self._used = seen, _ = subspace.view(runs, _MOST_ROWS)
        self._factor = cholesky(Covariance(kernel, Layout(seen)).matrix)
        self._weights = solve(self._factor, seen.rows.data)
        table = seen.by_run(self._weights)
        self._a, of_gradients = table[:, 0], table[:, 1:]
        self._b = -((of_gradients * seen.points) @ kernel.metric) * kernel.stationary
        self._h = (of_gradients * kernel.metric) @ subspace.axes.T
        slope = kernel.linear * (self._a @ seen.points + of_gradients.sum(axis=0))
        self._linear = np.append(
            CONSTANT_VARIANCE * self._a.sum(), subspace.slope + subspace.axes @ slope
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
        if (own := held[self._used]).any():
            left_out = leave_out(self._seen, own, self._weights, self._factor)[0]
            errors[held & self._used] = left_out[: own.sum()]
        errors[unused] = runs.values[unused] - self.values(runs.points[unused])
        return errors[held]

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
        return Products(additive, size * factor, ratios, changes * size)
