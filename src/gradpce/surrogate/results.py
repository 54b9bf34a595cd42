"""What a fitted estimator tells about its expansion."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from gradpce.errors import InputError
from gradpce.surrogate import statistics
from gradpce.surrogate.expansion import Expansion


class Results:
    """The fitted attributes of `SparsePCE`, worked out when they are asked for.

    Shapes are those for a vector y. With y of shape (N, m), all that belongs to an output gains a
    first axis of length m.
    """

    _expansion: Expansion

    @property
    def coef_(self) -> np.ndarray:
        """The coefficients on the orthonormal basis: (P,)."""
        return self._by_output(self._fitted().coef)

    @property
    def indices_(self) -> np.ndarray:
        """The degree of each input in each term, for all outputs: (P, d)."""
        return self._fitted().basis.indices

    @property
    def degree_(self) -> int:
        """The highest total degree in the basis."""
        return int(self.indices_.sum(axis=1).max())

    @property
    def method_(self) -> str:
        """The method that ran: "l1" if `delta` or `solver` was set."""
        return self._fitted().method

    @property
    def input_names_(self) -> list[str]:
        """The inputs, in the order of every result's last axis."""
        return list(self._fitted().input_names)

    @property
    def output_names_(self) -> list[str]:
        """The outputs."""
        return list(self._fitted().output_names)

    @property
    def n_samples_(self) -> int:
        """The number of samples."""
        return self._fitted().n_samples

    @property
    def n_gradients_(self) -> Any:
        """The number of samples with at least one derivative."""
        return self._quality("n_gradients")

    @property
    def mean_(self) -> Any:
        """The output's mean under the inputs' distributions."""
        return self._statistic(statistics.mean)

    @property
    def variance_(self) -> Any:
        """The output's variance under the inputs' distributions."""
        return self._statistic(statistics.variance)

    @property
    def sobol_first_(self) -> np.ndarray:
        """Each input's share of the variance, acting alone: (d,). NaN without any variance."""
        return self._statistic(statistics.sobol_first)

    @property
    def sobol_total_(self) -> np.ndarray:
        """Each input's share of the variance, with all its interactions: (d,)."""
        return self._statistic(statistics.sobol_total)

    @property
    def sobol_pairs_(self) -> np.ndarray:
        """The share of the variance in the interaction of exactly two inputs: (d, d)."""
        return self._statistic(statistics.sobol_pairs)

    @property
    def mean_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the mean: (2,). NaN unless method "auto" ran."""
        return self._interval("mean")

    @property
    def variance_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the variance: (2,)."""
        return self._interval("variance")

    @property
    def sobol_first_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the first-order indices: (d, 2)."""
        return self._interval("sobol_first", len(self.input_names_))

    @property
    def sobol_total_interval_(self) -> np.ndarray:
        """Lower and upper bounds of the total indices: (d, 2)."""
        return self._interval("sobol_total", len(self.input_names_))

    @property
    def interval_level_(self) -> float:
        """The probability with which each interval is meant to hold."""
        found = (quality.intervals for quality in self._fitted().qualities)
        return next((intervals.level for intervals in found if intervals), np.nan)

    @property
    def cv_error_(self) -> Any:
        """The RMS error of held-out values over their standard deviation. NaN at a given δ."""
        return self._quality("cv_error")

    @property
    def delta_(self) -> Any:
        """The bound δ on the stacked residual, in the output's units."""
        return self._quality("delta")

    @property
    def duality_gap_(self) -> Any:
        """The ℓ1 solve's relative duality gap. NaN for a method that has none."""
        return self._quality("gap")

    @property
    def status_(self) -> Any:
        """Whether the solve was "ok", or else what went wrong."""
        return self._quality("status")

    @property
    def details_(self) -> Any:
        """What the method chose on the way. Its keys may change from one release to the next."""
        return self._quality("details")

    def quantiles(self, q: ArrayLike) -> Any:
        """The output's quantiles at the levels `q`, from 65,536 fixed quasi-random points."""
        expansion, levels = self._fitted(), np.asarray(q, dtype=float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"quantile levels lie between 0 and 1, so {levels} will not do")
        result = statistics.quantiles(expansion.basis, expansion.coef, levels)
        return self._by_output(np.moveaxis(result, -1, 0))

    def _fitted(self) -> Expansion:
        if "_expansion" not in vars(self):
            raise NotFittedError("This SparsePCE is not fitted yet: call 'fit' first")
        return self._expansion

    def _by_output(self, results: np.ndarray) -> Any:
        if not self._fitted().flat:
            return results
        return results[0] if results.ndim > 1 else results.tolist()[0]

    def _statistic(self, function: Any) -> Any:
        expansion = self._fitted()
        return self._by_output(function(expansion.basis.indices, expansion.coef))

    def _quality(self, name: str) -> Any:
        return self._by_output(self._fitted().figures(name))

    def _interval(self, name: str, *shape: int) -> np.ndarray:
        bounds = [
            getattr(one.intervals, name) if one.intervals else np.full((*shape, 2), np.nan)
            for one in self._fitted().qualities
        ]
        return self._by_output(np.array(bounds))
