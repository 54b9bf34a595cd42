"""Discrete laws: listed numbers or words, a constant, and SciPy's laws of whole numbers."""

import math
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gradpce.basis.laws.law import Law
from gradpce.errors import InputError

_MOST_LEVELS = 200_000
# Each word takes a polynomial, and higher degrees lose their digits.
_MOST_WORDS = 25
_NEGLIGIBLE = 1e-15


class Listed(Law):
    """Levels with their probabilities. A word's value is its code: its position in `words`.

    `origin` is the label and the record of the SciPy law that the levels came from.
    """

    def __init__(
        self,
        levels: Sequence[Any] | np.ndarray,
        weights: ArrayLike | None = None,
        origin: tuple[str, tuple[str, dict[str, Any]]] | None = None,
    ) -> None:
        weights = np.ones(len(levels)) if weights is None else np.asarray(weights, dtype=float)
        if not 0 < len(levels) <= _MOST_LEVELS:
            raise InputError(f"it needs from 1 to {_MOST_LEVELS:,} levels, not {len(levels):,}")
        if weights.shape != (len(levels),):
            raise InputError(f"it has {len(levels)} levels, but {weights.size} probabilities")
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise InputError("the probabilities must be finite and not negative, and not all 0")
        levels = [level for level, weight in zip(levels, weights, strict=True) if weight > 0]
        values = np.array([_number(level) for level in levels])
        self.words = None if np.isfinite(values).all() else _words(levels)
        values = np.arange(len(levels), dtype=float) if self.words else values
        order = np.argsort(values)
        self.values, self._weights, self._origin = (
            values[order],
            weights[weights > 0][order],
            origin,
        )
        if (twice := self.values[1:][np.diff(self.values) == 0]).size:
            raise InputError(f"the level {twice[0]:g} is listed twice")
        self.probabilities = self._weights / self._weights.sum()
        self._below = np.concatenate([[0], np.cumsum(self.probabilities)[:-1], [1]])

    def ppf(self, q: ArrayLike) -> np.ndarray:
        return np.asarray(self.values[np.searchsorted(self._below[1:-1], np.asarray(q))])

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(self._below[np.searchsorted(self.values, np.asarray(x), side="right")])

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values, self.probabilities

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The position of the level that is closest to each x."""
        return np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)

    def interval_of(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability below the level that is closest to each x, without it and with it."""
        return self._below[self.nearest(x)], self._below[self.nearest(x) + 1]

    def snapped(self, x: np.ndarray) -> np.ndarray:
        """The level that each x is, if written to six digits. NaN where it is none."""
        nearest = self.values[self.nearest(x)]
        slack = np.minimum(1e-5 * abs(nearest), 0.1 * np.diff(self.values).min(initial=np.inf))
        slack = slack + 1e-12 * np.ptp(self.values)
        return np.where(abs(x - nearest) <= slack, nearest, np.nan)

    def codes(self, cells: Any) -> np.ndarray:
        """The code of each word, and NaN for an empty cell. Floats are taken to be codes."""
        cells = np.asarray(cells, dtype=None if hasattr(cells, "dtype") else object)
        if cells.dtype.kind == "f":
            return cells.astype(float)
        known = {word.casefold(): code for code, word in enumerate(self.words or ())}
        codes = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells.tolist()):
            word = _word(cell).casefold()
            if cell is not None and word in known:
                codes[row] = known[word]
            elif isinstance(cell, numbers.Real):
                codes[row] = float(cell)
            elif word not in ("", "<na>", "nan") and cell is not None:
                raise InputError(f"{str(cell)!r} is not one of its {self!r}")
        return codes

    def shown(self, values: np.ndarray) -> np.ndarray:
        """`values` as the user writes them: words, whole numbers, or else floats."""
        if self.words:
            return np.array(self.words, dtype=object)[values.astype(int)]
        whole = (self.values % 1 == 0).all() and abs(self.values).max() < 2**53
        whole = whole and len(self.values) > 1 and (values % 1 == 0).all()
        return values.astype(np.int64) if whole else values

    def within(self, low: float, high: float) -> "Listed":
        """The law truncated to the levels from `low` to `high`."""
        if self.words:
            raise InputError("words cannot be truncated: list only those that occur")
        kept = (low <= self.values) & (self.values <= high)
        if not kept.any():
            raise InputError(f"none of its levels lies from {low:g} to {high:g}")
        return Listed(self.values[kept], self._weights[kept])

    def record(self) -> tuple[str, dict[str, Any]]:
        if self._origin:
            return self._origin[1]
        levels = list(self.words) if self.words else self.values.tolist()
        return "levels", {"levels": levels, "weights": self._weights.tolist()}

    def __repr__(self) -> str:
        if self._origin:
            return self._origin[0]
        shown = list(self.words or [f"{value:.9g}" for value in self.values[:7]])
        if len(self.values) > 7 and not self.words:
            shown[5:] = ["...", f"{self.values[-1]:.9g}"]
        return f"{'levels' if len(shown) > 1 else 'constant'}({', '.join(shown)})"


def whole_numbers(
    pmf: Callable[[np.ndarray], np.ndarray], median: float, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The levels of a law on whole steps from its `median`, without its negligible tails."""
    reach = 64
    while reach <= _MOST_LEVELS:
        levels = median + np.arange(max(low - median, -reach), min(high - median, reach) + 1)
        weights = pmf(levels)
        ends = [weights[0] * (levels[0] > low), weights[-1] * (levels[-1] < high)]
        if max(ends) < _NEGLIGIBLE and weights.sum() > 1 - 1e-6:
            return levels[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]
        reach *= 2
    raise InputError(
        "its probability is spread over too many whole numbers: truncate it, or declare it as "
        "continuous"
    )


def _number(level: Any) -> float:
    if isinstance(level, bool | np.bool_) or "_" in str(level):
        return math.nan
    try:
        return float(str(level).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _word(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _words(levels: Sequence[Any]) -> tuple[str, ...]:
    for level in levels:
        not_finite = isinstance(level, float) and not math.isfinite(level)
        if not_finite or not isinstance(level, str | numbers.Real | np.bool_) or not _word(level):
            raise InputError(f"a level must be a number or a word, not {level!r}")
    words = tuple(map(_word, levels))
    folded = [word.casefold() for word in words]
    if len(words) > _MOST_WORDS:
        raise InputError(f"it has {len(words)} words, and the limit is {_MOST_WORDS}")
    if twice := [word for word in words if folded.count(word.casefold()) > 1]:
        raise InputError(f"the level '{twice[0]}' is listed twice (letter case does not count)")
    return words
