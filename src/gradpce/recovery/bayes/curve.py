"""Fit y = g(u(x)) + v(x), for a curve g and two sums u and v of functions of one input each.

That form holds ridges, fronts, single peaks and products, whose expansions are far from sparse.
g is a sum of exponentials, real and complex, so that g(u) is a sum of products.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.posterior import cholesky, leave_out
from gradpce.recovery.bayes.runs import Runs

# u has variance 1. The waves follow any shape among the runs, and the growths carry it outside.
_WAVES = np.append(0.15, 0.4 * np.arange(1, 25))
_GROWTHS = np.outer([1, -1], [0.4, 0.8, 1.3, 2.0, 3.0]).ravel()
RATES = np.concatenate([[0], _GROWTHS, 1j * _WAVES, 1j * _WAVES])
# g(u) is the real part of Σ weights · PHASES · exp(RATES u).
PHASES = np.concatenate([[1], np.exp(-(_GROWTHS**2)), np.repeat([1, -1j], len(_WAVES))])
_BAND = 1 + len(_GROWTHS) + np.tile(np.arange(len(_WAVES)) // 2, 2)
_BAND = np.append(np.arange(1 + len(_GROWTHS)), _BAND)
_SPECTRUM = np.append(np.full(1 + len(_GROWTHS), 0.1), np.tile(1 / (0.5 + _WAVES**2) ** 3, 2))
_LEAST_NOISE = 1e-12


class State(NamedTuple):
    """`inner` are the coefficients of u, and `outer` those of v followed by the weights of g."""

    inner: np.ndarray
    outer: np.ndarray
    residual: np.ndarray
    cost: float
    columns: np.ndarray


class Curve:
    """Gauss-Newton steps, with prior variances and noise that follow MacKay's rule.

    `terms` are powers of single inputs, without the constant. `inner` is a first guess of u.
    """

    def __init__(self, runs: Runs, terms: Basis, inner: np.ndarray) -> None:
        self.terms = terms
        inputs, degrees = terms.indices.argmax(axis=1), terms.indices.max(axis=1)
        # Parameters with the same label, in either labelling, have their variances scaled together.
        self._labels = [
            np.concatenate([own, own + own.max() + 1, 2 * own.max() + 2 + _BAND])
            for own in (degrees, inputs)
        ]
        typical = 0.3 ** (degrees - 1.0) / terms.dimension
        by_degree = np.bincount(degrees, inner**2)[degrees] / (inner @ inner) / terms.dimension
        self._variances = np.concatenate([by_degree + typical / 30, typical / 300, _SPECTRUM])
        self._noise, self.evidence = np.full(2, 1e-2), -np.inf
        self._use(runs)
        self.state = self._state(inner)

    def switch_to(self, runs: Runs) -> None:
        self._use(runs)
        self.state = self._state(self.state.inner)

    def learn(self, most: int) -> None:
        """Take at `most` so many steps, and fewer if the evidence stops rising."""
        idle = 0
        for _ in range(most):
            before = self.evidence
            self._step()
            idle = idle + 1 if self.evidence < before + 0.5 + 0.005 * len(self._data) else 0
            if idle == 2:
                break

    def leave_out(self, runs: Runs, held: np.ndarray) -> np.ndarray:
        """Return the errors and variances (2, held) of values left out in turn, to first order."""
        self._use(runs)
        jacobian, factor, _, residual = self._linearized(self._state(self.state.inner, self.state))
        noise = self._noise[self._kind]

        def blocks(keep: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
            rows = jacobian[keep].T / noise[keep]
            root = solve_triangular(factor, rows, lower=True, check_finite=False).T
            return [np.diag(1 / noise[keep][own]) - root[own] @ root[own].T for own in groups]

        return np.array(leave_out(runs, held, residual / noise, blocks))[:, : held.sum()]

    def variances(self, points: np.ndarray) -> np.ndarray:
        """Return the variance of a new value at each point, to first order."""
        inner, outer, *_ = self.state
        factor, own = self._linearized(self.state)[1], self.terms.values(points)
        shapes = exponentials(own @ inner)
        slope = (shapes @ (RATES * outer[len(inner) :])).real
        jacobian = np.hstack([slope[:, None] * own, own, shapes.real])
        root = solve_triangular(factor, jacobian.T, lower=True, check_finite=False)
        return (root**2).sum(axis=0) + self._noise[0]

    def _use(self, runs: Runs) -> None:
        self._sample, group, self._data = runs.rows
        self._count, self._kind = len(runs), np.minimum(group, 1)
        self._design = design(self.terms, runs)

    def _state(self, inner: np.ndarray, given: State | None = None) -> State:
        """Return the best v and g for this u, or those of a `given` state."""
        inner = inner / np.linalg.norm(inner)
        n, u = self._count, self._design @ inner
        shapes = exponentials(u[:n])
        slopes = (shapes * RATES).real[self._sample[n:]] * u[n:, None]
        columns = np.hstack([self._design, np.vstack([shapes.real, slopes])])
        outer = given.outer if given else self._solve(columns, self._data, len(inner))[1]
        residual = self._data - columns @ outer
        cost = residual**2 @ (1 / self._noise[self._kind])
        cost += np.append(inner, outer) ** 2 @ (1 / self._variances)
        return State(inner, outer, residual, float(cost), columns)

    def _solve(
        self, columns: np.ndarray, data: np.ndarray, first: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        root = self._noise[self._kind] ** -0.5
        scaled = columns * root[:, None]
        factor = cholesky(scaled.T @ scaled + np.diag(1 / self._variances[first:]))
        return factor, cho_solve((factor, True), scaled.T @ (data * root), check_finite=False)

    def _linearized(self, state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the Jacobian, the posterior's factor and mean, and the residual, about `state`."""
        n, u, size = self._count, self._design @ state.inner, len(state.inner)
        shapes = exponentials(u[:n]) * state.outer[size:]
        first, second = (shapes @ RATES).real, (shapes @ RATES**2).real
        by_inner = first[self._sample, None] * self._design
        others = self._sample[n:]
        by_inner[n:] += (second[others] * u[n:])[:, None] * self._design[others]
        jacobian, data = np.hstack([by_inner, state.columns]), self._data + by_inner @ state.inner
        factor, mean = self._solve(jacobian, data)
        return jacobian, factor, mean, data - jacobian @ mean

    def _step(self) -> None:
        state, size = self.state, len(self.state.inner)
        jacobian, factor, mean, _ = self._linearized(state)
        for length in (1, 0.4, 0.1):
            trial = self._state(state.inner + length * (mean[:size] - state.inner))
            if trial.cost < state.cost:
                state = trial
                break
        volume = np.log(self._variances).sum() + np.log(self._noise[self._kind]).sum()
        self.evidence = -(state.cost + volume) / 2 - np.log(factor.diagonal()).sum()

        root = lapack.dtrtri(factor, lower=True)[0]
        taken = np.clip(1 - (root**2).sum(axis=0) / self._variances, 0, 1)
        by_values = np.sum((jacobian[: self._count] @ root.T) ** 2) / self._noise[0]
        rows = np.bincount(self._kind, minlength=2)
        left = np.maximum(rows - [by_values, taken.sum() - by_values], rows / 20 + 1e-9)
        self._noise = np.bincount(self._kind, state.residual**2, 2) / left + _LEAST_NOISE
        squares = np.append(state.inner, state.outer) ** 2
        for labels in self._labels:
            seen = np.bincount(labels, squares / self._variances) + 0.1
            self._variances = self._variances * (seen / (np.bincount(labels, taken) + 0.1))[labels]
        self._variances = self._variances.clip(1e-18, 1e4)
        self.state = self._state(state.inner)


def exponentials(u: np.ndarray) -> np.ndarray:
    return PHASES * np.exp(np.clip(u, -30, 30)[:, None] * RATES)


def design(terms: Basis, runs: Runs) -> np.ndarray:
    """Return the matrix (rows, terms) of powers of single inputs."""
    rows, table = terms.factors[:, 0], terms.table(runs.points)
    slopes = terms.derivative_matrices @ table.reshape(terms.dimension, terms.width, -1)
    sample, group = runs.rows.sample[len(runs) :], runs.rows.group[len(runs) :]
    own = group[:, None] - 1 == rows // terms.width
    return np.vstack([table[rows].T, slopes.reshape(table.shape)[rows].T[sample] * own])
