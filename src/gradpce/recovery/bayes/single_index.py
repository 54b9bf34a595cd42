"""A single-index model y = g(u) + v, for a curve g and sums u and v of functions of one input.

That form holds ridges, fronts, single peaks and products, whose expansions are far from sparse.
g is a sum of exponentials, real and complex, so that g(u) is a sum of products.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.gaussian import cholesky, leave_out, solve
from gradpce.recovery.bayes.kriging import ActiveSubspace
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.bayes.projection import Part, Products, gauss_rule, project, stratified
from gradpce.recovery.bayes.stacking import Candidate
from gradpce.recovery.bayes.terms import Limits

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
_TERMS, _HIGHEST_DEGREE, _MOST_ROWS = 100, 12, 1200
_TERMS_PER_ROW = 1.5
_TRIAL_STEPS, _STEPS = 4, 20
# Beyond this share of an input's distribution, its powers above the first stop growing.
_FAR_TAIL = 1e-4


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

    def __init__(self, runs: Observations, terms: Basis, inner: np.ndarray) -> None:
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

    def switch_to(self, runs: Observations) -> None:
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

    def leave_out(self, runs: Observations, held: np.ndarray) -> np.ndarray:
        """Return the errors of the `held` values, left out in turn, to first order."""
        self._use(runs)
        jacobian, factor, _, residual = self._linearized(self._state(self.state.inner, self.state))
        noise = self._noise[self._kind]
        columns = jacobian[held[self._sample]].T
        return leave_out(runs, held, residual / noise, factor, columns, noise)[0][: held.sum()]

    def expected_error(self) -> float:
        """Return the mean squared error that lies beyond the runs' range of u, to first order.

        Held-out runs say nothing of g there, and it may swing far off.
        """
        inner, outer, *_ = self.state
        points, shares = stratified(self.terms.families, lambda x: self.terms.evaluate(x, inner))
        powers = self.terms.values(points)
        u, seen = powers @ inner, self._design[: self._count] @ inner
        shapes, shares = exponentials(u), shares * ((u < seen.min()) | (u > seen.max()))
        slope = (shapes @ (RATES * outer[len(inner) :])).real
        jacobian = np.hstack([slope[:, None] * powers, powers, shapes.real])
        root = lapack.dtrtri(self._linearized(self.state)[1], lower=True)[0]
        return float(shares @ np.sum((jacobian @ root.T) ** 2, axis=1))

    def _use(self, runs: Observations) -> None:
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
        return factor, solve(factor, scaled.T @ (data * root))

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


def design(terms: Basis, runs: Observations) -> np.ndarray:
    """Return the matrix (rows, terms) of powers of single inputs."""
    rows, table = terms.factors[:, 0], terms.table(runs.points)
    slopes = terms.derivative_matrices @ table.reshape(terms.dimension, terms.width, -1)
    sample, group = runs.rows.sample[len(runs) :], runs.rows.group[len(runs) :]
    own = group[:, None] - 1 == rows // terms.width
    return np.vstack([table[rows].T, slopes.reshape(table.shape)[rows].T[sample] * own])


class SingleIndex(Candidate):
    """Fits a `Curve` in each fold."""

    specialist = True

    def __init__(self, runs: Observations, limits: Limits) -> None:
        super().__init__(runs, limits)
        d = limits.dimension
        top = int(np.clip(min(_TERMS, _TERMS_PER_ROW * runs.n_rows) // d, 2, _HIGHEST_DEGREE))
        powers = np.vstack([n * np.eye(d, dtype=np.int16) for n in range(1, top + 1)])
        self._terms = Basis(runs.families, powers[limits.allows(powers)])
        self._curves: list[Curve] = []

    def add_fold(self, held: np.ndarray) -> None:
        training = self.runs.subset(~held).thinned(_MOST_ROWS)
        curves = [Curve(training, self._terms, u) for u in _guesses(training, self._terms)]
        for curve in curves:
            curve.learn(_TRIAL_STEPS)
        curve = max(curves, key=lambda curve: curve.evidence)
        curve.learn(_STEPS)
        self._curves.append(curve)
        if self.runs.n_rows > _MOST_ROWS:
            self.errors[held] = self.runs.values[held] - _values(curve, self.runs.points[held])
        else:
            self.errors[held] = curve.leave_out(self.runs, held)

    def part(self, error: float) -> Part:
        for curve in self._curves:
            curve.switch_to(self.runs.thinned(3 * _MOST_ROWS))
            curve.learn(1)
        curve = max(self._curves, key=lambda curve: curve.evidence)
        curve.learn(_STEPS // 2)
        products = _products(curve, self.limits.top_degree)
        part, self.lost = project(
            products, lambda x: _values(curve, x), self.runs, self.limits, error
        )
        self.lost += curve.expected_error()
        return part


def _guesses(runs: Observations, terms: Basis) -> list[np.ndarray]:
    """Guess u as the direction of the gradients, and as a logarithm of the output."""
    matrix, (sample, group, data) = design(terms, runs), runs.rows
    degrees, values, is_value = terms.indices.max(axis=1), runs.values, group == 0
    matrix[is_value] -= matrix[is_value].mean(axis=0)

    def regress(data: np.ndarray, weights: np.ndarray, decay: float) -> np.ndarray:
        data = data - is_value * data[is_value].mean()
        weighted = matrix.T * (weights / weights.mean())
        penalty = np.diag(0.1 * terms.dimension * decay ** (degrees - 1.0))
        return np.linalg.solve(weighted @ matrix + penalty, weighted @ data) + 1e-12

    straight = regress(data, np.ones(len(data)), 1e4)
    if runs.known.any():
        subspace = ActiveSubspace.of(runs, turned=True)
        direction = subspace.axes[:, np.argmax(subspace.sizes * subspace.measured)]
        straight = np.where(degrees == 1, direction[terms.indices.argmax(axis=1)], 0) + 1e-12
    sign = np.sign(values.mean() - np.median(values)) or 1.0
    heights = sign * values - np.min(sign * values)
    heights += 0.1 * np.median(heights) + 1e-9
    logarithm = np.where(is_value, np.log(heights)[sample], sign * data / heights[sample])
    return [straight, regress(logarithm, heights[sample] ** 0.5, 2.0)]


def _by_input(curve: Curve, coef: np.ndarray, degree: int) -> np.ndarray:
    table, indices = np.zeros((curve.terms.dimension, degree + 1)), curve.terms.indices
    table[indices.argmax(axis=1), indices.max(axis=1)] = coef[: len(indices)]
    return table


def _values(curve: Curve, points: np.ndarray) -> np.ndarray:
    inner, outer, *_ = curve.state
    u, v = curve.terms.evaluate(points, np.column_stack([inner, outer[: len(inner)]])).T
    return (exponentials(u) @ outer[len(inner) :]).real + v


def _products(curve: Curve, degree: int) -> Products:
    inner, outer, *_ = curve.state
    families, top = curve.terms.families, curve.terms.width - 1
    rates, same = np.unique(RATES, return_inverse=True)
    means = (same == np.arange(len(rates))[:, None]) @ (PHASES * outer[len(inner) :])
    ratios = np.empty((len(families), degree + 1, len(rates)), complex)
    for k, (family, coef) in enumerate(zip(families, _by_input(curve, inner, top), strict=True)):
        nodes, rule = gauss_rule(family, degree)
        near = np.clip(nodes, *family.ppf([_FAR_TAIL, 1 - _FAR_TAIL]))
        u = coef[1] * nodes + family.values(near, top)[:, 2:] @ coef[2:]
        integrals = rule @ np.exp(np.clip(u, -10, 10)[:, None] * rates)
        ratios[k], means = integrals / integrals[0], means * integrals[0]
    return Products(_by_input(curve, outer, degree), means, ratios)
