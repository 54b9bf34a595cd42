"""What the gradients were worth, and whether they are right, by a fit that has not seen them."""

from collections.abc import Iterator, Sequence

import numpy as np

from gradpce.recovery.fit import Fit
from gradpce.report.summary import Summary
from gradpce.report.wording import EXACT
from gradpce.surrogate import gradient_checks
from gradpce.surrogate.expansion import Expansion, Quality
from gradpce.tables.runs import RunTable


def worth(quality: Quality, without: Quality | None, values: np.ndarray) -> Summary:
    """The keys of a summary that compare a fit with the same one `without` its gradients."""
    verdict = _verdict(quality, without, values) if without and quality.n_gradients else None
    return {
        "cv_error_without_gradients": without.cv_error
        if without and quality.n_gradients
        else np.nan,
        "gradients_helped": None if verdict is None else verdict > 0,
        "gradients_hurt": None if verdict is None else verdict < 0,
    }


def doubts(single: Expansion, runs: RunTable, output: int, raised: Sequence[str]) -> Iterator[str]:
    """Hold an output's gradients to `single`, its fit without them. Repeats nothing `raised`."""
    joint, (name,), (transform,) = single.joint, single.output_names, single.transforms
    said = " ".join(one for one in raised if one.startswith(gradient_checks.opening(name)))
    if gradient_checks.EVERY_INPUT in said:
        return
    xi, values = joint.standardize(runs.points), transform.forward(runs.values[:, output])
    gradients = joint.standardize_gradients(runs.points, xi, runs.gradients[:, output])
    gradients /= transform.slope(values)[:, None]
    error = single.qualities[0].cv_error * values.std(ddof=1)
    fit = Fit(single.basis, single.coef[0], cv_rmse=error)
    found = gradient_checks.against_surrogate(xi, values, gradients, fit)
    new = [one for one in found if f"'{joint.names[one.inputs[0]]}'" not in said]
    yield from gradient_checks.messages(new, name, joint.names)


def _verdict(quality: Quality, without: Quality, values: np.ndarray) -> int:
    """1 if the gradients lowered the error, -1 if they raised it, 0 if chance could explain it."""
    ratio = max(quality.cv_error, EXACT) / max(without.cv_error, EXACT)
    if not (ratio < 0.95 or ratio > 1.05):
        return 0
    direction = 1 if ratio < 1 else -1
    if not 0.5 < ratio < 2 or quality.held_out is None or without.held_out is None:
        return direction
    # Both fits predicted the same runs, so their errors can be compared run by run.
    gains = abs(without.held_out - values) - abs(quality.held_out - values)
    gains = direction * gains[np.isfinite(gains)]
    clear = len(gains) > 2 and gains.mean() > 1.65 * gains.std(ddof=1) / np.sqrt(len(gains))
    return direction if clear else 0
