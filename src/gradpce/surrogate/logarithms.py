"""Fitting the logarithm of an output: when it can be done, and what its error comes to."""

import math
from dataclasses import replace

import numpy as np

from gradpce.errors import InputError
from gradpce.recovery.fit import Fit
from gradpce.surrogate.fitting import Samples
from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.quality import relative, root_mean_square
from gradpce.surrogate.transforms import IDENTITY, Transform


def logarithm_of(values: np.ndarray) -> Transform | None:
    """The logarithm that suits the sign of `values`, or None if they reach or cross zero."""
    if values.min() > 0:
        return Transform("log")
    return Transform("log", -1) if values.max() < 0 else None


def to_try(argument: str | None, values: np.ndarray) -> list[Transform]:
    """The transforms that the estimator's `argument` leaves open for one output."""
    logarithm = argument and logarithm_of(values)
    if not logarithm:
        return [IDENTITY]
    return [logarithm] if argument == "log" else [IDENTITY, logarithm]


def refuse_without_logarithm(runs: Runs) -> None:
    """Under transform="log", every output must keep one sign."""
    crossing = (runs.values.min(axis=0) <= 0) & (runs.values.max(axis=0) >= 0)
    if crossing.any():
        output = int(crossing.argmax())
        values = runs.values[:, output]
        odd = values <= 0 if np.median(values) >= 0 else values >= 0
        raise InputError(
            f"transform 'log' needs an output that is always positive or always negative, but "
            f"'{runs.names.outputs[output]}' is {values[odd][0]:g} in {runs.names.rows(odd)}. "
            "Use transform 'auto', which takes the logarithm only where it can"
        )


def transformed(samples: Samples, transform: Transform) -> Samples:
    """The runs of the transformed outputs, by the chain rule."""
    if transform == IDENTITY:
        return samples
    with np.errstate(over="ignore"):
        gradients = samples.gradients / samples.values[:, :, None]
    gradients[np.isinf(gradients)] = np.nan
    return replace(samples, values=transform.forward(samples.values), gradients=gradients)


def error_in_own_units(fit: Fit, transform: Transform, values: np.ndarray, runs: Runs) -> float:
    """The error of a `fit` to the logarithm of `values`, over their standard deviation.

    An error e in log y is one of e·y in y, so it counts most where y is large, and few runs are
    there. The larger of two estimates stands: from the held-out runs, and over the inputs' laws.
    """
    if math.isnan(fit.cv_rmse):
        return math.nan
    size = root_mean_square(values)
    if fit.held_out is not None:
        misses = root_mean_square(transform.forward(values) - fit.held_out)
        if misses > 0:
            size = max(size, root_mean_square(values - transform.inverse(fit.held_out)) / misses)
    on_runs = values - transform.inverse(fit.basis.evaluate(runs.xi, fit.coef))
    at_runs = relative(max(fit.cv_rmse * size, root_mean_square(on_runs)), values)

    # The error is taken to lie where the terms of the highest degrees are large.
    degrees = fit.basis.indices.sum(axis=1)
    energies = np.bincount(degrees, fit.coef**2)[::-1].cumsum()[::-1]
    lowest = max(1, np.count_nonzero(energies > fit.cv_rmse**2) - 1)
    u, shape = fit.basis.evaluate(runs.typical, np.c_[fit.coef, fit.coef * (degrees >= lowest)]).T
    y = transform.inverse(u)
    if not shape.any() or not np.ptp(y):
        return at_runs
    overall = fit.cv_rmse * root_mean_square(y * shape) / root_mean_square(shape)
    return max(at_runs, relative(overall, y))


def share_beyond_runs(fit: Fit, transform: Transform, values: np.ndarray, runs: Runs) -> float:
    """The share of the output's variance that comes from values larger than any of `values`."""
    sizes = abs(transform.inverse(fit.basis.evaluate(runs.typical, fit.coef)))
    squares = ((sizes - sizes.mean()) / sizes.max()) ** 2
    return float(squares[sizes > abs(values).max()].sum() / (squares.sum() or 1.0))
