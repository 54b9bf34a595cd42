"""A system that fails if any of its conditions holds, by the best guess and by the draws."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.recovery.posterior import N_DRAWS
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.reliability.conditions import Condition
from gradpce.statistics.reliability.margin import Margin
from gradpce.surrogate.expansion import Expansion


class LimitState:
    """The `margins` of all conditions, at standardized points (N, d) of the inputs as `fitted`.

    The system fails where the largest is positive. `space` has the inputs as they are now.
    """

    def __init__(
        self, expansion: Expansion, conditions: Sequence[Condition], krige: bool = True
    ) -> None:
        self.fitted = expansion.source or expansion
        self.space = NormalSpace(expansion.joint, self.fitted.joint)
        self.margins = [Margin(self.fitted, one, krige) for one in conditions]
        known = [one.at_runs for one in self.margins if one.at_runs is not None]
        self.at_runs = np.max(known, axis=0) if known else None

    def under(self, joint: Joint) -> "LimitState":
        """The same for other inputs."""
        other = copy(self)
        other.space = NormalSpace(joint, self.fitted.joint)
        return other

    def each(self, xi: np.ndarray) -> np.ndarray:
        """Each condition's margin: (N, C)."""
        return np.column_stack([margin.estimate(xi) for margin in self.margins])

    def estimate(self, xi: np.ndarray) -> np.ndarray:
        """The system's margin: (N,)."""
        return np.asarray(self.each(xi).max(axis=1))

    def draws(self, xi: np.ndarray, count: int = N_DRAWS) -> np.ndarray:
        """The system's margin by each of `count` draws: (N, count)."""
        random, worst = np.random.default_rng(1), np.full((len(xi), count), -np.inf)
        for margin, shifts in zip(self.margins, self._shifts, strict=True):
            own = margin.estimate(xi) + np.nan_to_num(margin.noise) * random.normal(size=len(xi))
            np.maximum(worst, own[:, None] + margin.errors(xi, count) + shifts[:count], out=worst)
        return worst

    @cached_property
    def _shifts(self) -> np.ndarray:
        sizes = [np.hypot(np.nan_to_num(one.bias), self._slip(one)) for one in self.margins]
        return np.random.default_rng(2).standard_normal((N_DRAWS, len(sizes))).T * np.c_[sizes]

    def _slip(self, margin: Margin) -> float:
        """Past the outputs that the runs reach, a fit is taken to keep only half of its digits."""
        reached = margin.at_runs
        if reached is None:
            share = 1 / self.fitted.n_samples
            reached = np.quantile(margin.estimate(self.fitted.joint.typical), [share, 1 - share])
        gap = max(0.0, -reached.max(), reached.min())
        error = min(np.nan_to_num(margin.part.qualities[0].cv_error), 1)
        return float(gap * np.sqrt(error)) if margin.certain is None else 0.0
