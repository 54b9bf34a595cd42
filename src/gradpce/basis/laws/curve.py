"""A continuous law kept as a table of its quantiles, so that it can be saved without its code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import PchipInterpolator

from gradpce.basis.laws.law import FARTHEST_SCORE, Law, strict
from gradpce.errors import InputError

_TOLERANCE = 1e-7
_MOST_HALVINGS = 14
_MOST_NODES = 3_000


class Curve(Law):
    """The `values` at the quantiles of normal `scores`, joined by a monotone cubic."""

    def __init__(
        self, name: str, scores: ArrayLike, values: ArrayLike, low: float | str, high: float | str
    ) -> None:
        self._name, self._support = name, (float(low), float(high))
        self._scores, self._values = np.asarray(scores, float), np.asarray(values, float)
        self._value = PchipInterpolator(self._scores, self._values)
        self._score = PchipInterpolator(self._values, self._scores)

    @staticmethod
    def traced(
        name: str, quantile: Callable[[np.ndarray], np.ndarray], low: float, high: float
    ) -> "Curve":
        """Follow `quantile`, a function of the normal score, with more nodes where it bends."""
        scores = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 151)
        scores, values = _rising(scores, quantile(scores))
        if len(scores) < 40 or scores[0] > -3 or scores[-1] < 3:
            raise InputError(f"the quantiles of {name} do not rise steadily, as a density's do")
        middle, spread = np.interp(0, scores, values), np.ptp(np.interp([-1, 1], scores, values))
        rough = np.ones(len(scores) - 1, dtype=bool)
        for _ in range(_MOST_HALVINGS):
            if not rough.any() or len(scores) > _MOST_NODES:
                break
            between = ((scores[1:] + scores[:-1]) / 2)[rough]
            found = quantile(between)
            error = abs(found - PchipInterpolator(scores, values)(between))
            # Far out, a quantile is known only as well as the digits of its probability allow.
            allowed = _TOLERANCE + 1e-15 * np.exp(between**2 / 2)
            missed = between[error > allowed * (spread + abs(found - middle))]
            order = np.argsort(scores := np.concatenate([scores, between]))
            scores, values = _rising(scores[order], np.concatenate([values, found])[order])
            rough = np.isin(scores[1:], missed) | np.isin(scores[:-1], missed)
        return Curve(name, scores, values, low, high)

    def ppf(self, q: ArrayLike) -> np.ndarray:
        return self._at(special.ndtri(q))

    def isf(self, q: ArrayLike) -> np.ndarray:
        return self._at(-special.ndtri(q))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(special.ndtr(self._score(self._inside(x))))

    def sf(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(special.ndtr(-self._score(self._inside(x))))

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        x = self._inside(x)
        return np.asarray(np.log(self._score(x, 1) / np.sqrt(2 * np.pi)) - self._score(x) ** 2 / 2)

    def support(self) -> tuple[float, float]:
        return self._support

    def record(self) -> tuple[str, dict[str, Any]]:
        low, high = map(strict, self._support)
        table = {"scores": self._scores.tolist(), "values": self._values.tolist()}
        return "quantiles", {"name": self._name, "low": low, "high": high} | table

    def __repr__(self) -> str:
        return self._name

    def _at(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(self._value(np.clip(scores, *self._scores[[0, -1]])))

    def _inside(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(np.clip(np.asarray(x), *self._values[[0, -1]]))


def _rising(scores: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the nodes where rounding has stopped the quantiles from moving away from the median."""
    scores, values = scores[np.isfinite(values)], values[np.isfinite(values)]
    middle = np.searchsorted(scores, 0)
    kept = np.ones(len(scores), dtype=bool)
    kept[middle + 1 :] = values[middle + 1 :] > np.maximum.accumulate(values[middle:])[:-1]
    kept[:middle] = values[:middle] < np.minimum.accumulate(values[: middle + 1][::-1])[::-1][1:]
    return scores[kept], values[kept]
