"""Many outputs as linear combinations of the few that were fitted, which are called members."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from gradpce.basis.algebra import positions, union
from gradpce.recovery.posterior import Posterior

Posteriors = Sequence[Posterior | None]

_POINTS_AT_ONCE = 256
BY_OUTPUT = ("offsets", "widths", "leftovers", "cv_errors", "n_gradients", "own")


@dataclass(frozen=True)
class Combination:
    """Output j's polynomial is `offsets[j]` plus `weights[j]` (m, R) times the members'.

    Its error is `widths[j]` times the same sum of the members' errors, plus noise of the size
    `leftovers[j]`, which together give the error on held-out runs. `own[j]` is the member that
    the output is, or else -1. `held_out` (R, N) are the members' polynomials at held-out runs.
    Their draws are `coupled`, except in files of version 2.
    """

    weights: sparse.csr_array
    offsets: np.ndarray
    widths: np.ndarray
    leftovers: np.ndarray
    cv_errors: np.ndarray
    n_gradients: np.ndarray
    own: np.ndarray
    held_out: np.ndarray | None = None
    coupled: bool = True

    @property
    def members(self) -> np.ndarray:
        """The members' positions among the outputs."""
        return np.flatnonzero(self.own >= 0)

    def select(self, outputs: Any) -> "Combination":
        """Some outputs, as combinations of all the members."""
        return replace(
            self, **{key: getattr(self, key)[outputs] for key in ("weights", *BY_OUTPUT)}
        )

    def combined(self, of_members: np.ndarray) -> np.ndarray:
        """The outputs' linear parts along the last axis, from the members'."""
        flat = of_members.reshape(-1, of_members.shape[-1])
        return (self.weights @ flat.T).T.reshape(*of_members.shape[:-1], -1)

    def std(self, posteriors: Posteriors, xi: np.ndarray) -> np.ndarray:
        """The standard deviations of the outputs' errors (N, m), from the members' posteriors."""
        if not any(posteriors):
            return np.zeros((len(xi), len(self.own)))
        inherited = self.inherited(posteriors, self.covariances(posteriors, xi))
        return np.hypot(self.widths * inherited, self.leftovers)

    def covariances(self, posteriors: Posteriors, xi: np.ndarray) -> Iterator[np.ndarray]:
        """That of the members' errors at each point, in units of their stated errors."""
        members = [one for one in posteriors if one]
        units = np.array([one.error or 1.0 for one in members])
        noise = np.diag(([one.noise for one in members] / units) ** 2)
        for start in range(0, len(xi) if members else 0, _POINTS_AT_ONCE):
            errors = [one.errors(xi[start : start + _POINTS_AT_ONCE]) for one in members]
            for at_point in np.stack(errors, axis=1) / units[:, None]:
                covariance = at_point @ at_point.T / at_point.shape[1]
                yield noise + (covariance if self.coupled else np.diag(np.diag(covariance)))

    def inherited(self, posteriors: Posteriors, covariances: Iterable[np.ndarray]) -> np.ndarray:
        """The size (N, m) of the members' errors in each output, for N `covariances`."""
        units = {r: one.error or 1.0 for r, one in enumerate(posteriors) if one}
        weights = self.weights[:, list(units)].toarray() * list(units.values())
        sizes = abs(weights).max(axis=1).clip(np.finfo(float).tiny)
        weights /= sizes[:, None]
        variances = [np.einsum("jr,jr->j", weights @ one, weights) for one in covariances]
        return np.asarray(sizes * np.sqrt(np.maximum(variances, 0)))

    def posterior(self, output: int, posteriors: Posteriors, n_samples: int) -> Posterior | None:
        """That of one output, if the members have any and the output varies."""
        weights, leftover = self.weights[[output]].toarray()[0], self.leftovers[output]
        used = [r for r, one in enumerate(posteriors) if one]
        if not used or not (weights.any() or leftover):
            return None
        members, weights = [one for one in posteriors if one], weights[used]
        total = summed(members, weights, self.widths[output] * weights, self.coupled)
        total.coef[0] += self.offsets[output]
        # The leftover's own mean is known only as well as the runs sample it.
        draws = np.random.default_rng(1).standard_normal(total.deviations.shape[1])
        total.deviations[0] += leftover / np.sqrt(n_samples) * draws
        return replace(total, noise=float(np.hypot(total.noise, leftover)))


def summed(
    parts: Sequence[Posterior], weights: np.ndarray, widths: np.ndarray, coupled: bool
) -> Posterior:
    """The sum of each part times its weight, with each part's error times its width."""
    basis = union([part.basis for part in parts])
    count = min(part.deviations.shape[1] for part in parts)
    coef, deviations, noises = np.zeros(basis.size), np.zeros((basis.size, count)), np.zeros(2)
    for k in np.flatnonzero(weights).tolist():
        part, where = parts[k], positions(basis, parts[k].basis)
        coef[where] += weights[k] * part.coef
        # Every fit draws with the same seed, and a shift makes the draws independent.
        shift = 0 if coupled else 2 * k
        deviations[where] += widths[k] * np.roll(part.deviations[:, :count], shift, axis=1)
        noises = np.hypot(noises, widths[k] * np.array([part.noise, part.gradient_noise]))
    return Posterior(basis, coef, deviations, *noises.tolist())
