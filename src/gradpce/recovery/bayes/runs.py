"""The simulations of one output, brought to unit scale."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gradpce.basis.polynomials import Family


class Rows(NamedTuple):
    """The equations: the values, then the derivatives input by input.

    `sample` is each row's run, and `group` is 0 for a value or k + 1 for a derivative along k.
    """

    sample: np.ndarray
    group: np.ndarray
    data: np.ndarray


@dataclass(frozen=True)
class Runs:
    """`values` (N,) and `gradients` (N, d), NaN where missing, at distinct `points` (N, d).

    Runs with the same label in `clusters` (N,) lie so close that they are held out together.
    """

    families: tuple[Family, ...]
    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    clusters: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.gradients)

    @property
    def n_rows(self) -> int:
        """The number of equations: one for each value and each known derivative."""
        return len(self) + int(self.known.sum())

    @cached_property
    def rows(self) -> Rows:
        table = np.column_stack([self.values, self.gradients])
        group, sample = np.nonzero(~np.isnan(table.T))
        return Rows(sample, group, table[sample, group])

    def by_run(self, by_row: np.ndarray, missing: float = np.nan) -> np.ndarray:
        """Lay out a number for each row as (N, 1 + d): each run's value, then its derivatives."""
        table = np.full((len(self), 1 + len(self.families)), missing)
        table[self.rows.sample, self.rows.group] = by_row
        return table

    def subset(self, keep: np.ndarray) -> "Runs":
        parts = self.points, self.values, self.gradients, self.clusters
        return Runs(self.families, *(part[keep] for part in parts))

    def thinned(self, n_rows: int) -> "Runs":
        """Return a fixed random choice of runs with at most `n_rows` equations, or one run."""
        if self.n_rows <= n_rows:
            return self
        order = np.random.default_rng(0).permutation(len(self))
        count = np.searchsorted(np.cumsum(1 + self.known.sum(axis=1)[order]), n_rows, side="right")
        return self.subset(order[: max(count, 1)])

    def with_fewer_gradients(self, n_rows: int) -> "Runs":
        """Keep all values, and the gradients of a fixed random choice, `n_rows` numbers in all."""
        if self.known.sum() <= n_rows:
            return self
        order, gradients = np.random.default_rng(0).permutation(len(self)), self.gradients.copy()
        gradients[order[np.cumsum(self.known.sum(axis=1)[order]) > n_rows]] = np.nan
        return replace(self, gradients=gradients)

    def without_gradients(self) -> "Runs":
        return replace(self, gradients=np.full(self.points.shape, np.nan))

    def rescaled(self, offset: float, scale: float) -> "Runs":
        return replace(
            self, values=(self.values - offset) / scale, gradients=self.gradients / scale
        )

    def rounded(self) -> "Runs":
        """Drop the last digits, which change with the units and which a search would magnify."""
        points, values, gradients = (x.round(8) for x in (self.points, self.values, self.gradients))
        return replace(self, points=points, values=values, gradients=gradients)

    def spread(self) -> float:
        """Return the output's size: the spread of its values, unless they are too few to tell."""
        of_values = _root_mean_square(self.values - np.median(self.values))
        if of_values > 0 and len(self) > 4:
            return of_values
        return max(of_values, _root_mean_square(self.gradients[self.known]))


def _root_mean_square(x: np.ndarray) -> float:
    largest = np.abs(x).max(initial=0)  # divided out, so that squares neither overflow nor vanish
    return float(largest * np.sqrt(np.mean((x / largest) ** 2))) if largest else 0.0
