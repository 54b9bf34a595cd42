"""Do the gradients agree with the values?

Both tests estimate, for each input, the factor by which its derivatives would have to be
multiplied to match the values: -1 for a wrong sign, 0.001 for metres in place of millimetres.
The first needs no fit, and finds gross mistakes. The second uses the terms of a fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from gradpce.basis.basis import Basis
from gradpce.diagnostics.diagnostic import Diagnostic

_FALSE_ALARM = 1e-4
# Real adjoints are inexact, so a factor within this of 1 is no mistake.
_TOLERANCE = 1.5
_NEIGHBOURS = 4
_FEWEST_SAMPLES, _MOST_SAMPLES = 6, 400
_MOST_ROWS, _MOST_TERMS = 1500, 300


class Mismatch(NamedTuple):
    """The derivatives by `inputs` need `factor`, which is NaN if it is only known not to be 1."""

    inputs: tuple[int, ...]
    factor: float


def diagnostics(found: Sequence[Mismatch], output: int) -> Iterator[Diagnostic]:
    """One finding for each kind of mismatch."""
    by_fault: dict[str, list[int]] = {}
    for mismatch in found:
        by_fault.setdefault(_fault(mismatch.factor), []).extend(mismatch.inputs)
    for fault, inputs in by_fault.items():
        yield Diagnostic("gradients disagree", output, tuple(inputs), facts={"fault": fault})


def _fault(factor: float) -> str:
    if np.isnan(factor):
        return "do not match how the values change. Check their units, and that the column is right"
    if np.isinf(factor):
        return "are 0, yet the values change. If they were not computed, they must be NaN or empty"
    if 1 / _TOLERANCE <= -factor <= _TOLERANCE:
        return "seem to have the wrong sign"
    if 1 / _TOLERANCE <= factor <= _TOLERANCE:
        return (
            f"seem about {abs(100 / factor - 100):.2g}% too {'small' if factor > 1 else 'large'}, "
            "which limits the fit's accuracy. Correct them, or fit without them"
        )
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


def against_terms(
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    basis: Basis,
    coef: np.ndarray,
    error: float,
) -> list[Mismatch]:
    """Refit the largest terms of a fit by least squares, with a free factor on the derivatives.

    The model is g_k = ∂_k(Ψc) + δ_k ĝ_k, where ĝ is the gradient from a first solve with ĝ = g,
    whose δ is biased by any noise in g. A factor counts if it is significant, and large enough to
    explain the fit's `error`.
    """
    known = ~np.isnan(gradients)
    known[np.cumsum(known.sum(axis=1)) > _MOST_ROWS] = False
    points, values, known = points[:_MOST_ROWS], values[:_MOST_ROWS], known[:_MOST_ROWS]
    rows, given, inputs = known.any(axis=1), gradients[: len(known)][known], known.nonzero()[1]
    if rows.sum() < 3 or len(points) < 2 * _FEWEST_SAMPLES or not coef[1:].any():
        return []
    effects = np.sqrt(coef**2 @ (basis.indices > 0))
    count = min(np.count_nonzero(coef), _MOST_TERMS, (len(points) + len(given)) // 3)
    # A fit bends its high degrees to suit wrong gradients, so those count for less.
    sizes = abs(coef) * 0.3 ** basis.indices.sum(axis=1)
    basis = basis.subset(np.append(0, 1 + np.argsort(-sizes[1:])[:count]))
    slopes = np.vstack([basis.gradients(x)[0, k] for x, k in zip(points, known, strict=True)])
    matrix, data = np.vstack([basis.values(points), slopes]), np.append(values, given)
    solution = np.linalg.pinv(matrix, 1e-10)

    residual = data - matrix @ (solution @ data)

    def freed(shape: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """δ for a `shape` of the derivatives, the data less that, and what the terms miss."""
        column = np.append(0 * values, shape)
        free = column - matrix @ (solution @ column)
        delta = float(free @ residual / (free @ free or 1.0))
        return delta, data - delta * column, free

    every, best, least = tuple(np.unique(inputs).tolist()), [], np.inf
    for group in [every, *((k,) for k in every if len(every) > 1)]:
        own = np.isin(inputs, group)
        shape = own * (slopes @ (solution @ freed(own * given)[1]))
        delta, _, free = freed(shape)
        left, along = residual - delta * free, given @ shape
        factor = 1 - delta * (shape @ shape) / along if along else np.inf
        if abs(along) < 0.9 * np.linalg.norm(given[own]) * np.linalg.norm(shape):
            factor = np.nan
        significant = abs(delta) * (free @ free) > 5 * np.linalg.norm(free * left)
        matters = abs(delta) * np.linalg.norm(effects[list(group)]) > 0.7 * error
        if significant and matters and abs(delta) > 1e-4 and left @ left < least:
            best, least = [Mismatch(group, float(factor))], left @ left
    return best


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
