"""Which moments an input has."""

import math
from typing import Any

import numpy as np
from scipy import special

from gradpce.basis.laws.law import at_scores

_LEVELS = np.array([1e-5, 1e-7, 1e-9, 1e-11])


def tail_indices(law: Any) -> tuple[float, float]:
    """For the lower and the upper tail, α if its probability falls like |x|^-α, or else infinity.

    The moments of order α and above are infinite.
    """
    indices = []
    for end, side in zip(law.support(), (1, -1), strict=True):
        index = math.inf
        if math.isinf(end):
            with np.errstate(all="ignore"):
                # Differences of quantiles, so that the law's location does not count.
                steps = abs(np.diff(at_scores(law, side * special.ndtri(_LEVELS))))
                near, far = np.log(100) / np.log(steps[1:] / steps[:-1])
            # A lognormal looks like a power at any one depth, but a steeper one further out.
            if 0 < far < 30 and abs(far / near - 1) < 0.04:
                index = round(float(far), 2)
        indices.append(index)
    return indices[0], indices[1]


def tail_index(law: Any) -> float:
    """The index of the heavier tail."""
    return min(tail_indices(law))


def end_indices(law: Any) -> tuple[float, float]:
    """For each finite end, α if the probability within a distance r of it is like r^α."""
    indices = []
    for end, side in zip(law.support(), (1, -1), strict=True):
        with np.errstate(all="ignore"):
            far, near = abs(at_scores(law, side * special.ndtri([1e-3, 1e-5])) - end)
            indices.append(round(float(np.log(100) / np.log(far / near)), 1))
    return indices[0], indices[1]
