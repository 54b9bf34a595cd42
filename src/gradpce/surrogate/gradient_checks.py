"""Do the gradients agree with the values?

Both tests estimate, for each input, the factor by which its derivatives would have to be
multiplied to match the values: -1 for a wrong sign, 0.001 for metres in place of millimetres.
The first needs no fit. The second compares with a surrogate that the values support.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from gradpce.data import Names
from gradpce.phrases import quoted
from gradpce.recovery.fit import Fit
from gradpce.surrogate.fitting import Samples
from gradpce.surrogate.methods import METHODS

EVERY_INPUT = "every input"

_FALSE_ALARM = 1e-4
# Real adjoints are inexact, so a factor within this of 1 is no mistake.
_TOLERANCE = 1.5
_NEIGHBOURS = 4
_FEWEST_SAMPLES, _MOST_SAMPLES = 6, 400


class Mismatch(NamedTuple):
    """The derivatives by `inputs` need `factor`, which is NaN if it is only known not to be 1."""

    inputs: tuple[int, ...]
    factor: float


def doubts(
    samples: Samples, distinct: np.ndarray, fits: Sequence[Fit], method: str, names: Names
) -> Iterator[str]:
    """A message for each output's derivatives that disagree with its values."""
    points = samples.points[distinct]
    for output, fit in enumerate(fits):
        values, gradients = samples.values[distinct, output], samples.gradients[distinct, output]
        found = between_neighbours(points, values, gradients)
        if not found and METHODS[method].own_basis:
            # Only such a method can set bad gradients aside and so reveal them.
            found = against_surrogate(points, values, gradients, fit)
        yield from messages(found, names.outputs[output], names.inputs)


def messages(found: Sequence[Mismatch], output: str, inputs: Sequence[str]) -> Iterator[str]:
    """One message for each kind of mismatch."""
    by_fault: dict[str, list[str]] = {}
    for mismatch in found:
        by_fault.setdefault(_fault(mismatch.factor), []).extend(inputs[k] for k in mismatch.inputs)
    for fault, listed in by_fault.items():
        which = EVERY_INPUT if len(listed) == len(inputs) > 8 else quoted(listed, len(inputs))
        yield f"{opening(output)} the derivatives by {which} {fault}"


def opening(output: str) -> str:
    """How each of these messages starts."""
    return f"the gradients of '{output}' disagree with its values:"


def _fault(factor: float) -> str:
    if np.isnan(factor):
        return "do not match how the values change. Check their units, and that the column is right"
    if np.isinf(factor):
        return "are 0, yet the values change. If they were not computed, they must be NaN or empty"
    if 1 / _TOLERANCE <= -factor <= _TOLERANCE:
        return "seem to have the wrong sign"
    ratio = float(f"{max(abs(factor), 1 / abs(factor)):.2g}")
    return (
        f"seem about {ratio:g} times too {'small' if abs(factor) > 1 else 'large'}"
        + (", and of the wrong sign" if factor < 0 else "")
        + ". Check their units"
        + (": degrees or radians?" if 45 <= ratio <= 70 else "")
    )


def between_neighbours(
    points: np.ndarray, values: np.ndarray, gradients: np.ndarray
) -> list[Mismatch]:
    """Compare the change in value between nearby points with the trapezoid rule on the gradients.

    The rule is exact for quadratics, and has one term for each input, so regressing the changes
    on those terms gives the factors.
    """
    rows = np.flatnonzero(~np.isnan(gradients).all(axis=1))[:_MOST_SAMPLES]
    if len(rows) < _FEWEST_SAMPLES:
        return []
    steps = _steps(points[rows], values[rows], gradients[rows])
    if steps is None:
        return []
    terms, n_inputs = steps.terms, len(steps.inputs)
    common = steps.regress(terms.sum(axis=1, keepdims=True), steps.changes)
    # Of the models with one wrong input, the best.
    residual = steps.changes - terms.sum(axis=1)
    k = int(np.argmax((residual @ terms) ** 2 / (terms**2).sum(axis=0)))
    single = steps.regress(terms[:, [k]], residual + terms[:, k])
    each = steps.regress(terms, steps.changes) if steps.freedom >= 1.5 * n_inputs + 5 else None

    # If one input's terms swamp the rest, a common factor fits as well, and would blame them all.
    energies = (terms**2).sum(axis=0)
    handicap = 0.5 if n_inputs > 1 and energies[k] > 0.99 * energies.sum() else 1.0
    if common.variance <= min(handicap * single.variance, 1.5 * each.variance if each else np.inf):
        roughness = np.linalg.norm(steps.brackets.sum(axis=1)) / np.linalg.norm(terms.sum(axis=1))
        if found := common.mismatches([tuple(steps.inputs)], np.array([roughness]), 1):
            return found
    roughness = np.linalg.norm(steps.brackets, axis=0) / np.linalg.norm(terms, axis=0)
    alone = [(k,) for k in steps.inputs]
    found = each.mismatches(alone, roughness, n_inputs) if each else []
    return found or single.mismatches([alone[k]], roughness[[k]], n_inputs)


def against_surrogate(
    points: np.ndarray, values: np.ndarray, gradients: np.ndarray, fit: Fit
) -> list[Mismatch]:
    """Compare the gradients with those of `fit`, along inputs whose effect it has resolved."""
    rows = np.flatnonzero(~np.isnan(gradients).all(axis=1))[:_MOST_SAMPLES]
    spread = float(np.std(values))
    if len(rows) < 3 or len(points) < 2 * _FEWEST_SAMPLES or not fit.cv_rmse < 0.1 * spread:
        return []
    if not gradients.any():
        return []  # rows of zeros have a message of their own
    error = max(fit.cv_rmse, 1e-4 * spread)
    fitted = fit.basis.evaluate_gradient(points[rows], fit.coef)
    effects = np.sqrt(fit.coef**2 @ (fit.basis.indices > 0))
    found = []
    for k in np.flatnonzero(effects > 5 * error):
        known = ~np.isnan(gradients[rows, k])
        given, expected = gradients[rows, k][known], fitted[known, k]
        # A few points may all lie where the output is flat along this input.
        if len(given) < 3 or np.sqrt(np.mean(expected**2)) < max(10 * error, effects[k] / 2):
            continue
        if not given.any():
            found.append(Mismatch((int(k),), np.inf))
            continue
        factor = float(given @ expected / (given @ given))
        alike = abs(factor) * np.linalg.norm(given) > 0.9 * np.linalg.norm(expected)
        # No polynomial follows a singularity, so the factor must hold at a typical point too.
        typical = np.sign(factor) * np.median(abs(expected[given != 0] / given[given != 0]))
        if alike and not any(1 / _TOLERANCE <= one <= _TOLERANCE for one in (factor, typical)):
            found.append(Mismatch((int(k),), factor))
        elif (
            not alike
            and np.median(abs(given - expected)) > 0.7 * np.median(abs(expected)) > 10 * error
        ):
            found.append(Mismatch((int(k),), np.nan))
    return found


@dataclass(frozen=True)
class _Regression:
    factors: np.ndarray
    errors: np.ndarray
    variance: float
    freedom: int
    # The size of each term, at a factor of 1, and of the residual, over that of the changes.
    sizes: np.ndarray
    misfit: float

    def mismatches(
        self, inputs: Sequence[tuple[int, ...]], roughness: np.ndarray, n_tests: int
    ) -> list[Mismatch]:
        """The factors that neither chance nor the trapezoid rule's own error explains.

        `roughness` is near 0 where the derivatives vary little between neighbours, and near 1
        where the points do not resolve them. The rule is then biased: by 2/p for a power p.
        """
        margin = -special.stdtrit(self.freedom, _FALSE_ALARM / n_tests) * self.errors
        widest = _TOLERANCE + 4 * np.minimum(roughness, 1) ** 2
        # Chance and bias are rarely both at their worst, so each is allowed for on its own.
        wrong = (self.factors + margin / 2 < 1 / widest) | (self.factors - margin / 2 > widest)
        wrong &= (self.factors + margin < 1 / _TOLERANCE) | (self.factors - margin > _TOLERANCE)
        wrong &= abs(self.factors - 1) * self.sizes > 0.02
        measured = abs(self.factors) > margin / 2
        # An unresolved oscillation also has large derivatives that the values do not follow.
        convincing = (abs(self.factors) > margin) & (abs(self.factors) * self.sizes > self.misfit)
        opposite = self.factors + margin / 2 < -0.2
        enormous = abs(self.factors) + margin < 0.02
        wrong &= convincing | opposite | enormous | (roughness < 0.5)
        return [
            Mismatch(inputs[k], float(self.factors[k]) if measured[k] else np.nan)
            for k in np.flatnonzero(wrong).tolist()
        ]


@dataclass(frozen=True)
class _Steps:
    """Steps between neighbours: the `changes` (S,) and the rule's `terms` (S, len(inputs)).

    `brackets` is how far each term moves if only one end's derivative is used. The steps share
    their ends, so they hold only `freedom` independent numbers.
    """

    inputs: list[int]
    changes: np.ndarray
    terms: np.ndarray
    brackets: np.ndarray
    freedom: int

    def regress(self, terms: np.ndarray, target: np.ndarray) -> _Regression:
        norms = np.maximum(np.linalg.norm(terms, axis=0), 1e-150)
        unit = terms / norms
        inverse = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(norms)))
        influence = unit @ inverse
        factors = target @ influence
        residual = target - unit @ factors
        freedom = self.freedom - len(norms)
        variance = float(residual @ residual) / freedom
        # The errors differ in size from step to step, so take the larger of two estimates.
        leverage = np.minimum((influence * unit).sum(axis=1), 0.99)
        robust = (residual / (1 - leverage)) ** 2 @ influence**2 * len(target) / freedom
        errors = np.sqrt(np.maximum(variance * np.diag(inverse), robust))
        misfit = np.sqrt(variance * self.freedom)
        return _Regression(factors / norms, errors / norms, variance, freedom, norms, misfit)


def _steps(points: np.ndarray, values: np.ndarray, gradients: np.ndarray) -> _Steps | None:
    n = len(points)
    known = ~np.isnan(gradients)
    filled = np.where(known, gradients, 0)
    filled = np.where(known, filled, filled.sum(axis=0) / np.maximum(known.sum(axis=0), 1))

    squares = (points**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    np.fill_diagonal(distances, np.inf)
    linked = np.zeros((n, n), bool)
    linked[np.arange(n)[:, None], np.argpartition(distances, _NEIGHBOURS)[:, :_NEIGHBOURS]] = True
    start, end = np.nonzero(np.triu(linked | linked.T))

    # Long steps have the larger errors, and very short ones only the values' noise.
    weight = 1 / (distances[start, end] + np.median(distances[start, end]) + 1e-12)
    # Beside a singularity, as of a logarithm, one huge derivative would decide the regression.
    typical = np.sort(abs(filled), axis=0)[3 * n // 4]
    excess = (abs(filled) / np.where(typical > 0, 5 * typical, np.inf)).max(axis=1, initial=1)
    weight /= np.maximum(excess[start], excess[end]) ** 2
    step = (points[end] - points[start]) * weight[:, None]
    changes = (values[end] - values[start]) * weight
    terms = step * (filled[end] + filled[start]) / 2
    brackets = step * (filled[end] - filled[start]) / 2
    if not known.all():
        # A missing derivative stands at the mean of the others, and is as uncertain as they vary.
        spread = np.sqrt(n * filled.var(axis=0) / np.maximum(known.sum(axis=0) - 1, 1))
        brackets = np.where(known[start] & known[end], brackets, step * spread)
    tested = terms.any(axis=0) & (2 * known.sum(axis=0) >= n)
    freedom = n - 1 - int((~tested).sum())
    if not tested.any() or freedom < _FEWEST_SAMPLES - 1:
        return None
    terms, brackets = terms[:, tested], brackets[:, tested]
    if not tested.all():
        # An input without derivatives gets a slope of its own, which is projected out.
        slopes = np.linalg.qr(step[:, ~tested])[0]
        changes, terms = (one - slopes @ (slopes.T @ one) for one in (changes, terms))
    size = np.linalg.norm(changes)
    if not size > 0:
        return None
    inputs = np.flatnonzero(tested).tolist()
    return _Steps(inputs, changes / size, terms / size, brackets / size, freedom)
