"""Cross-validate the whole of the learning, and average what the candidates found.

Each fold learns its basis, prior and noise without its held-out runs. Each of those runs is then
predicted from all the others, so the error still belongs to nearly the full number of runs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import nnls

from gradpce.basis.basis import Basis
from gradpce.recovery.auto.candidate import Candidate
from gradpce.recovery.auto.estimate import mean_square
from gradpce.recovery.auto.runs import Runs
from gradpce.recovery.auto.terms import onto, union
from gradpce.recovery.folds import RandomState, assign_folds

# A candidate is dropped once its error is this many times the best's, over this many runs.
_HOPELESS, FAIR_TRIAL = 2.5, 5
# A loss below this share of the regression's may not survive the projection onto polynomials.
_UNPROVEN = 1e-4
_RESAMPLINGS, _LEAST_WEIGHT = 40, 0.05
# Weights are drawn towards each other, as if by this many runs on which the errors were unrelated.
_SHRINKAGE = 5.0

C = TypeVar("C", bound=Candidate)


class Blend(NamedTuple):
    """The expansions `members` (P, M) on `basis`, to be averaged with `weights` (M,).

    `errors` (N,) are the average's on held-out values. `lost`
    and `reach` (M,) are as in `Candidate`.
    """

    basis: Basis
    members: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    lost: np.ndarray
    reach: np.ndarray
    gradient_weight: float


def make_folds(runs: Runs, random_state: RandomState) -> list[np.ndarray]:
    """Mark the runs that each fold holds out. Near-copies stay together."""
    n_folds = 6 if runs.n_rows <= 100 else 4
    folds = assign_folds(runs.clusters[:, None], runs.known.sum(axis=1) > 0, n_folds, random_state)
    return [folds == fold for fold in range(folds.max() + 1)]


def race(
    candidates: list[C],
    folds: list[np.ndarray],
    rivals: Sequence[Candidate],
    tick: Callable[[], None],
) -> list[C]:
    """Score `candidates` fold by fold, and return those that never fell far behind."""
    seen = np.zeros(len(folds[0]), bool)
    for held in folds:
        for candidate in candidates:
            candidate.add_fold(held)
        seen |= held
        if candidates and seen.sum() >= FAIR_TRIAL:
            # A rival's luck on the first few runs should not decide.
            best = min(max(c.loss(seen), c.loss()) for c in (*rivals, *candidates))
            best += _UNPROVEN * min((c.loss() for c in rivals), default=0)
            candidates = [c for c in candidates if c.loss() <= _HOPELESS**2 * best]
        tick()
    return candidates


def blend(candidates: Sequence[Candidate]) -> Blend:
    """Refine the first candidate, and others that deserve a weight, and put them on one basis."""
    held_out = np.column_stack([c.errors for c in candidates])
    weights, errors = _stack(held_out, np.full(len(candidates), _UNPROVEN * candidates[0].loss()))
    used = np.append(True, weights[1:] > 0)
    candidates = [c for c, keep in zip(candidates, used, strict=True) if keep]
    parts = [c.part(mean_square(errors)) for c in candidates]
    basis, held_out = union([part.basis for part in parts]), held_out[:, used]
    members = np.hstack([onto(basis, part.basis, part.coef[:, None]) for part in parts])
    lost = np.array([c.lost for c in candidates])
    # What a better candidate's terms miss, the first candidate misses too.
    missed = lost.copy()
    missed[0] = min((c.lost for c in candidates if c.loss() < candidates[0].loss()), default=0)
    weights, errors = _stack(held_out, missed - missed.min() + _stray(members, held_out, lost))
    share = float(weights @ [c.runs.known.any() for c in candidates] / weights.sum())
    reach = np.array([c.reach for c in candidates])
    return Blend(basis, members, weights, errors, lost, reach, share)


def _stray(members: np.ndarray, held_out: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Return the mean squared error that each member seems to have away from the runs.

    Two expansions may differ far more over the whole distribution than at the held-out runs. Each
    takes the blame in proportion to its error there, and is judged by the one it is closest to.
    """
    if len(lost) == 1:
        return np.zeros(1)
    everywhere = np.sum((members[:, :, None] - members[:, None]) ** 2, axis=0)
    at_runs = np.nanmean((held_out[:, :, None] - held_out[:, None]) ** 2, axis=0)
    losses = np.nanmean(held_out**2, axis=0) + 1e-300
    excess = np.maximum(everywhere - 2 * (at_runs + lost[:, None] + lost), 0)
    blame = excess * losses[:, None] / (losses[:, None] + losses)
    np.fill_diagonal(blame, np.inf)
    return np.asarray(blame.min(axis=1))


def _stack(errors: np.ndarray, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return convex weights for the columns of `errors` (N, M), and the errors of their average.

    `unseen` (M,) are mean squared errors that come on top. The weights are the mean of the best
    ones over resamplings of the runs, which steadies them. Each run is scored by the resamplings
    that lack it, so that the weights flatter nothing.
    """
    if len(unseen) == 1:
        return np.ones(1), errors[:, 0]
    scored = errors[known := ~np.isnan(errors[:, 0])]
    count, losses = len(scored), np.mean(scored**2, axis=0)
    unit = np.min(losses + unseen) ** 0.5 + 1e-150
    apart = np.diag(np.sqrt(unseen + _SHRINKAGE / count * losses))
    counts = np.random.default_rng(0).multinomial(count, np.ones(count) / count, _RESAMPLINGS)
    found = np.zeros((_RESAMPLINGS, len(unseen)))
    for weights, times in zip(found, counts, strict=True):
        # Any multiple of the least-squares solution of this system is the best convex mix.
        rows = np.vstack([np.sqrt(times / count)[:, None] * scored, apart]) / unit
        system = np.vstack([np.ones(len(unseen)), rows])
        weights[:] = nnls(system, np.eye(1, len(system))[0], maxiter=100)[0] + 1e-100
        weights /= weights.sum()
    found = found * (found.mean(axis=0) >= _LEAST_WEIGHT)
    fair, mixed = (counts == 0).T @ found + 1e-9 * found.mean(axis=0), np.full(len(errors), np.nan)
    mixed[known] = (fair * scored).sum(axis=1) / fair.sum(axis=1)
    return found.sum(axis=0) / found.sum(), mixed
