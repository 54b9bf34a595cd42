"""A curve of a sum as a candidate: where it starts from, and its projection."""

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.candidate import Candidate, Part
from gradpce.recovery.bayes.curve import PHASES, RATES, Curve, design, exponentials
from gradpce.recovery.bayes.frame import Frame
from gradpce.recovery.bayes.projection import Products, gauss_rule, project, typical_points
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits

_TERMS, _HIGHEST_DEGREE, _MOST_ROWS = 100, 12, 1200
_TRIAL_STEPS, _STEPS = 4, 20
# Beyond this share of an input's distribution, its powers above the first stop growing.
_FAR_TAIL = 1e-4


class Link(Candidate):
    """Fits a `Curve` in each fold."""

    specialist = True

    def __init__(self, runs: Runs, limits: Limits) -> None:
        super().__init__(runs, limits)
        d = limits.dimension
        top = int(np.clip(_TERMS // d, 2, _HIGHEST_DEGREE))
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
            self.errors[held] = curve.leave_out(self.runs, held)[0]

    def part(self, error: float) -> Part:
        for curve in self._curves:
            curve.switch_to(self.runs.thinned(3 * _MOST_ROWS))
            curve.learn(1)
        curve = max(self._curves, key=lambda curve: curve.evidence)
        curve.learn(_STEPS // 2)
        runs = self.runs.thinned(3 * _MOST_ROWS)
        everywhere = curve.variances(typical_points(runs.families)).mean()
        errors, variances = curve.leave_out(runs, np.ones(len(runs), bool))
        # Folds that missed the curve raise the loss, but not this curve's error between the runs.
        own = min(np.mean(errors**2) / (self.loss() + 1e-100), 1)
        self.reach = float(np.sqrt(own * everywhere / variances.mean()))
        products = _products(curve, self.limits.top_degree)
        part, self.lost = project(products, lambda x: _values(curve, x), self.limits, error)
        return part


def _guesses(runs: Runs, terms: Basis) -> list[np.ndarray]:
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
        frame = Frame.of(runs, turned=True)
        direction = frame.axes[:, np.argmax(frame.sizes * frame.measured)]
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
    return Products(families, _by_input(curve, outer, degree), means, ratios)
