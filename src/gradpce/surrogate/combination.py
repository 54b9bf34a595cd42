"""Many outputs as combinations of the few that were fitted, which are called members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from gradpce.recovery.uncertainty import Uncertainty
from gradpce.surrogate.quality import Quality
from gradpce.surrogate.sums import Addends
from gradpce.surrogate.transforms import Transform


@dataclass(frozen=True)
class Mixing:
    """Output j's polynomial is `offsets[j]` plus `weights[j]` (m, R) times the members'.

    `members` (R,) are their positions among the outputs. The members' errors are not independent,
    and `widths` (m,) is the factor by which held-out runs showed that to matter. `leftovers` (m,)
    is the standard deviation of what no combination explains. `observed` (N, m) may be None.
    """

    members: np.ndarray
    weights: sparse.csr_array
    offsets: np.ndarray
    widths: np.ndarray
    leftovers: np.ndarray
    cv_errors: np.ndarray
    n_gradients: np.ndarray
    observed: np.ndarray | None

    def combined(self, of_members: np.ndarray) -> np.ndarray:
        """The outputs' linear parts along the last axis, from the members'."""
        flat = of_members.reshape(-1, of_members.shape[-1])
        return (self.weights @ flat.T).T.reshape(*of_members.shape[:-1], -1)

    def std(self, of_members: np.ndarray) -> np.ndarray:
        """The standard deviations of the outputs' errors (N, m), from the members' (N, R)."""
        variances = (self.weights.power(2) @ of_members.T**2).T
        return np.hypot(self.widths * np.sqrt(variances), self.leftovers)


class MixedQualities(Sequence[Quality]):
    """Each output's `Quality`, made when it is asked for.

    What only a solve has, such as its status, is that of the member with the largest share, given
    the members' `spreads` (R,).
    """

    def __init__(
        self,
        mixing: Mixing,
        fitted: Sequence[Quality],
        transforms: Sequence[Transform],
        spreads: np.ndarray,
        n_samples: int,
    ) -> None:
        self._n_samples = n_samples
        self._mixing, self._fitted, self._transforms = mixing, fitted, transforms
        self._places = {output: r for r, output in enumerate(mixing.members.tolist())}
        shares = sparse.csr_array(abs(mixing.weights) @ sparse.diags_array(spreads))
        self._nearest = np.ravel(shares.argmax(axis=1))
        self._nearest[mixing.members] = np.arange(len(fitted))

    def __len__(self) -> int:
        return len(self._mixing.offsets)

    def __getitem__(self, output: int) -> Quality:  # type: ignore[override]
        mixing, output = self._mixing, range(len(self))[output]
        nearest = self._fitted[self._nearest[output]]
        if output in self._places:
            return nearest
        span = slice(*mixing.weights.indptr[output : output + 2])
        used, weights = mixing.weights.indices[span], np.zeros(len(self._fitted))
        weights[used] = mixing.weights.data[span]
        varies = len(used) or mixing.leftovers[output]
        drawn = any(one.posterior for one in self._fitted)
        observed = held_out = None
        if mixing.observed is not None:
            observed = mixing.observed[:, output]
            combined = mixing.offsets[output] + weights[used] @ self._held_out[used]
            held_out = self._transforms[output].inverse(combined)
        return replace(
            nearest,
            n_gradients=int(mixing.n_gradients[output]),
            cv_error=float(mixing.cv_errors[output]),
            delta=np.nan,
            stated_intervals=None,
            observed=observed,
            held_out=held_out,
            posterior=partial(self._uncertainty, output, weights) if varies and drawn else None,
        )

    def figures(self, name: str) -> np.ndarray:
        """One attribute of every `Quality`, without making them."""
        own = {"cv_error": self._mixing.cv_errors, "n_gradients": self._mixing.n_gradients}
        if name in own:
            return own[name].copy()
        figures = np.array([getattr(one, name) for one in self._fitted])[self._nearest]
        if name == "delta":
            figures[~np.isin(np.arange(len(self)), self._mixing.members)] = np.nan
        return np.asarray(figures)

    def _uncertainty(self, output: int, weights: np.ndarray) -> Uncertainty:
        mixing = self._mixing
        widths, leftover = mixing.widths[output] * weights, mixing.leftovers[output]
        total = self._addends.total(weights, widths, mixing.offsets[output], leftover)
        # The leftover's own mean is known only as well as the runs sample it.
        draws = np.random.default_rng(1).standard_normal(total.deviations.shape[1])
        total.deviations[0] += leftover / np.sqrt(self._n_samples) * draws
        return total

    @cached_property
    def _addends(self) -> Addends:
        return Addends([one.uncertainty for one in self._fitted])

    @cached_property
    def _held_out(self) -> np.ndarray:
        """The members' held-out values as their polynomials have them: (R, N)."""
        missing = np.full(self._n_samples, np.nan)
        return np.array(
            [
                missing if one.held_out is None else self._transforms[output].forward(one.held_out)
                for output, one in zip(self._places, self._fitted, strict=True)
            ]
        )
