"""Outputs that form a series or a field, such as T_1 to T_400, and the results along them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gradpce.report.summary import LEVELS, results_of
from gradpce.surrogate.expansion import Expansion

# Up to this many outputs are each worth a summary and plots of their own.
FEW = 8
MOST_SECTIONS = 12
_SHORTEST = 4
# A plot is hardly wider than this many points.
_MOST_SHOWN = 500
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")


@dataclass(frozen=True)
class Series:
    """`outputs` are positions among all outputs, in order along the series, and `errors` theirs.

    The other arrays are of the n that are `shown`: all, or an even selection of a long series.
    `along` (n,) is the number in each name if `numbered`, and else its place. `band` (n, 2) holds
    the 5% and 95% quantiles, and `first` and `total` (n, d) are the Sobol indices.
    """

    name: str
    outputs: list[int]
    errors: np.ndarray
    numbered: bool
    shown: np.ndarray
    along: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    band: np.ndarray
    first: np.ndarray
    total: np.ndarray

    @property
    def error(self) -> float:
        """The RMS error of the series over its RMS standard deviation."""
        return float(np.sqrt(self._pooled(self.errors[self.shown, None] ** 2)[0]))

    @property
    def worst(self) -> tuple[int, float]:
        """The output with the largest relative error, and that error."""
        at = int(np.nan_to_num(self.errors).argmax())
        return self.outputs[at], float(self.errors[at])

    @property
    def widest(self) -> int:
        """The output that varies most."""
        return self.outputs[self.shown[int(self.variance.argmax())]]

    def indices(self, inputs: Sequence[str]) -> dict[str, Any]:
        """The Sobol indices of the whole series, by kind and by input."""
        return {
            kind: dict(zip(inputs, self._pooled(shares), strict=True))
            for kind, shares in [("sobol_first", self.first), ("sobol_total", self.total)]
        }

    def _pooled(self, shares: np.ndarray) -> np.ndarray:
        """The mean of `shares` (n, k) along the series, weighted by variance: (k,)."""
        varying = self.variance > 0
        if not varying.any():
            return np.zeros(shares.shape[1])
        return np.asarray(np.average(shares[varying], axis=0, weights=self.variance[varying]))


def find_series(expansion: Expansion) -> list[Series]:
    """Each set of outputs whose names differ only in their numbers."""
    groups: dict[tuple[str, ...], dict[int, list[str]]] = {}
    for output, name in enumerate(expansion.output_names):
        parts = _NUMBER.split(name)
        groups.setdefault(tuple(parts[::2]), {})[output] = parts[1::2]
    long = {words: members for words, members in groups.items() if len(members) >= _SHORTEST}
    errors = expansion.figures("cv_error")
    return [_series(expansion, words, members, errors) for words, members in long.items()]


def apart(expansion: Expansion, series: Sequence[Series]) -> list[int]:
    """The outputs to describe one by one: all of a few, and else those in no series."""
    count = len(expansion.output_names)
    taken = {output for one in series for output in one.outputs} if count > FEW else set()
    return [output for output in range(count) if output not in taken]


def described(expansion: Expansion, series: Sequence[Series]) -> list[int]:
    """The outputs that get a section. A series is represented by the one that varies most."""
    chosen = [*apart(expansion, series)[:MOST_SECTIONS], *(one.widest for one in series)]
    return sorted(set(chosen[: 2 * MOST_SECTIONS]))


def _series(
    expansion: Expansion, words: tuple[str, ...], members: dict[int, list[str]], errors: np.ndarray
) -> Series:
    outputs, texts = np.array(list(members)), np.array(list(members.values()))
    varying = (texts != texts[0]).any(axis=0)
    marks = ["*" if varies else text for varies, text in zip(varying, texts[0], strict=True)]
    name = "".join(word + mark for word, mark in zip(words, [*marks, ""], strict=True))
    numbers = texts[:, varying].astype(float)
    numbered = numbers.shape[1] == 1 and len(np.unique(numbers)) == len(numbers)
    along = numbers[:, 0] if numbered else np.arange(1.0, len(outputs) + 1)
    outputs, along = outputs[along.argsort()], np.sort(along)
    shown = np.linspace(0, len(outputs) - 1, min(len(outputs), _MOST_SHOWN)).round().astype(int)
    results = results_of(expansion, outputs[shown].tolist())
    return Series(
        name,
        outputs.tolist(),
        errors[outputs],
        numbered,
        shown,
        along[shown],
        results.mean_,
        results.variance_,
        results.quantiles([LEVELS[0], LEVELS[-1]]),
        results.sobol_first_,
        results.sobol_total_,
    )
