"""Heavy tails, which make the expansion sparse, by expectation propagation (Minka, 2001).

A coefficient is Gaussian with its typical variance times one of `SCALES`, drawn with probabilities
that are learnt. The linear algebra needs a single Gaussian for each term. That stand-in is chosen
to give the posterior mean, and within limits the variance, that the mixture would give.
"""

from typing import NamedTuple

import numpy as np

# The three smallest are for coefficients that are zero, which should not drag the others down.
SCALES = 10.0 ** np.array([-12, -9, -6, -3, -2, -1, 0, 1, 2, 3, 4])
# To start from, a log-normal law of mean 1. It counts as much as this many well-measured terms.
INITIAL_SHARES = np.exp(-((np.log(SCALES) / 2.5 + 1.25) ** 2) / 2)
INITIAL_SHARES[:3] = 0.005
INITIAL_SHARES /= INITIAL_SHARES.sum()
_INITIAL_WEIGHT = 10.0


class Cavity(NamedTuple):
    """What the data say of each coefficient when its own prior is left out.

    That is an `estimate` and its `precision`. `freedom`, from 0 to 1, is how far the data rather
    than the prior decided the coefficient.
    """

    estimate: np.ndarray
    precision: np.ndarray
    freedom: np.ndarray

    @staticmethod
    def of(
        mean: np.ndarray, variance: np.ndarray, pull: np.ndarray, freedom: np.ndarray
    ) -> "Cavity":
        """Divide out the stand-ins' `mean` and `variance`; the data moved each mean by `pull`."""
        freedom = np.clip(freedom, 1e-8, 1 - 1e-9)
        return Cavity(mean + pull / freedom, freedom / (1 - freedom) / variance, freedom)


class Mixture:
    """Each coefficient's posterior under the heavy-tailed prior: one Gaussian for each scale."""

    def __init__(self, cavity: Cavity, typical: np.ndarray, shares: np.ndarray) -> None:
        self._cavity, self._typical = cavity, typical
        signal = SCALES[:, None] * (cavity.precision * typical)
        self._shrunk = 1 / (1 + signal)
        self._kept = signal * self._shrunk  # 1 - shrunk, without the cancellation
        self._score = cavity.precision * cavity.estimate**2
        log_odds = np.log(shares)[:, None] + (np.log(self._shrunk) - self._score * self._shrunk) / 2
        odds = np.exp(log_odds - log_odds.max(axis=0))
        self._probability = odds / odds.sum(axis=0)

    def squares_and_freedom(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared posterior means over their scales, and the degrees of freedom."""
        squares = self._typical * self._score * self._average(self._shrunk * self._kept)
        return squares, self._average(self._kept)

    def shares(self) -> np.ndarray:
        """Return the probability of each scale, as the well-measured terms suggest."""
        counts = self._probability @ self._cavity.freedom + _INITIAL_WEIGHT * INITIAL_SHARES
        return counts / counts.sum()

    def stand_ins(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of each term's Gaussian stand-in."""
        estimate, precision, freedom = self._cavity
        shrunk, kept = self._average(self._shrunk), self._average(self._kept)
        # Doubt about the scale widens the posterior. All terms move at once, so it is capped:
        # without the cap the iteration can diverge.
        doubt = self._score * self._average((self._shrunk - shrunk) ** 2)
        doubt = np.minimum(doubt, np.minimum(shrunk, freedom) / 2)
        variance = (kept + doubt) / (shrunk - doubt) / precision
        return -estimate * doubt / (shrunk - doubt), np.clip(variance, 1e-40, 100)

    def _average(self, by_scale: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->j", self._probability, by_scale)
