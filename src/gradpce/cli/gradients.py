"""What the gradients were worth, by a fit that has not seen them."""

import numpy as np

from gradpce.report.summary import Summary
from gradpce.report.wording import EXACT
from gradpce.surrogate.expansion import Quality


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
