"""Cross-validate the whole of the learning, and average what the candidates found.

Each fold learns its basis, prior and noise without its held-out runs. Each of those runs is then
predicted from all the others, so the error still belongs to nearly the full number of runs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import nnls

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.candidate import Candidate, Part
from gradpce.recovery.bayes.estimate import mean_square
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import onto, union
from gradpce.recovery.folds import RandomState, assign_folds

# A candidate is dropped once its error is this many times the best's, over this many runs.
_HOPELESS, FAIR_TRIAL = 2.5, 5
# A loss below this share of the regression's may not survive the projection onto polynomials.
_UNPROVEN = 1e-4
# A candidate's reach counts against it beyond this.
_FAIR_REACH = 4.0
_RESAMPLINGS, _LEAST_WEIGHT = 40, 0.1
# Weights are drawn towards each other, as if by this many runs on which the errors were unrelated.
_SHRINKAGE = 2.0

C = TypeVar("C", bound=Candidate)


class Blend(NamedTuple):
    """The expansions `members` (P, M) on `basis`, to be averaged with `weights` (M,).

    `errors` (N,) are the average's on held-out values. `losses`, `lost`
    and `reach` (M,) are as in `Candidate`.
    """

    basis: Basis
    members: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    losses: np.ndarray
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
            field: list[Candidate] = [*rivals, *candidates]
            best = min(max(c.loss(seen), c.loss()) for c in field)
            best += _UNPROVEN * min((c.loss() for c in rivals), default=0)
            candidates = [c for c in candidates if _goes_on(c, seen, best)]
        tick()
    return candidates


def _goes_on(candidate: Candidate, seen: np.ndarray, best: float) -> bool:
    if not (seen.all() or np.isnan(candidate.errors).any()):
        return np.isfinite(candidate.loss()).item()  # it is scored already, and waiting is free
    # A specialist is far ahead where it helps at all, so more runs soon tell.
    lead = (_HOPELESS - 1) * (FAIR_TRIAL / seen.sum() if candidate.specialist else 1)
    return bool(candidate.loss() <= best * (1 + lead) ** 2)


def blend(candidates: Sequence[Candidate]) -> Blend:
    """Refine the first candidate, and others that deserve a weight, and put them on one basis."""
    held_out, first = np.column_stack([c.errors for c in candidates]), candidates[0]
    weights, errors = _stack(held_out, np.full(len(candidates), _UNPROVEN * first.loss()))
    parts: dict[Candidate, Part] = {}
    error = mean_square(errors)
    # A refined candidate may disappoint, and so bring in one that had no weight.
    while new := [
        c for c, w in zip(candidates, weights, strict=True) if (w or c is first) and c not in parts
    ]:
        # A projection may overflow, and then says so in `lost`.
        with np.errstate(over="ignore", invalid="ignore"):
            parts |= {c: c.part(error) for c in new}
        weights = _stack(held_out, _unseen(candidates))[0]

    candidates, held_out = list(parts), np.column_stack([c.errors for c in parts])
    basis = union([part.basis for part in parts.values()])
    members = np.hstack([onto(basis, own, coef[:, None]) for own, coef in parts.values()])
    weights, errors = _stack(held_out, _unseen(candidates) + _stray(members, candidates))
    losses, lost, reach = np.transpose([(c.loss(), c.lost, c.reach) for c in candidates])
    share = float(np.average([c.runs.known.any() for c in candidates], weights=weights))
    return Blend(basis, members, weights, errors, losses, lost, reach, share)


def _unseen(candidates: Sequence[Candidate]) -> np.ndarray:
    """Return the mean squared errors that come on top of the held-out ones, less a common part."""
    losses, lost, reach = np.transpose([(c.loss(), c.lost, c.reach) for c in candidates])
    # What the terms of a better candidate miss, the first misses too, within reason.
    lost[0] = min(min(lost[losses < losses[0]], default=0), 4 * losses[0])
    return np.asarray(lost - lost.min() + losses * np.maximum((reach / _FAIR_REACH) ** 2 - 1, 0))


def _stray(members: np.ndarray, candidates: Sequence[Candidate]) -> np.ndarray:
    """Return the mean squared error that each member seems to have away from the runs.

    Two expansions may differ far more over the whole distribution than at the held-out runs. Each
    takes the blame in proportion to its error there, and more if its variance is far above the
    values'. It is judged by the member that blames it least.
    """
    if len(candidates) == 1:
        return np.zeros(1)
    held_out = np.column_stack([c.errors for c in candidates])
    losses, lost = np.transpose([(c.loss() + 1e-100, c.lost) for c in candidates])
    everywhere = np.sum((members[:, :, None] - members[:, None]) ** 2, axis=0)
    at_runs = np.mean((held_out[:, :, None] - held_out[:, None]) ** 2, axis=0)
    excess = np.maximum(everywhere - 2 * (at_runs + lost[:, None] + lost), 0)
    suspicion = (losses + lost) * np.maximum(np.sum(members[1:] ** 2, axis=0) / 2, 1) ** 2
    blame = excess * (suspicion[:, None] / (suspicion[:, None] + suspicion))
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
    count, losses = len(errors), np.mean(errors**2, axis=0)
    unit = np.min(losses + unseen) ** 0.5 + 1e-150
    apart = np.diag(np.sqrt(unseen + _SHRINKAGE / count * losses))
    counts = np.random.default_rng(0).multinomial(count, np.ones(count) / count, _RESAMPLINGS)
    found = np.zeros((_RESAMPLINGS, len(unseen)))
    for weights, times in zip(found, counts, strict=True):
        # Any multiple of the least-squares solution of this system is the best convex mix.
        rows = np.vstack([np.sqrt(times / count)[:, None] * errors, apart]) / unit
        system = np.vstack([np.ones(len(unseen)), rows])
        weights[:] = nnls(system, np.eye(1, len(system))[0], maxiter=100)[0] + 1e-100
        weights /= weights.sum()
    found = found * (found.mean(axis=0) >= _LEAST_WEIGHT)
    fair = (counts == 0).T @ found + 1e-9 * found.mean(axis=0)
    return found.sum(axis=0) / found.sum(), (fair * errors).sum(axis=1) / fair.sum(axis=1)
