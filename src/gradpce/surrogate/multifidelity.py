"""A surrogate of a coarser model as the trend of the fine one: fine = weight · coarse + rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from gradpce.basis.algebra import on_one_basis
from gradpce.basis.basis import Basis
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.recovery.fit import Fit
from gradpce.recovery.uncertainty import Uncertainty
from gradpce.surrogate import logarithms
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import Samples, Settings, fit_outputs
from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.quality import root_mean_square
from gradpce.surrogate.sums import Addends
from gradpce.surrogate.transforms import Transform

# The chance that an unrelated model is tried at all. It must then win on held-out runs too.
_FALSE_ALARM = 0.05
_MOST_ENTRIES = 4_000_000
_FEWEST_TO_RESTATE, _MOST_TO_RESTATE = 60, 200


@dataclass(frozen=True)
class Trend:
    """`weight` times the coarse `fit`, which has `values` and `gradients` at the fine runs.

    `nested` is the share of the fine runs that are at a point of the coarse ones.
    """

    fit: Fit
    weight: float
    values: np.ndarray
    gradients: np.ndarray
    nested: float

    def removed_from(self, samples: Samples) -> Samples:
        """What is left to fit of one output."""
        fit = self.fit
        # Without a posterior, each term is taken to be in doubt in proportion to its size.
        shape = fit.uncertainty or Uncertainty(fit.basis, fit.coef, fit.coef[:, None], 0.0)
        return replace(
            samples,
            values=samples.values - self.weight * self.values[:, None],
            gradients=samples.gradients - self.weight * self.gradients[:, None],
            coarse={0: shape},
        )

    def added_to(self, rest: Fit) -> Fit:
        """The fit of the output, from that of what was left.

        Fine runs show the coarse fit's error as a part of their own, unless they are at its points.
        """
        coarse, weight = self.fit, self.weight
        basis, coefs = on_one_basis([rest.basis, coarse.basis], [rest.coef, weight * coarse.coef])
        error = 0.0 if math.isnan(coarse.cv_rmse) else coarse.cv_rmse
        theirs = abs(weight) * error
        total = np.maximum(math.hypot(rest.cv_rmse, math.sqrt(self.nested) * theirs), theirs)
        uncertainty = None
        # A constant rest has no draws, and no error.
        if like := rest.uncertainty or (coarse.uncertainty if rest.cv_rmse == 0 else None):
            parts = [
                rest.uncertainty or _without_draws(rest, 0.0, like),
                coarse.uncertainty or _without_draws(coarse, error, like),
            ]
            # Even where the rest has its size, only the coarse draws know where that error lies.
            unseen = (total / theirs) ** 2 - (rest.cv_rmse / theirs) ** 2 if theirs else 1.0
            weights = np.array([1.0, weight])
            uncertainty = Addends(parts).total(weights, weights * [1, max(0.25, unseen) ** 0.5])
        return replace(
            rest,
            basis=basis,
            coef=coefs.sum(axis=0),
            cv_rmse=float(total),
            held_out=None if rest.held_out is None else rest.held_out + weight * self.values,
            uncertainty=uncertainty,
            intervals=None,
        )


class Coarse:
    """A coarse surrogate, with its inputs and outputs matched to those of the fine `runs`."""

    def __init__(self, expansion: Expansion, runs: Runs, settings: Settings) -> None:
        self._expansion, self._runs, self._joint = expansion, runs, runs.joint
        self._settings = Settings("auto", None, None, "cv", "auto", settings.random_state)
        self._inputs = _matched(expansion.input_names, runs.names.inputs, "input")
        self._outputs = _matched(expansion.output_names, runs.names.outputs, "output")
        theirs, ours = expansion.joint.record()["inputs"], runs.joint.record()["inputs"]
        for k, j in enumerate(self._inputs):
            if theirs[j] | {"name": ""} != ours[k] | {"name": ""}:
                raise InputError(
                    f"the input '{runs.names.inputs[k]}' is {runs.joint.label(k)}, but in the "
                    f"coarse surrogate it is {expansion.joint.label(j)}. Fit both with the same "
                    "inputs"
                )
        # A file need not hold the coarse points, and the fine runs may then be at any of them.
        self._nested = 1.0
        if expansion.points is not None:
            distances = KDTree(expansion.points[:, self._inputs]).query(runs.xi, p=np.inf)[0]
            self._nested = float(np.mean(distances < 1e-3))

    @property
    def states_its_error(self) -> bool:
        return not any(math.isnan(one.cv_error) for one in self._expansion.fitted_qualities)

    def transform_of(self, output: int) -> Transform:
        """The coarse surrogate's own transform of a fine output."""
        return self._expansion.transforms[self._outputs[output]]

    def trend(self, output: int, transform: Transform, samples: Samples) -> Trend | None:
        """The trend in `samples` of one transformed output, or None if they show none."""
        fit = self._fit(self._expansion.select([self._outputs[output]]), transform)
        if fit is None:
            return None
        values = fit.basis.evaluate(samples.points, fit.coef)
        gradients = fit.basis.evaluate_gradient(samples.points, fit.coef)
        weight = _weight(samples, values, gradients)
        return Trend(fit, weight, values, gradients, self._nested) if weight else None

    def _fit(self, one: Expansion, transform: Transform) -> Fit | None:
        """One coarse output as a polynomial after `transform`, in the fine inputs' order."""
        quality, coef = one.qualities[0], one.coef[0]
        basis = self._reordered(one.basis)
        xi = self._runs.typical
        u = basis.evaluate(xi, coef)
        y = one.transforms[0].inverse(u)
        error = quality.cv_error * root_mean_square(y - y.mean())
        if transform.name:
            error /= root_mean_square(y) or 1.0
        if transform == one.transforms[0]:
            posterior = quality.uncertainty
            posterior = posterior and replace(posterior, basis=self._reordered(posterior.basis))
            return Fit(basis, coef, cv_rmse=error, uncertainty=posterior)

        # Under another transform it is no polynomial, so it is fitted again to its own values.
        count = int(np.clip(2 * one.n_samples, _FEWEST_TO_RESTATE, _MOST_TO_RESTATE))
        rows = np.flatnonzero(transform.sign * y[:count] > 0 if transform.name else y[:count] != 0)
        if 2 * len(rows) < count:
            return None
        slopes = basis.evaluate_gradient(xi[rows], coef) * one.transforms[0].slope(u[rows, None])
        slopes[:, ~self._joint.differentiable] = np.nan
        samples = Samples(basis.families, xi[rows], y[rows, None], slopes[:, None])
        fit = fit_outputs(logarithms.transformed(samples, transform), self._settings, None)[0]
        return Fit(fit.basis, fit.coef, cv_rmse=math.hypot(error, fit.cv_rmse))

    def _reordered(self, basis: Basis) -> Basis:
        return Basis(self._joint.families, basis.indices[:, self._inputs])


def _matched(theirs: list[str], ours: Sequence[str], noun: str) -> list[int]:
    """Where each of our names is among theirs: by name if they have all, or else by position."""
    places = {name: k for k, name in enumerate(theirs)}
    fewer = noun == "input" and len(ours) < len(theirs)
    if all(name in places for name in ours) and not fewer:
        return [places[name] for name in ours]
    if len(theirs) == len(ours) and not any(name in places for name in ours):
        return list(range(len(ours)))
    raise InputError(
        f"the coarse surrogate has {counted(len(theirs), noun)}, {quoted(theirs)}, "
        f"which cannot be matched to {quoted(ours)}"
    )


def _without_draws(fit: Fit, error: float, like: Uncertainty) -> Uncertainty:
    """A fit that has only its RMS `error`: a part of that may be in the mean."""
    deviations = np.zeros((fit.basis.size, like.deviations.shape[1]))
    used = np.flatnonzero(fit.coef)
    draws = np.random.default_rng(0).standard_normal((len(used), deviations.shape[1]))
    deviations[used] = error * draws / math.sqrt(2 * max(len(used), 1))
    return Uncertainty(fit.basis, fit.coef, deviations, error / math.sqrt(2))


def _weight(samples: Samples, values: np.ndarray, gradients: np.ndarray) -> float:
    """The factor on the coarse model: 0 or 1 unless the runs show it to be something else.

    What is left should be easy to fit rather than small, so the factor comes from a regression
    beside a polynomial, of the degree that leaves the least unexplained.
    """
    known = ~np.isnan(samples.gradients[:, 0])
    fine = np.concatenate([samples.values[:, 0], samples.gradients[:, 0][known]])
    coarse = np.concatenate([values, gradients[known]])
    sizes = root_mean_square(fine - fine[0]), root_mean_square(coarse - coarse[0])
    if not min(sizes) > 0:
        return 0.0
    pair = np.column_stack([fine / sizes[0], coarse / sizes[1]])
    (n_samples, dimension), found = known.shape, []
    for degree in range(3):
        n_terms = math.comb(dimension + degree, degree)
        if degree and (2 * n_terms > len(fine) - 2 or n_terms * known.size > _MOST_ENTRIES):
            break
        basis = Basis.total(samples.families, degree)
        matrix = np.vstack([basis.values(samples.points), basis.gradients(samples.points)[known]])
        y, c = (pair - matrix @ np.linalg.lstsq(matrix, pair)[0]).T
        # A run's derivatives err together, so they count for less than their number.
        freedom = min(len(fine) - basis.size - 1, 3 * n_samples)
        if freedom > 0 and c @ c > 1e-20 * len(c):
            slope = (c @ y) / (c @ c)
            left = np.sum((y - slope * c) ** 2)
            error = math.sqrt(left / (c @ c) / freedom)
            margin = -special.stdtrit(freedom, _FALSE_ALARM / 2) * error
            # Three or four runs cannot settle a factor, but can show that 1 leaves little.
            close = np.sum((y - sizes[1] / sizes[0] * c) ** 2) < 0.1 * (y @ y)
            found.append((left / (len(fine) - basis.size - 1) ** 2, slope, margin, close))
    if not found:
        return 0.0
    _, slope, margin, close = min(found)
    if abs(slope) <= margin and not close:
        return 0.0
    unit = sizes[0] / sizes[1]
    return 1.0 if abs(slope - 1 / unit) <= margin else float(slope * unit)
