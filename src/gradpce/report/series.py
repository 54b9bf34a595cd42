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
    `along` (n,) is where each lies on the `axis`: a curve's own, or else the number in its name, or
    its place. `band` (n, 2) holds the 5% and 95% quantiles, and `first` and `total` (n, d) are the
    Sobol indices.
    """

    name: str
    outputs: list[int]
    errors: np.ndarray
    axis: str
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

    @property
    def scale(self) -> str:
        """It is "log" if that spaces the steps more evenly, as it does for a sweep of frequency."""
        x = self.along
        if x.min() <= 0 or x.max() < 30 * x.min():
            return "linear"
        even = np.linspace(0, 1, len(x))
        gaps = [abs((np.sort(u) - u.min()) / np.ptp(u) - even).max() for u in (x, np.log(x))]
        return "log" if gaps[1] < gaps[0] else "linear"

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
    """Each curve with an axis, and each set of outputs whose names differ only in their numbers."""
    left = {name: output for output, name in enumerate(expansion.output_names)}
    found = [
        (
            f"{curve}_*",
            np.array([left.pop(f"{curve}_{k}") for k in range(len(points))]),
            axis,
            points,
        )
        for curve, (axis, points) in expansion.axes.items()
        if len(points) > 1
    ]
    groups: dict[tuple[str, ...], dict[int, list[str]]] = {}
    for name, output in left.items():
        parts = _NUMBER.split(name)
        groups.setdefault(tuple(parts[::2]), {})[output] = parts[1::2]
    found += [_numbered(words, group) for words, group in groups.items() if len(group) >= _SHORTEST]
    errors = expansion.figures("cv_error")
    return [_series(expansion, errors, *one) for one in found]


def apart(expansion: Expansion, series: Sequence[Series]) -> list[int]:
    """The outputs to describe one by one: all of a few, and else those in no series."""
    count = len(expansion.output_names)
    taken = {output for one in series for output in one.outputs} if count > FEW else set()
    return [output for output in range(count) if output not in taken]


def described(expansion: Expansion, series: Sequence[Series]) -> list[int]:
    """The outputs that get a section. A series is represented by the one that varies most."""
    chosen = [*apart(expansion, series)[:MOST_SECTIONS], *(one.widest for one in series)]
    return sorted(set(chosen[: 2 * MOST_SECTIONS]))


def _numbered(
    words: tuple[str, ...], members: dict[int, list[str]]
) -> tuple[str, np.ndarray, str, np.ndarray]:
    """The name, the outputs in order, the axis and its points, of a series known by its names."""
    outputs, texts = np.array(list(members)), np.array(list(members.values()))
    varying = (texts != texts[0]).any(axis=0)
    marks = ["*" if varies else text for varies, text in zip(varying, texts[0], strict=True)]
    name = "".join(word + mark for word, mark in zip(words, [*marks, ""], strict=True))
    numbers = texts[:, varying].astype(float)
    numbered = numbers.shape[1] == 1 and len(np.unique(numbers)) == len(numbers)
    along = numbers[:, 0] if numbered else np.arange(1.0, len(outputs) + 1)
    axis = f"{'number in the name' if numbered else 'place among the outputs'} {name}"
    return name, outputs[along.argsort()], axis, np.sort(along)


def _series(
    expansion: Expansion,
    errors: np.ndarray,
    name: str,
    outputs: np.ndarray,
    axis: str,
    along: np.ndarray,
) -> Series:
    shown = np.linspace(0, len(outputs) - 1, min(len(outputs), _MOST_SHOWN)).round().astype(int)
    results = results_of(expansion, outputs[shown].tolist())
    return Series(
        name,
        outputs.tolist(),
        errors[outputs],
        axis,
        shown,
        along[shown],
        results.mean_,
        results.variance_,
        results.quantiles([LEVELS[0], LEVELS[-1]]),
        results.sobol_first_,
        results.sobol_total_,
    )
