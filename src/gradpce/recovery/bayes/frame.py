"""The axes along which kriging sees the runs, and the rows that it can afford."""

from dataclasses import dataclass, replace

import numpy as np

from gradpce.recovery.bayes.runs import Runs

# A value counts as much as this many of the most telling derivatives.
_WORTH_OF_A_VALUE = 3.0


@dataclass(frozen=True)
class Frame:
    """Orthonormal `axes` (d, d) as columns, and the `slope` (d,) of a trend to take away.

    `sizes` (d,), of mean 1, say how much the derivative along each axis varies, where `measured`.
    """

    axes: np.ndarray
    slope: np.ndarray
    sizes: np.ndarray
    measured: np.ndarray

    @staticmethod
    def of(runs: Runs, turned: bool) -> "Frame":
        """Keep the inputs' own axes, or turn them to those along which the gradient varies most."""
        measured = runs.known.sum(axis=0) >= 3
        known = runs.known & measured
        counts = np.maximum(known.sum(axis=0), 1)
        slope = np.where(known, runs.gradients, 0).sum(axis=0) / counts
        centred = (np.where(known, runs.gradients - slope, 0) / np.sqrt(counts))[:, measured]
        axes, sizes = np.eye(len(slope)), np.ones(len(slope))
        variances = (centred**2).sum(axis=0)
        # A mean gradient within its own sampling error is no trend, as among bumps.
        slope *= np.clip(
            1 - 3 * np.sum(variances / counts[measured]) / (slope @ slope + 1e-300), 0, 1
        )
        if turned:
            variances, axes[np.ix_(measured, measured)] = np.linalg.eigh(centred.T @ centred)
        if variances.any():
            sizes[measured] = np.maximum(variances / variances.mean(), 1e-9)
        return Frame(axes, slope, sizes, measured)

    def view(self, runs: Runs, most_rows: int) -> tuple[Runs, np.ndarray]:
        """Return at most `most_rows` rows along these axes, and the runs that they come from.

        The more a derivative varies, the more runs keep it.
        """
        gradients = np.nan_to_num(runs.gradients - self.slope) @ self.axes
        missing = (~runs.known @ np.abs(self.axes) > 0) | (self.sizes < 1e-7)
        worth = np.sqrt(np.append(_WORTH_OF_A_VALUE**2 * self.sizes.max(), self.sizes))
        rank = 1 + np.random.default_rng(0).permutation(len(runs))
        priority = worth / rank[:, None] * np.column_stack([rank > 0, ~missing])
        kept = priority > np.sort(np.append(priority, 0))[::-1][min(most_rows, priority.size)]
        seen = replace(
            runs,
            points=runs.points @ self.axes,
            values=runs.values - runs.points @ self.slope,
            gradients=np.where(kept[:, 1:], gradients, np.nan),
        )
        return seen.subset(kept[:, 0]), kept[:, 0]
