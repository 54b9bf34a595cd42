"""Sparse Bayesian regression, which learns its terms, their prior and the noise together."""

import copy

import numpy as np

from gradpce.basis.algebra import on_one_basis
from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.gaussian import gaussian
from gradpce.recovery.bayes.observations import Equations, Observations
from gradpce.recovery.bayes.prior import INITIAL_SHARES, SCALES, Cavity, Mixture, Prior, Traits
from gradpce.recovery.bayes.projection import Part
from gradpce.recovery.bayes.screening import Screen
from gradpce.recovery.bayes.stacking import Candidate
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.bayes.trends import Trends, fit_amplitudes

# Variances are relative to the output's. Below the least noise, Cholesky factors lose their digits.
_CONSTANT_VARIANCE = 10.0
_INITIAL_NOISE, _LEAST_NOISE = 1e-4, 1e-12
# Each input's derivatives have their own noise, drawn towards the others' by this many rows.
_POOLED_ROWS = 10

_FIRST_SIZE, _SMALLEST_SIZE, _LARGEST_SIZE = 600, 250, 1800
_TERMS_PER_ROW = 3
_MAX_ENTRIES = 15_000_000
# Past this many rows, one run more or less makes no difference, and a fold is predicted as a whole.
_MOST_ROWS_TO_LEAVE_ONE_OUT = 8000
_MAX_ROUNDS, _FIRST_STEPS, _STEPS, _LAST_STEPS = 7, 3, 2, 6
# Work goes on while it leaves less than these shares of the expected squared error: for a step,
# for a round of growth, and for taking in the held-out runs.
_FALL, _STALLED, _AGAIN = 0.8, 0.6, 0.4
_SETTLED, _DIVERGING = 0.005, 100.0  # squared moves, over the expected squared error
# The squared t statistic that makes a neighbour significant, and any other term.
_SIGNIFICANT, _STRIKING = 9.0, 20.0


class Regression(Candidate):
    """A `Learner` for each fold, and in the end their average.

    Many rows make a learner dear, and leave less to gain from averaging several. The later folds
    then take over the last one's basis, and learn the prior and the noise again without their runs.
    """

    def __init__(self, runs: Observations, limits: Limits) -> None:
        super().__init__(runs, limits)
        self.learners: list[Learner] = []
        self.folds: list[Part] = []  # the fit without each fold
        self._most_learners = np.inf if runs.n_rows <= 500 else 2 if runs.n_rows <= 1000 else 1

    def add_fold(self, held: np.ndarray) -> None:
        training = self.runs if held.all() else self.runs.subset(~held)
        if len(self.learners) < self._most_learners:
            learner = Learner(training, self.limits)
            self.learners.append(learner)
        else:
            learner = copy.copy(self.learners[-1])
            learner.switch_to(training)
            learner.update()
        self.folds.append(Part(learner.basis, learner.coef))
        if held.all():
            return
        if self.runs.n_rows > _MOST_ROWS_TO_LEAVE_ONE_OUT:
            self.score(
                held, Equations(learner.basis, self.runs.subset(held)).residual(learner.coef)
            )
        else:
            learner.switch_to(self.runs)
            self.score(held, learner.leave_out(held))

    def part(self, error: float) -> Part:
        for learner in self.learners:
            learner.switch_to(self.runs)
            learner.settle()
        return self.average()

    def average(self) -> Part:
        """Return the mean of the learners' fits."""
        bases, coefs = zip(*((one.basis, one.coef) for one in self.learners), strict=True)
        basis, each = on_one_basis(bases, coefs)
        return Part(basis, each.mean(axis=0))


class Learner:
    """Alternates between `solve`, for the coefficients, and `update`, for all that they rest on.

    `noise` holds the variance of the values and of each input's derivatives. It takes up errors of
    the data and the terms left out alike. `variances` are the terms' Gaussian stand-ins for their
    heavy-tailed priors, and `error` is the mean squared error that the posterior expects.
    """

    def __init__(self, runs: Observations, limits: Limits) -> None:
        self._runs, self._limits = runs, limits
        self._prior, self._shares = Prior.initial(runs.gradients), INITIAL_SHARES
        self.noise = np.full(limits.dimension + 1, _INITIAL_NOISE)
        # A solve costs the cube of the size, and few inputs lose little by a smaller one.
        largest = min(1350 + 25 * limits.dimension, _LARGEST_SIZE, _MAX_ENTRIES // len(runs))
        size = min(max(_TERMS_PER_ROW * runs.n_rows, _SMALLEST_SIZE), largest)
        self._size = max(size, 2 * limits.dimension + 1)
        self._set_basis(Basis(runs.families, limits.first_terms(min(_FIRST_SIZE, largest))))
        self.coef, self._means = np.zeros((2, self.basis.size))
        self.variances = np.append(_CONSTANT_VARIANCE, self._prior.variances(self._traits))
        self.error = np.inf
        self._iterate(_FIRST_STEPS)
        self._learn()

    def _learn(self) -> None:
        """Grow the basis while a round lowers the expected error much, or finds a large term."""
        for _ in range(_MAX_ROUNDS):
            before, found = self.error, self._grow()
            self._iterate(_STEPS)
            stalled = self.error > _STALLED * before and found < min(before, self.error) / 20
            if stalled or self.error < 10 * _LEAST_NOISE:
                break

    def settle(self) -> None:
        """Update and solve a few times, and go on while the expected error falls fast.

        A step far larger than the expected error is the start of a divergence, and is undone.
        If the error falls far, the new runs may show new terms.
        """
        first = self.error
        for done in range(1, _LAST_STEPS + 1):
            before = dict(vars(self))
            self.update()
            self.solve()
            move = np.sum((self.coef - before["coef"]) ** 2)
            if move > _DIVERGING * self.error:
                vars(self).update(before)
                return
            if move < _SETTLED * self.error or (done > 1 and self.error > _FALL * before["error"]):
                break
        if _LEAST_NOISE * 10 < self.error < _AGAIN * first:
            self.update()
            self._learn()
            self.solve()

    def switch_to(self, runs: Observations) -> None:
        """Solve for other runs, with all else as it was learnt."""
        if runs is not self._runs:
            self._runs, self._equations = runs, Equations(self.basis, runs)
            self.solve()

    def leave_out(self, held: np.ndarray) -> np.ndarray:
        """Return the errors of the rows of the `held` runs, each predicted without its run."""
        return np.asarray(self._gaussian.leave_out(held, self._weighted, self._fitted)[0])

    def solve(self) -> None:
        """Find the posterior mean, with the trends' amplitudes by generalized least squares."""
        equations = self._equations
        self._gaussian = gaussian(equations, self.variances, self.noise)
        shapes = self._trends.shapes(self.coef)
        columns = equations.times(np.column_stack([self._means, shapes]))
        columns[:, 0] = equations.data - columns[:, 0]
        pulls, weighted = self._gaussian.solve(columns)
        products = columns[:, 1:].T @ weighted
        self._amplitudes, root = fit_amplitudes(products[:, 1:], products[:, 0])

        self._pull = pulls[:, 0] - pulls[:, 1:] @ self._amplitudes
        self._weighted = weighted[:, 0] - weighted[:, 1:] @ self._amplitudes
        self.coef = self._means + shapes @ self._amplitudes + self._pull
        # The degrees of freedom that the amplitudes take, from each term and from each row.
        self._lost_by_term = np.sum((pulls[:, 1:] @ root) ** 2, axis=1) / self.variances
        self._fitted = weighted[:, 1:] @ root

    def update(self) -> None:
        """Revise the noise and the prior, from the last solve."""
        taken, self._left = taken, left = self._gaussian.freedom()
        self.error = float(self.variances @ (1 - taken) + self.noise[0])
        lost = np.bincount(
            self._equations.group, (self._fitted**2).sum(axis=1) * self._gaussian.row_noise
        )
        self._update_noise(np.maximum(left - lost, left / 100))
        self._update_prior(np.maximum(taken - self._lost_by_term, taken / 100))

    def _iterate(self, count: int) -> None:
        """Solve and update `count` times, and up to twice as often while the error falls fast."""
        for done in range(1, 2 * count + 1):
            before = self.error
            self.solve()
            self.update()
            if done >= count and self.error > _FALL * before:
                break

    def _update_noise(self, freedom: np.ndarray) -> None:
        group, residual = self._equations.group, self._weighted * self._gaussian.row_noise
        noise = np.maximum(
            np.bincount(group, residual**2) / np.maximum(freedom, 1e-9), _LEAST_NOISE
        )
        if len(noise) > 1:
            rows = np.bincount(group)[1:]
            usual = np.exp(rows @ np.log(noise[1:]) / rows.sum())
            noise[1:] = (rows * noise[1:] + _POOLED_ROWS * usual) / (rows + _POOLED_ROWS)
        self.noise = np.concatenate([noise, self.noise[len(noise) :]])

    def _update_prior(self, freedom: np.ndarray) -> None:
        cavity = Cavity.of(self._means[1:], self.variances[1:], self._pull[1:], freedom[1:])
        mixture = Mixture(cavity, self._prior.variances(self._traits), self._shares)
        self._prior = self._prior.updated(self._traits, *mixture.squares_and_freedom())
        self._shares = mixture.shares()
        mixture = Mixture(cavity, self._prior.variances(self._traits), self._shares)
        means, variances = mixture.stand_ins()
        self._means, self.variances = np.append(0, means), np.append(_CONSTANT_VARIANCE, variances)

    def _grow(self) -> float:
        """Add the neighbours of the largest terms, and keep those expected to be largest.

        Return the largest squared coefficient that the residual points to among the neighbours.
        """
        old, dimension, screen = self.basis, self._limits.dimension, self._screen()
        energy = np.maximum(self.variances, self.coef**2)
        count = min(max(self._size // 7, 50), _MAX_ENTRIES // dimension**2 + 1)
        parents = old.indices[np.argsort(-energy, kind="stable")[:count]]
        near = new = self._limits.neighbours(old.indices, parents)
        if self._runs.known.any():
            far = self._limits.novel(np.vstack([old.indices, near]), screen.suggestions())
            new = np.vstack([near, far])
        both = Basis(old.families, np.vstack([old.indices, new]))
        variances = self._prior.variances(Traits(both))[old.size - 1 :] * (self._shares @ SCALES)
        rank = np.where(np.arange(len(new)) < len(near), -variances, -np.inf)
        most = len(new) - len(near) + _MAX_ENTRIES // (5 * len(self._runs))
        tried = np.argsort(rank, kind="stable")[: min(most, _MAX_ENTRIES // len(self._runs))]
        score, square = screen.test(Basis(old.families, new[tried]))
        found = np.where(score > np.where(tried < len(near), _SIGNIFICANT, _STRIKING), square, 0)
        variances[tried] += found
        coef = np.append(self.coef, np.zeros(len(new)))
        guesses = Trends(both).shapes(coef)[old.size :] @ self._amplitudes
        energy = np.concatenate([[np.inf], energy[1:], variances + guesses**2])
        keep = np.sort(np.argsort(-energy, kind="stable")[: self._size])
        self.coef, self._means = coef[keep], np.append(self._means, np.zeros(len(new)))[keep]
        self.variances = np.append(self.variances, variances)[keep]
        self._set_basis(both.subset(keep))
        return float(found.max(initial=0))

    def _screen(self) -> Screen:
        group, noise = self._equations.group, self._gaussian.row_noise
        rows = np.maximum(np.bincount(group), 1)
        seen = np.bincount(group, self._weighted**2) / rows
        precision = np.maximum(seen[group], (self._left / rows)[group] / noise)
        return Screen(self._runs, self._weighted, precision + 1e-300)

    def _set_basis(self, basis: Basis) -> None:
        self.basis = basis
        self._traits, self._trends = Traits(basis), Trends(basis)
        self._equations = Equations(basis, self._runs)
