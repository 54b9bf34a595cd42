"""Cross-validate the whole of the learning, and average what the folds found.

Each fold learns its basis, prior and noise without its held-out runs. Each of those runs is then
predicted from all the others, so the error flatters nothing that was chosen, and still belongs to
nearly the full number of runs.
"""

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.auto.estimate import N_DRAWS, Estimate
from gradpce.recovery.auto.learner import Learner
from gradpce.recovery.auto.runs import Runs
from gradpce.recovery.auto.terms import Limits, keys, positions
from gradpce.recovery.fit import Progress
from gradpce.recovery.folds import RandomState, assign_folds

_MAX_HELD_OUT = 200
# A candidate is dropped once its error is this many times the other's, over this many runs.
_HOPELESS, _FAIR_TRIAL = 2.0, 5


class Candidate:
    """One way to use the runs, with or without their gradients: a learner for each fold."""

    def __init__(self, runs: Runs, limits: Limits) -> None:
        self.runs, self._limits = runs, limits
        self.learners: list[Learner] = []
        self._expected_errors: list[float] = []
        self.errors, self._expected_squares = np.full((2, len(runs)), np.nan)

    def add_fold(self, held: np.ndarray) -> None:
        """Learn without the runs marked in `held`, and score on them. A single run is kept."""
        learner = Learner(self.runs if held.all() else self.runs.subset(~held), self._limits)
        learner.learn()
        learner.switch_to(self.runs)
        if not held.all():
            samples = np.flatnonzero(held)
            self.errors[samples], self._expected_squares[samples] = learner.leave_one_out(samples)
            self._expected_errors.append(learner.expected_error())
        self.learners.append(learner)

    def overconfidence(self) -> float:
        """Return the held-out errors over those that the posterior expected, or 1 if smaller."""
        expected = np.nansum(self._expected_squares)
        return max(1.0, np.sqrt(np.nansum(self.errors**2) / expected)) if expected else 1.0

    def tail_factor(self) -> float:
        """Return the error expected everywhere over that expected at the held-out runs, up to 1.5.

        A polynomial errs most in the tails and corners, which a few dozen runs usually miss.
        """
        if not self._expected_errors:
            return 1.0
        ratio = np.mean(self._expected_errors) / np.nanmean(self._expected_squares)
        return float(np.clip(np.sqrt(ratio), 1, 1.5))


def fit_ensemble(
    runs: Runs, limits: Limits, random_state: RandomState, progress: Progress
) -> Estimate:
    """Fit with and without gradients, and mix the two as the held-out values advise."""
    candidates = [Candidate(runs, limits)]
    if runs.known.any() and len(runs) >= _FAIR_TRIAL:
        candidates.append(Candidate(runs.without_gradients(), limits))
    n_folds, n_used = _count_folds(runs)
    folds = assign_folds(runs.points, runs.known.sum(axis=1) > 0, n_folds, random_state)
    n_used = min(n_used, folds.max() + 1)
    for fold in range(n_used):
        for candidate in candidates:
            candidate.add_fold(folds == fold)
        if (folds <= fold).sum() >= _FAIR_TRIAL:
            losses = np.sqrt([np.nansum(candidate.errors**2) for candidate in candidates])
            candidates = [candidates[n] for n in np.flatnonzero(losses <= _HOPELESS * losses.min())]
        progress((fold + 1) / (n_used + 1))
    return _average(candidates, _stacking_weights(candidates))


def _count_folds(runs: Runs) -> tuple[int, int]:
    """Return how many folds to make, and how many of them to use.

    Many rows make a fold dear, and leave less to gain from averaging folds.
    """
    if runs.n_rows <= 500:
        return (6, 6) if runs.n_rows <= 100 else (4, 4)
    n_used = 2 if runs.n_rows <= 1000 or len(runs) < 40 else 1
    return max(4, len(runs) // _MAX_HELD_OUT), n_used


def _stacking_weights(candidates: list[Candidate]) -> np.ndarray:
    """Return the convex weights with the least held-out error."""
    if len(candidates) == 1:
        return np.ones(1)
    first, second = (np.nan_to_num(candidate.errors) for candidate in candidates)
    difference = first - second
    share = np.clip(first @ difference / (difference @ difference + 1e-300), 0, 1)
    return np.array([1 - share, share])


def _average(candidates: list[Candidate], weights: np.ndarray) -> Estimate:
    """Refine each learner on all the runs, and put their weighted mean on one basis."""
    indices = np.vstack([learner.basis.indices for c in candidates for learner in c.learners])
    indices = indices[np.sort(np.unique(keys(indices), return_index=True)[1])]
    known, rng = keys(indices), np.random.default_rng(0)
    coef, draws, noise = np.zeros(len(indices)), [], 0.0
    for candidate, weight in zip(candidates, weights, strict=True):
        share = weight / len(candidate.learners)
        for learner in candidate.learners if weight else []:
            learner.settle(6 if len(candidate.learners) == 1 else 2)
            where = positions(known, keys(learner.basis.indices))
            coef[where] += share * learner.coef
            noise += share * learner.noise[0]
            deviations = learner.posterior.deviations(int(np.ceil(share * N_DRAWS)), rng)
            draws.append(np.zeros((len(indices), deviations.shape[1])))
            draws[-1][where] = learner.coef[:, None] + candidate.overconfidence() * deviations
    used = coef != 0
    used[0] = True
    return Estimate(
        Basis(candidates[0].runs.families, indices[used]),
        coef[used],
        np.hstack(draws)[used, :N_DRAWS],
        errors=weights @ [candidate.errors for candidate in candidates],
        noise=noise,
        gradient_weight=float(weights @ [candidate.runs.known.any() for candidate in candidates]),
        tail_factor=float(weights @ [candidate.tail_factor() for candidate in candidates]),
    )
