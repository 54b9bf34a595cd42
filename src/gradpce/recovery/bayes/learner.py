"""Learn an expansion's basis, prior, noise and coefficients together."""

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.equations import Equations
from gradpce.recovery.bayes.posterior import leave_out, posterior
from gradpce.recovery.bayes.prior import Prior, Traits
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.screening import Screen
from gradpce.recovery.bayes.tails import INITIAL_SHARES, SCALES, Cavity, Mixture
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.bayes.trends import Trends, fit_amplitudes

# Variances are relative to the output's. Below the least noise, Cholesky factors lose their digits.
_CONSTANT_VARIANCE = 10.0
_INITIAL_NOISE, _LEAST_NOISE = 1e-4, 1e-12
# Each input's derivatives have their own noise, drawn towards the others' by this many rows.
_POOLED_ROWS = 30

_FIRST_SIZE, _LARGEST_SIZE = 600, 1800
_MAX_ENTRIES = 15_000_000
_MAX_ROUNDS = 7
_SETTLED, _DIVERGING = 0.005, 100.0  # squared moves, over the expected squared error
# The squared t statistic that makes a neighbour significant, and any other term.
_SIGNIFICANT, _STRIKING = 9.0, 20.0


class Learner:
    """Alternates between `solve`, for the coefficients, and `update`, for all that they rest on.

    `noise` holds the variance of the values and of each input's derivatives. It takes up errors of
    the data and the terms left out alike, and its inverse is the weight of those rows.
    """

    def __init__(self, runs: Runs, limits: Limits) -> None:
        self._runs, self._limits = runs, limits
        self._prior, self._shares = Prior.initial(runs.gradients), INITIAL_SHARES
        self.noise = np.full(limits.dimension + 1, _INITIAL_NOISE)
        # A solve costs the cube of the size, and few inputs lose little by a smaller one.
        largest = min(1350 + 25 * limits.dimension, _LARGEST_SIZE)
        size = min(np.clip(4 * runs.n_rows, 250, largest), _MAX_ENTRIES // len(runs))
        self._size = int(max(size, 2 * limits.dimension + 1))
        first = limits.first_terms(min(_FIRST_SIZE, _MAX_ENTRIES // len(runs)))
        self._set_basis(Basis(runs.families, first))
        self.coef = np.zeros(self.basis.size)
        # Each term's Gaussian stand-in for its heavy-tailed prior, apart from the trends.
        self._means = np.zeros(self.basis.size)
        self._variances = np.append(_CONSTANT_VARIANCE, self._prior.variances(self._traits))

    def learn(self) -> None:
        """Grow the basis while a round halves the expected squared error or finds a large term."""
        self._iterate(4)
        error = self.expected_error()
        for done in range(1, _MAX_ROUNDS + 1):
            found = self._grow()
            self._iterate(3)
            before, error = error, self.expected_error()
            stalled = error > before / 2 and found < error / 20
            if (stalled and done >= 2) or error < 10 * _LEAST_NOISE:
                break

    def settle(self, most: int) -> None:
        """Update and solve, at `most` so many times, until the coefficients hardly move.

        A step far larger than the expected error is the start of a divergence, and is undone.
        """
        for _ in range(most):
            before, error = dict(vars(self)), self.expected_error()
            self.update()
            self.solve()
            move = np.sum((self.coef - before["coef"]) ** 2)
            if move > _DIVERGING * error and self.expected_error() > 2 * error:
                vars(self).update(before)
                break
            if move < _SETTLED * error:
                break

    def relearn(self) -> None:
        """Revise the noise and the prior for the present runs, and leave the solve for later."""
        self.update()
        self._iterate(1)

    def expected_error(self) -> float:
        """Return the mean squared error on fresh points that the posterior expects."""
        deviations = self.posterior.deviations(12, np.random.default_rng(0))
        return float((deviations**2).sum(axis=0).mean() + self.posterior.row_noise[0])

    def switch_to(self, runs: Runs) -> None:
        """Solve for other runs, with all else as it was learnt."""
        if runs is not self._runs:
            self._runs, self._equations = runs, Equations(self.basis, runs)
            self.solve()

    def leave_out(self, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors of the `held` rows, left out run by run, and their variances."""
        weighted = self._residual / self.posterior.row_noise
        return leave_out(self._runs, held, weighted, self.posterior.precision_blocks)

    def score(self, fresh: Runs) -> tuple[np.ndarray, np.ndarray]:
        """Return the same for the values of runs that are not among its own."""
        deviations = self.posterior.deviations(60, np.random.default_rng(0))
        values = self.basis.evaluate(fresh.points, np.column_stack([self.coef, deviations]))
        return fresh.values - values[:, 0], np.mean(values[:, 1:] ** 2, axis=1) + self.noise[0]

    def solve(self) -> None:
        """Find the posterior mean, with the trends' amplitudes by generalized least squares."""
        equations = self._equations
        self.posterior = posterior(equations, self._variances, self.noise)
        shapes = self._trends.shapes(self.coef)
        data, trends = equations.data - equations.times(self._means), equations.times(shapes)
        pulls, weighted = self.posterior.solve(np.column_stack([data, trends]))
        products = trends.T @ weighted
        self._amplitudes, covariance = fit_amplitudes(products[:, 1:], products[:, 0], len(data))

        mix = np.append(1, -self._amplitudes)
        self._pull, self._residual = pulls @ mix, weighted @ mix * self.posterior.row_noise
        self.coef = self._means + shapes @ self._amplitudes + self._pull
        # The degrees of freedom that the amplitudes take, from each term and from each row.
        self._lost_by_term = _quadratic_forms(pulls[:, 1:], covariance) / self._variances
        self._lost_by_row = _quadratic_forms(weighted[:, 1:], covariance) * self.posterior.row_noise

    def update(self) -> None:
        """Revise the noise and the prior, from the last solve."""
        taken, left = self.posterior.freedom()
        lost = np.bincount(self._equations.group, self._lost_by_row)
        self._screen = self._screen_of(left)
        self._update_noise(np.maximum(left - lost, left / 100))
        self._update_prior(np.maximum(taken - self._lost_by_term, taken / 100))

    def _iterate(self, count: int) -> None:
        for _ in range(count):
            self.solve()
            self.update()

    def _update_noise(self, freedom: np.ndarray) -> None:
        group = self._equations.group
        freedom = np.maximum(freedom, 1e-9)
        noise = np.maximum(np.bincount(group, self._residual**2) / freedom, _LEAST_NOISE)
        if len(noise) > 1:
            rows = np.bincount(group)[1:]
            usual = np.exp(np.average(np.log(noise[1:]), weights=rows))
            noise[1:] = (rows * noise[1:] + _POOLED_ROWS * usual) / (rows + _POOLED_ROWS)
        self.noise = np.append(noise, self.noise[len(noise) :])

    def _update_prior(self, freedom: np.ndarray) -> None:
        cavity = Cavity.of(self._means[1:], self._variances[1:], self._pull[1:], freedom[1:])
        mixture = Mixture(cavity, self._prior.variances(self._traits), self._shares)
        self._prior = self._prior.updated(self._traits, *mixture.squares_and_freedom())
        self._shares = mixture.shares()
        mixture = Mixture(cavity, self._prior.variances(self._traits), self._shares)
        means, variances = mixture.stand_ins()
        self._means, self._variances = np.append(0, means), np.append(_CONSTANT_VARIANCE, variances)

    def _grow(self) -> float:
        """Add the neighbours of the largest terms, and keep those expected to be largest.

        Return the largest squared coefficient that the residual points to among the neighbours.
        """
        old, dimension = self.basis, self._limits.dimension
        energy = np.maximum(self._variances, self.coef**2)
        count = min(max(self._size // 7, 50), _MAX_ENTRIES // dimension**2 + 1)
        parents = old.indices[np.argsort(-energy, kind="stable")[:count]]
        near = self._limits.neighbours(old.indices, parents)
        far = self._limits.novel(np.vstack([old.indices, near]), self._screen.suggestions())
        new = np.vstack([near, far])
        both = Basis(old.families, np.vstack([old.indices, new]))
        variances = self._prior.variances(Traits(both))[old.size - 1 :] * (self._shares @ SCALES)
        rank = np.where(np.arange(len(new)) < len(near), -variances, -np.inf)
        most = len(far) + _MAX_ENTRIES // (5 * len(self._runs))
        tried = np.argsort(rank, kind="stable")[: min(most, _MAX_ENTRIES // len(self._runs))]
        score, square = self._screen.test(Basis(old.families, new[tried]))
        found = np.where(score > np.where(tried < len(near), _SIGNIFICANT, _STRIKING), square, 0)
        variances[tried] += found
        coef = np.pad(self.coef, (0, len(new)))
        if self._amplitudes.any():
            guesses = Trends(both).shapes(coef)[old.size :] @ self._amplitudes
        else:
            guesses = np.zeros(len(new))
        energy = np.concatenate([[np.inf], energy[1:], variances + guesses**2])
        keep = np.sort(np.argsort(-energy, kind="stable")[: self._size])
        self.coef, self._means = coef[keep], np.pad(self._means, (0, len(new)))[keep]
        self._variances = np.append(self._variances, variances)[keep]
        self._set_basis(both.subset(keep))
        return float(found.max(initial=0))

    def _screen_of(self, left: np.ndarray) -> Screen:
        group, noise = self._equations.group, self.posterior.row_noise
        weighted, rows = self._residual / noise, np.maximum(np.bincount(group), 1)
        seen = np.bincount(group, weighted**2) / rows
        precision = np.maximum(seen[group], (left / rows)[group] / noise)
        return Screen(self._runs, weighted, precision + 1e-300)

    def _set_basis(self, basis: Basis) -> None:
        self.basis = basis
        self._traits, self._trends = Traits(basis), Trends(basis)
        self._equations = Equations(basis, self._runs)


def _quadratic_forms(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows @ matrix, rows)
