"""Run the checks that go with a fit. Those that cost a second fit are made only on suspicion."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gradpce.data import Runs
from gradpce.diagnostics import Diagnostic, gradients, sampling, values
from gradpce.phrases import counted
from gradpce.surrogate import transforms
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import fit_outputs
from gradpce.surrogate.multioutput import FEW_OUTPUTS, Shared, probes
from gradpce.surrogate.selection import Candidate, Fitter

_MOST_CHECKED = 2000
# Predicting the mean scores about 1.
_NO_BETTER = 0.95
_FEWEST_POINTS, _EXACT = 8, 1e-6
# Below this error a logarithm has little to gain, and a gain of less than this factor is not clear.
_GOOD_ENOUGH, _CLEARLY = 0.005, 0.4
# A derivative that is this many errors off a fit's contradicts it. A refit must gain this factor.
_FAR, _BETTER = 20, 0.5
_MUCH_CUT = 0.02


def before_fit(fitter: Fitter) -> Iterator[Diagnostic]:
    """What the runs show without a fit. Of a large field, evenly spaced outputs are checked."""
    training, first = fitter.training, fitter.options[0]
    runs, n_outputs = training.runs, training.runs.values.shape[1]
    yield from training.notes
    for k in range(0, n_outputs, -(-n_outputs // _MOST_CHECKED)):
        yield from values.check(runs, k, (first.low[k], first.high[k]))
    yield from sampling.check(training.joint, runs, training.xi)
    if fitter.settings.traits.own_basis:
        yield from sampling.never_together(training.joint, runs, int(training.patterns[-1][1][0]))
    if fitter.coarse and not fitter.coarse.states_its_error:
        yield Diagnostic("coarse without error")


def after_fit(fitter: Fitter, shared: Shared, expansion: Expansion) -> Iterator[Diagnostic]:
    """What the fits show. Of many outputs, a few stand for all where a check is dear."""
    runs, errors = fitter.training.runs, expansion.figures("cv_error")
    tried = outputs = list(shared.members)
    if len(errors) > FEW_OUTPUTS:
        tried = [outputs[k] for k in probes(len(outputs))]
    for output, one in shared.members.items():
        yield from _gradients(fitter, output, one, output in tried)
        yield from _solve(fitter, output, one)
        if output in (tried if tried is outputs else [tried[len(tried) // 2]]):
            yield from _logarithm(fitter, output, one)
    constant = np.ptp(runs.values, axis=0) <= 4 * np.finfo(float).eps * abs(runs.values[0])
    # A curve's start or a field's wall, such as T_0 beside T_1, is meant to be constant.
    stems = [re.sub(r"_\d+$", "_", name) for name in runs.names.outputs]
    varying = {stem for stem, fixed in zip(stems, constant, strict=True) if not fixed}
    for output in np.flatnonzero(constant & (errors == 0)).tolist():
        if stems[output] not in varying:
            yield Diagnostic("constant", output, facts={"value": runs.values[0, output]})
    for output in np.flatnonzero(errors >= _NO_BETTER).tolist():
        yield Diagnostic("no better than the mean", output, facts={"error": errors[output]})


def _solve(fitter: Fitter, output: int, one: Candidate) -> Iterator[Diagnostic]:
    fit, runs = one.fit, fitter.training.standardized([output])
    if fit.status == "infeasible":
        yield Diagnostic("infeasible", output, facts={"delta": fit.delta})
    elif fit.status != "ok":
        gap = f" (duality gap {fit.gap:.1e})" if np.isfinite(fit.gap) else ""
        yield Diagnostic("not converged", output, facts={"status": fit.status, "gap": gap})

    n_points, dimension = int(runs.distinct.sum()), runs.points.shape[1]
    no_line = n_points + (~np.isnan(runs.gradients[runs.distinct])).sum() <= dimension + 1
    # An error near zero on points held out is proof enough that there were enough.
    if (no_line or n_points < _FEWEST_POINTS) and not one.cv_error < 1e-3:
        facts = {"points": counted(n_points, "point"), "dimension": counted(dimension, "input")}
        facts["gradients"] = ", or gradients" if no_line else ""
        yield Diagnostic("too few runs", output, facts=facts)
    yield from (replace(found, output=output) for found in fit.diagnostics)
    if one.cut > _MUCH_CUT * one.spread:
        yield Diagnostic("past the bounds", output, facts={"share": one.cut / one.spread})
    if one.coarse_weight == 0 and not one.cv_error < _EXACT:
        yield Diagnostic("coarse of no use", output)


def _gradients(fitter: Fitter, output: int, one: Candidate, in_full: bool) -> Iterator[Diagnostic]:
    runs, fit = fitter.transformed(output, one.transform), one.fit
    if not runs.has_gradients:
        return
    distinct = runs.take(runs.distinct)
    data = distinct.points, distinct.values[:, 0], distinct.gradients[:, 0]
    found = gradients.between_neighbours(*data)
    # A strong nonlinearity can look like a modest factor, which must therefore be borne out.
    gross = any(not 0.1 < mismatch.factor < 10 for mismatch in found)
    if not gross and not in_full:
        return
    if not gross and fit.cv_rmse >= 0 and not abs(one.coarse_weight) > 0:
        found = found or gradients.against_terms(*data, fit.basis, fit.coef, fit.cv_rmse)
        found = found if found and _borne_out(fitter, runs, one, found) else []
    yield from gradients.diagnostics(found, output)


def _borne_out(fitter: Fitter, runs: Runs, one: Candidate, found: list[gradients.Mismatch]) -> bool:
    """Whether the fit, or else a second one with corrected gradients, confirms the mismatch."""
    factors, fit = np.ones(runs.points.shape[1]), one.fit
    for inputs, factor in found:
        factors[list(inputs)] = factor if np.isfinite(factor) else np.nan
    fitted, wrong = fit.basis.evaluate_gradient(runs.points, fit.coef), factors != 1
    before, after = (
        np.nanmedian(abs(runs.gradients[:, 0] * x - fitted)[:, wrong])
        for x in (1, np.nan_to_num(factors, nan=1))
    )
    error = max(fit.cv_rmse, _EXACT * float(np.linalg.norm(fit.coef[1:])))
    # An accurate fit that is far from the given derivatives, or from the corrected ones, decides.
    if before > _FAR * error and (after < _BETTER * before or np.isnan(factors).any()):
        return True
    if one.cv_error <= _EXACT or after > max(_FAR / 2 * error, _FAR * before):
        return False
    corrected = replace(runs, gradients=runs.gradients * factors)
    (refit,) = fit_outputs(fitter.training.joint.families, corrected, fitter.settings)
    return refit.cv_rmse < _BETTER * fit.cv_rmse


def _logarithm(fitter: Fitter, output: int, plain: Candidate) -> Iterator[Diagnostic]:
    """Tell a user who named no transform when the logarithm would clearly help."""
    runs = fitter.training.runs
    if fitter.eager or fitter.coarse or plain.transform.link or not plain.fit.posterior:
        return
    least, low, middle, high, most = np.quantile(
        abs(runs.values[:, output]), [0, 0.05, 0.5, 0.95, 1]
    )
    # Only an output that is wide, and more symmetric on a logarithmic axis, pays for a second fit.
    if plain.cv_error > _GOOD_ENOUGH and most > 3 * least and high - middle > 1.3 * (middle - low):
        logarithm = transforms.to_try("auto", None, runs)[-1]
        if logarithm.link[output]:
            other = replace(fitter, options=[logarithm]).best([output])[0].cv_error
            if other < _CLEARLY * plain.cv_error:
                lower = "under 0.1%" if other < 1e-3 else f"{other:.1%}"
                yield Diagnostic(
                    "logarithm", output, facts={"error": plain.cv_error, "lower": lower}
                )
