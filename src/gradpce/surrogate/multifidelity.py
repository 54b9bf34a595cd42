"""A surrogate of a coarser model as the trend of the fine one: fine = weight · coarse + rest."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from gradpce.basis.algebra import on_one_basis
from gradpce.basis.basis import Basis
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.recovery.fit import Fit
from gradpce.recovery.posterior import N_DRAWS, Posterior
from gradpce.surrogate.combination import summed
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import Families, Settings, fit_outputs
from gradpce.surrogate.intake.training import Training
from gradpce.surrogate.quality import root_mean_square, standard_deviation
from gradpce.surrogate.transforms import Transform

# The chance that an unrelated model is tried at all. It must then win on held-out runs too.
_FALSE_ALARM = 0.05
_MOST_ENTRIES = 4_000_000
_FEWEST_TO_RESTATE, _MOST_TO_RESTATE = 60, 200


class Coarse:
    """A coarse surrogate, matched to the inputs and outputs of the fine runs.

    `training` has those runs in the coarse surrogate's variables.
    """

    def __init__(self, expansion: Expansion, training: Training, settings: Settings) -> None:
        self._expansion, self._settings, joint = expansion, settings, training.joint
        self._inputs = _matched(expansion.input_names, joint.names, "input")
        self._outputs = _matched(expansion.output_names, training.runs.names.outputs, "output")
        theirs, ours, swapped = expansion.joint.record()["inputs"], joint.record()["inputs"], []
        for k, j in enumerate(self._inputs):
            if theirs[j] | {"name": ""} != ours[k] | {"name": ""}:
                raise InputError(
                    f"the input '{joint.names[k]}' is {joint.label(k)}, but in the coarse "
                    f"surrogate it is {expansion.joint.label(j)}. Fit both with the same inputs"
                )
            swapped += [joint.names[k]] * (theirs[j]["name"] in expansion.joint.swapped)
        self.training = replace(training, joint=joint.swapping(swapped))
        self._families = self.training.joint.families
        # The share of the fine runs that are at coarse ones. If a file lacks those, all may be.
        self._nested = 1.0
        if expansion.points is not None:
            tree = KDTree(expansion.points[:, self._inputs])
            self._nested = float(np.mean(tree.query(self.training.xi, p=np.inf)[0] < 1e-3))

    @property
    def states_its_error(self) -> bool:
        return not any(math.isnan(one.cv_error) for one in self._expansion.fitted_qualities)

    def transform_of(self, output: int) -> Transform:
        """The coarse surrogate's own transform of a fine output."""
        return self._expansion.transforms[self._outputs[output]]

    def corrected(self, output: int, transform: Transform, runs: Runs) -> tuple[Fit, float] | None:
        """The fit of one output's transformed `runs`, and the weight. None without a trend."""
        coarse = self._fit(self._expansion.select([self._outputs[output]]), transform)
        if coarse is None:
            return None
        trend = Runs.of(
            runs.points,
            coarse.basis.evaluate(runs.points, coarse.coef),
            coarse.basis.evaluate_gradient(runs.points, coarse.coef),
        )
        if not (weight := _weight(self._families, runs, trend)):
            return None
        left = replace(
            runs,
            values=runs.values - weight * trend.values,
            gradients=runs.gradients - weight * trend.gradients,
        )
        # Without a posterior, each term is taken to be in doubt in proportion to its size.
        shape = coarse.posterior or Posterior(coarse.basis, coarse.coef, coarse.coef[:, None], 0.0)
        (rest,) = fit_outputs(self._families, left, self._settings, None, [shape])
        held_out = None if rest.held_out is None else rest.held_out + weight * trend.values[:, 0]
        return replace(self._sum(rest, coarse, weight), held_out=held_out), weight

    def _sum(self, rest: Fit, coarse: Fit, weight: float) -> Fit:
        """Fine runs show the coarse fit's error as part of their own, unless they are nested.

        The share that they do not show is added. Some always is, to tell where that error lies.
        """
        basis, coefs = on_one_basis([rest.basis, coarse.basis], [rest.coef, weight * coarse.coef])
        theirs = abs(weight) * np.nan_to_num(coarse.cv_rmse)
        unseen = max(self._nested, 0.25, 1 - (rest.cv_rmse / theirs) ** 2) ** 0.5 if theirs else 0
        posterior = None
        # A constant rest has no draws, and no error.
        if rest.posterior or (coarse.posterior and rest.cv_rmse == 0):
            parts = [one.posterior or _without_draws(one) for one in (rest, coarse)]
            posterior = summed(parts, np.array([1, weight]), np.array([1, weight * unseen]), False)
        error = math.hypot(rest.cv_rmse, unseen * theirs)
        return replace(rest, basis=basis, coef=coefs.sum(0), cv_rmse=error, posterior=posterior)

    def _fit(self, one: Expansion, transform: Transform) -> Fit | None:
        """One coarse output as a polynomial after `transform`, in the fine inputs' order."""
        quality, coef, own = one.qualities[0], one.coef[0], one.transforms[0]
        basis, xi = self._reordered(one.basis), self.training.joint.typical
        u = basis.evaluate(xi, coef)
        y = own.inverse(u)
        with np.errstate(all="ignore"):
            slope = root_mean_square(transform.slope(transform.forward(y)))
        error = quality.cv_error * standard_deviation(y) / (slope or 1.0)
        if transform.agrees(own):
            if posterior := quality.posterior:
                posterior = replace(posterior, basis=self._reordered(posterior.basis))
            error = posterior.error if posterior else error
            return Fit(basis, coef, cv_rmse=error, posterior=posterior)

        # Under another transform it is no polynomial, so it is fitted again to its own values.
        count = int(np.clip(2 * one.n_samples, _FEWEST_TO_RESTATE, _MOST_TO_RESTATE))
        rows = np.flatnonzero(np.isfinite(transform.forward(y[:count])))
        if 2 * len(rows) < count:
            return None
        slopes = basis.evaluate_gradient(xi[rows], coef) * own.slope(u[rows, None])
        slopes[:, ~self.training.joint.differentiable] = np.nan
        settings = Settings("auto", None, None, "cv", "auto", self._settings.random_state)
        runs = transform.of_runs(Runs.of(xi[rows], y[rows], slopes))
        (fit,) = fit_outputs(self._families, runs, settings)
        return Fit(fit.basis, fit.coef, cv_rmse=math.hypot(error, fit.cv_rmse))

    def _reordered(self, basis: Basis) -> Basis:
        return Basis(self._families, basis.indices[:, self._inputs])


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


def _without_draws(fit: Fit) -> Posterior:
    """A fit that has only its RMS error: a part of that may be in the mean."""
    deviations, used = np.zeros((fit.basis.size, N_DRAWS)), np.flatnonzero(fit.coef)
    half = float(np.nan_to_num(fit.cv_rmse)) / math.sqrt(2)
    draws = np.random.default_rng(0).standard_normal((len(used), N_DRAWS))
    deviations[used] = half * draws / math.sqrt(max(len(used), 1))
    return Posterior(fit.basis, fit.coef, deviations, half)


def _weight(families: Families, runs: Runs, trend: Runs) -> float:
    """The factor on the coarse model: 0 or 1 unless the runs show it to be something else.

    What is left should be easy to fit rather than small, so the factor comes from a regression
    beside a polynomial, of the degree that leaves the least unexplained.
    """
    known = ~np.isnan(runs.gradients[:, 0])
    fine, coarse = (np.append(one.values, one.gradients[:, 0][known]) for one in (runs, trend))
    sizes = root_mean_square(fine - fine[0]), root_mean_square(coarse - coarse[0])
    if not min(sizes) > 0:
        return 0.0
    pair = np.column_stack([fine / sizes[0], coarse / sizes[1]])
    (n_samples, dimension), found = known.shape, []
    for degree in range(3):
        n_terms = math.comb(dimension + degree, degree)
        if degree and (2 * n_terms > len(fine) - 2 or n_terms * known.size > _MOST_ENTRIES):
            break
        basis = Basis.total(families, degree)
        matrix = np.vstack([basis.values(runs.points), basis.gradients(runs.points)[known]])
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
