"""Any continuous law, kept within bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gradpce.basis.laws.law import Law, strict
from gradpce.basis.laws.listed import Listed
from gradpce.basis.laws.scipy_laws import label, record_of
from gradpce.errors import InputError


def truncated(law: Any, low: float, high: float) -> Any:
    """`law` given that it lies from `low` to `high`."""
    if not low < high:
        raise InputError(f"low ({low:g}) must be less than high ({high:g})")
    least, greatest = law.support()
    if low <= least and greatest <= high:
        return law
    if isinstance(law, Listed):
        return law.within(low, high)
    return Truncated(law, float(max(low, least)), float(min(high, greatest)))


class Truncated(Law):
    """A continuous `law` between `low` and `high`, which lie in its support."""

    def __init__(self, law: Any, low: float, high: float) -> None:
        self.law, self.low, self.high = law, low, high
        self._below, self._above = float(law.cdf(low)), float(law.sf(high))
        # Probabilities near 1 have no digits, so a bound in the upper half is read from above.
        self._low_is_far, self._high_is_far = self._below > 0.5, self._above > 0.5
        self._mass = float(self._from_low(high))
        if not (low < high and self._mass > 1e-280):
            raise InputError(f"{label(law)} has no probability within its bounds")

    def ppf(self, q: ArrayLike) -> np.ndarray:
        share = np.asarray(q) * self._mass
        if self._low_is_far:
            return self._inside(self.law.isf(self.law.sf(self.low) - share))
        return self._inside(self.law.ppf(np.minimum(self._below + share, 1)))

    def isf(self, q: ArrayLike) -> np.ndarray:
        share = np.asarray(q) * self._mass
        if self._high_is_far:
            return self._inside(self.law.ppf(self.law.cdf(self.high) - share))
        return self._inside(self.law.isf(np.minimum(self._above + share, 1)))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return self._from_low(self._inside(x)) / self._mass

    def sf(self, x: ArrayLike) -> np.ndarray:
        if self._high_is_far:
            return np.asarray(self.law.cdf(self.high) - self.law.cdf(self._inside(x))) / self._mass
        return np.asarray(self.law.sf(self._inside(x)) - self._above) / self._mass

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(self.law.logpdf(x) - np.log(self._mass))

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def record(self) -> tuple[str, dict[str, Any]]:
        bounds = {"low": strict(self.low), "high": strict(self.high)}
        return "truncated", {"law": record_of(self.law)} | bounds

    def __repr__(self) -> str:
        return f"{label(self.law)} truncated to [{self.low:.9g}, {self.high:.9g}]"

    def _inside(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(np.clip(np.asarray(x), self.low, self.high))

    def _from_low(self, x: ArrayLike) -> np.ndarray:
        if self._low_is_far:
            return np.asarray(self.law.sf(self.low) - self.law.sf(x))
        return np.asarray(self.law.cdf(x) - self._below)
