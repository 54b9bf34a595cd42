"""Many outputs as combinations of a skeleton of fitted ones, and which one to fit next."""

import numpy as np
from scipy import linalg

from gradpce.basis.basis import Basis
from gradpce.data import Runs
from gradpce.recovery.fit import Fit
from gradpce.surrogate.intake.training import Training
from gradpce.surrogate.quality import root_mean_square
from gradpce.surrogate.transforms import Transform

_OUTPUTS_AT_ONCE = 2000
# Derivatives are reduced to this many random combinations. They count for less than the values,
# so that an inexact adjoint does not bend a relation that the values settle.
_GRADIENT_ROWS, _GRADIENT_WEIGHT = 60, 0.25
# The share of a fit's squared error that is taken to be its own, and not its neighbours' too.
_RIDGE = 0.005
# An output keeps its last regression if a new one errs by this many times the least so far.
_WORSE = 1.5
# An output is fitted if its error as a combination is this many times what its own fit promises.
_NEEDY = 1.3
# The first few fits are spent on any error above rounding, and later ones on errors that matter.
_FIRST_FITS, _ROUNDING, _NEGLIGIBLE = 12, 1e-9, 3e-5
_MOST_FITS, _MOST_PROBED = 300, 300


class Decomposition:
    """The `outputs` (m,) of a training set, which vary and have the derivatives `known` (N, d).

    Each is transformed, less its `means` and over its `spreads`, so that units do not count. It is
    regressed on the fits of the `skeleton`, which are positions in `outputs`, with the `weights`
    (m, R). `errors` (m,) are those of that regression, on runs that neither it nor the fits saw.
    """

    def __init__(
        self, training: Training, outputs: np.ndarray, known: np.ndarray, transforms: Transform
    ) -> None:
        self._training, self.outputs, distinct = training, outputs, training.runs.distinct
        self._n, self._known = int(distinct.sum()), known & distinct[:, None]
        self._sketch = np.eye(min(count := int(self._known.sum()), _GRADIENT_ROWS))
        if count > _GRADIENT_ROWS:
            self._sketch = np.random.default_rng(0).standard_normal((count, _GRADIENT_ROWS))
        self._data = np.empty((len(outputs), self._n + self._sketch.shape[1]))
        self.means, self.spreads = np.empty((2, len(outputs)))
        self._chunks = np.array_split(np.arange(len(outputs)), len(outputs) // _OUTPUTS_AT_ONCE + 1)
        for some in self._chunks:
            self._read(some, transforms[some])
        sizes = np.linalg.norm(self._data[:, self._n :], axis=1)
        factor = _GRADIENT_WEIGHT * np.sqrt(self._n) / (np.median(sizes) or 1.0)
        self._data[:, self._n :] *= factor
        self._sketch *= factor

        self.skeleton: list[int] = []
        self.weights, self.errors = np.zeros((len(outputs), 0)), np.ones(len(outputs))
        self._least = self.errors.copy()
        self._misses, self._own_errors = np.zeros((0, self._n)), np.zeros(0)
        self._difficulty = _difficulty(training, self._data[:, : self._n]) + _ROUNDING
        # Each output's two most similar members: their squared correlations, and their places.
        self._likeness, self._like = np.zeros((len(outputs), 2)), np.zeros((len(outputs), 2), int)

    def neediest(self) -> int | None:
        """The output whose own fit promises to gain most, if any is worth it.

        That fit's error is taken to be the output's difficulty, scaled as in the similar members,
        and lower the less like them the output is.
        """
        if len(self.skeleton) >= _MOST_FITS:
            return None
        if not self.skeleton:
            return int(self._difficulty.argmin())
        ratios = (self._own_errors / self._difficulty[self.skeleton]).clip(max=1)
        promised = self._difficulty * ratios[self._like].min(axis=1) * self._likeness[:, 0] ** 2
        floor = _ROUNDING if len(self.skeleton) < _FIRST_FITS else _NEGLIGIBLE
        needs = self.errors / np.maximum(promised, floor + 1e-14 * abs(self.means) / self.spreads)
        needs[self.skeleton] = 0
        return int(needs.argmax()) if needs.max() > _NEEDY else None

    def is_isolated(self, position: int) -> bool:
        """Whether no other output is much like this one."""
        values = self._data[:, : self._n]
        return bool(np.count_nonzero(abs(values @ values[position]) > 0.9 * self._n) < 2)

    def add(self, position: int, transform: Transform, fit: Fit) -> float:
        """Regress all outputs on one more `fit`, and return that fit's relative error."""
        self._read(np.array([position]), transform)
        values, error = self._data[:, : self._n], fit.cv_rmse / self.spreads[position]
        held_out = np.nan if fit.held_out is None else fit.held_out[self._training.runs.distinct]
        misses = values[position] - (held_out - self.means[position]) / self.spreads[position]
        # A run that was not held out gets an error of the usual size.
        stand_ins = np.random.default_rng(position).standard_normal(self._n)
        misses = np.where(np.isnan(misses), error * stand_ins, misses)
        misses *= error / (root_mean_square(misses) or 1.0)
        self._misses, self._own_errors = (
            np.r_[self._misses, [misses]],
            np.r_[self._own_errors, error],
        )

        likeness = np.c_[self._likeness, (values @ values[position] / self._n) ** 2]
        like = np.c_[self._like, np.full(len(values), len(self.skeleton))]
        order = np.argsort(-likeness, axis=1)[:, :2]
        self._likeness, self._like = (np.take_along_axis(x, order, 1) for x in (likeness, like))
        self.skeleton.append(position)
        self._regress()
        return float(error)

    def leftovers(self) -> np.ndarray:
        """The part of `errors` that would stay if the skeleton's fits were exact."""
        left = self._data[:, : self._n] - self.weights @ self._data[self.skeleton, : self._n]
        return np.asarray(np.minimum(np.linalg.norm(left, axis=1) / np.sqrt(self._n), self.errors))

    def in_own_units(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the offsets for polynomials that are neither centred nor scaled."""
        weights = self.weights * (self.spreads[:, None] / self.spreads[self.skeleton])
        return weights, self.means - weights @ self.means[self.skeleton]

    def _regress(self) -> None:
        """Ridge regression, in which each fit's own error is its penalty."""
        n, columns = self._n, self._data[self.skeleton].T
        # As the fits come to outnumber the runs, only a penalty keeps a leverage short of 1.
        least, room = (1e-12, 1e-14) if 2 * len(self.skeleton) > n else (1e-24, 1e-6)
        penalties = np.sqrt(n * (_RIDGE * self._own_errors**2 + least))
        q, r = np.linalg.qr(np.vstack([columns, np.diag(penalties)]))
        q = q[: len(columns)]
        inflation = 1 / np.maximum(1 - 1 / n - (q[:n] ** 2).sum(axis=1), room)
        self.weights = np.pad(self.weights, [(0, 0), (0, 1)])
        for some in self._chunks:
            projections = self._data[some] @ q
            weights = linalg.solve_triangular(r, projections.T).T
            misses = (self._data[some, :n] - projections @ q[:n].T) * inflation
            errors = np.linalg.norm(misses + weights @ self._misses, axis=1) / np.sqrt(n)
            taken = errors < _WORSE * self._least[some]
            self.weights[some[taken]], self.errors[some[taken]] = weights[taken], errors[taken]
        self._least = np.minimum(self._least, self.errors)

    def _read(self, some: np.ndarray, transforms: Transform) -> None:
        runs: Runs = transforms.of_runs(self._training.standardized(self.outputs[some].tolist()))
        values = runs.values[self._training.runs.distinct].T
        slopes = np.nan_to_num(runs.gradients.swapaxes(0, 1)[:, self._known])
        self.means[some] = values.mean(axis=1)
        centred = values - self.means[some, None]
        unit = np.maximum(abs(centred).max(axis=1, keepdims=True), np.finfo(float).tiny)
        self.spreads[some] = unit[:, 0] * np.maximum((centred / unit).std(axis=1), 1e-3)
        self._data[some] = np.hstack([centred, slopes @ self._sketch]) / self.spreads[some, None]


def _difficulty(training: Training, values: np.ndarray) -> np.ndarray:
    """Each output's leave-one-out error under the best of a few ridge regressions on polynomials.

    They are linear in the `values` (m, N), so all outputs together cost less than one real fit.
    """
    points, values = training.xi[training.runs.distinct][:_MOST_PROBED], values[:, :_MOST_PROBED]
    basis = Basis.total(training.joint.families, 8, 1000)
    terms, errors = basis.values(points), np.ones(len(values))
    for decay in (1e-4, 0.01, 0.1, 0.4):
        vectors, sizes, _ = np.linalg.svd(terms * decay ** basis.indices.sum(axis=1))
        sizes = np.pad(sizes, (0, len(points) - len(sizes))) / (decay * np.sqrt(len(points)))
        for noise in (1e-7, 1e-2):
            precision = (vectors / (sizes**2 + noise**2)) @ vectors.T
            misses = values @ (precision / np.diag(precision))
            errors = np.minimum(errors, np.linalg.norm(misses, axis=1) / np.sqrt(len(points)))
    return errors
