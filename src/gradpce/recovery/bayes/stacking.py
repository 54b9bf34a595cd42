"""Score candidates on held-out runs, drop those far behind, and average the rest.

Each fold learns its basis, prior and noise without its held-out runs. Each of those runs is then
predicted from all the others, so the error still belongs to nearly the full number of runs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import nnls

from gradpce.basis.algebra import on_one_basis
from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.bayes.projection import Part
from gradpce.recovery.bayes.terms import Limits

# A candidate is dropped once its error is this many times the best's, over this many runs.
_HOPELESS, FAIR_TRIAL = 2.5, 5
# For a specialist that factor is the first figure, plus a grace over the number of runs so far.
# With gradients it has more to gain, and so a longer grace.
_LEVEL, _GRACE = 1.05, {False: 3.0, True: 7.0}
# A loss below this share of the regression's may not survive the projection onto polynomials.
_UNPROVEN = 1e-4
_RESAMPLINGS, _LEAST_WEIGHT = 30, 0.07
# Weights are drawn towards each other, as if by this many runs on which the errors were unrelated.
_SHRINKAGE = 6.0


class Candidate(ABC):
    """One way of fitting the `runs`. `errors` (N,) are those of the held-out values.

    Some also keep `row_losses`: for each fold, the squared error of its values and derivatives.
    `part` sets `lost`, the mean squared error that its expansion has and that no fold shows.
    """

    specialist = False

    def __init__(self, runs: Observations, limits: Limits) -> None:
        self.runs, self.limits, self.lost = runs, limits, 0.0
        self.errors = np.full(len(runs), np.nan)
        self.row_losses: list[float] = []

    def loss(self, among: np.ndarray | slice = slice(None)) -> float:
        """Return the mean squared error of the held-out values."""
        return mean_square(self.errors[among])

    def score(self, held: np.ndarray, errors: np.ndarray) -> None:
        """Record the `errors` of all the rows of the `held` runs, values first."""
        self.errors[held] = errors[: held.sum()]
        self.row_losses.append(float(errors @ errors))

    @abstractmethod
    def add_fold(self, held: np.ndarray) -> None:
        """Learn without the runs marked in `held`, and score on them."""

    @abstractmethod
    def part(self, error: float) -> Part:
        """Return its fit of all the runs, which may leave out a small share of `error`."""


C = TypeVar("C", bound=Candidate)


class Stack(NamedTuple):
    """The expansions `members` (M, P) on `basis`, to be averaged with `weights` (M,).

    `errors` (N,) are the average's on held-out values, `lost` is as in `Candidate`, and
    `gradient_weight` is the weight of the members that used gradients.
    """

    basis: Basis
    members: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    lost: float
    gradient_weight: float

    @property
    def coef(self) -> np.ndarray:
        return np.asarray(self.weights @ self.members)


def successive_halving(
    candidates: list[C],
    folds: list[np.ndarray],
    rivals: Sequence[Candidate],
    tick: Callable[[], None],
    blind: float = 0.0,
) -> list[C]:
    """Score `candidates` fold by fold, and return those that neither broke down nor fell behind.

    `blind` is a mean squared error that any candidate may have, and that no fold can show.
    """
    seen = np.zeros(len(folds[0]), bool)
    for held in folds:
        for candidate in list(candidates):
            try:
                candidate.add_fold(held)
            except np.linalg.LinAlgError:
                if not rivals:
                    raise
                candidates = [c for c in candidates if c is not candidate]
        seen |= held
        if candidates and seen.sum() >= FAIR_TRIAL:
            # A rival's luck on the first few runs should not decide.
            field: list[Candidate] = [*rivals, *candidates]
            best = min(max(c.loss(seen), c.loss()) for c in field)
            best += blind + (_UNPROVEN * rivals[0].loss() if rivals else 0)
            candidates = [c for c in candidates if _goes_on(c, seen, best)]
        tick()
    return candidates


def _goes_on(candidate: Candidate, seen: np.ndarray, best: float) -> bool:
    if not (seen.all() or np.isnan(candidate.errors).any()):
        return np.isfinite(candidate.loss()).item()  # it is scored already, and waiting is free
    # A specialist is far ahead where it helps at all, so more runs soon tell.
    limit = _HOPELESS
    if candidate.specialist:
        limit = _LEVEL + _GRACE[bool(candidate.runs.known.any())] / seen.sum()
    return bool(candidate.loss() <= best * limit**2)


def stack(candidates: Sequence[Candidate], blind: float = 0.0) -> Stack:
    """Finish the first candidate, and others that deserve a weight, and put them on one basis."""
    held_out, first = np.array([c.errors for c in candidates]), candidates[0]
    weights, errors = _weights(held_out, np.full(len(candidates), blind + _UNPROVEN * first.loss()))
    parts: dict[Candidate, Part] = {}
    error = mean_square(errors) + blind
    # A finished candidate may disappoint, and so bring in one that had no weight.
    while new := {
        c: w
        for c, w in zip(candidates, weights, strict=True)
        if (w or c is first) and c not in parts
    }:
        # A projection may overflow, and then says so in `lost`.
        with np.errstate(over="ignore", invalid="ignore"):
            parts |= {c: c.part(error / max(w, _LEAST_WEIGHT) ** 2) for c, w in new.items()}
        weights = _weights(held_out, blind + _unseen(candidates))[0]

    candidates, held_out = list(parts), np.array([c.errors for c in parts])
    basis, members = on_one_basis(*zip(*parts.values(), strict=True))
    weights, errors = _weights(held_out, blind + _unseen(candidates) + _stray(members, candidates))
    lost = float(weights @ np.sqrt([c.lost for c in candidates])) ** 2
    share = float(np.average([c.runs.known.any() for c in candidates], weights=weights))
    return Stack(basis, members, weights, errors, lost, share)


def _unseen(candidates: Sequence[Candidate]) -> np.ndarray:
    """Return the mean squared errors that come on top of the held-out ones, less a common part."""
    losses, lost = np.transpose([(c.loss(), c.lost) for c in candidates])
    # What the terms of a better candidate miss, the first misses too, within reason.
    lost[0] = min(min(lost[losses < losses[0]], default=0), 4 * losses[0])
    return np.asarray(lost - lost.min())


def _stray(members: np.ndarray, candidates: Sequence[Candidate]) -> np.ndarray:
    """Return the mean squared error that each member seems to have away from the runs.

    Two expansions may differ far more over the whole distribution than at the held-out runs. Each
    takes the blame in proportion to its error there, and more if its variance is far above the
    values'. It is judged by the member that blames it least.
    """
    held_out = np.array([c.errors for c in candidates])
    losses, lost = np.transpose([(c.loss() + 1e-100, c.lost) for c in candidates])
    everywhere = np.sum((members[:, None] - members) ** 2, axis=2)
    at_runs = np.mean((held_out[:, None] - held_out) ** 2, axis=2)
    excess = np.maximum(everywhere - 2 * (at_runs + lost[:, None] + lost), 0)
    suspicion = (losses + lost) * np.maximum(np.sum(members[:, 1:] ** 2, axis=1) / 2, 1) ** 2
    blame = excess * (suspicion[:, None] / (suspicion[:, None] + suspicion))
    np.fill_diagonal(blame, np.inf)
    return np.asarray(blame.min(axis=1))


def _weights(errors: np.ndarray, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return convex weights for the rows of `errors` (M, N), and the errors of their average.

    `unseen` (M,) are mean squared errors that come on top. The weights are the mean of the best
    ones over resamplings of the runs, which steadies them. Each run is scored by the resamplings
    that lack it, so that the weights flatter nothing.
    """
    if len(unseen) == 1:
        return np.ones(1), errors[0]
    count, losses = errors.shape[1], np.mean(errors**2, axis=1)
    unit = np.min(losses + unseen) ** 0.5 + 1e-150
    apart = np.diag(np.sqrt(unseen + _SHRINKAGE / count * losses))
    counts = np.random.default_rng(0).multinomial(count, np.ones(count) / count, _RESAMPLINGS)
    # Any multiple of the least-squares solution of such a system is the best convex mix.
    system = np.vstack([np.ones(len(unseen)), apart / unit, errors.T / unit])
    factors = np.hstack([np.ones((_RESAMPLINGS, 1 + len(unseen))), np.sqrt(counts / count)])
    target = np.eye(1, len(system))[0]
    found = np.array([nnls(system * row[:, None], target, maxiter=100)[0] for row in factors])
    found = (found + 1e-100) / (found + 1e-100).sum(axis=1, keepdims=True)
    found = found * (found.mean(axis=0) >= _LEAST_WEIGHT)
    fair = (counts == 0).T @ found + 1e-9 * found.mean(axis=0)
    return found.sum(axis=0) / found.sum(), (fair * errors.T).sum(axis=1) / fair.sum(axis=1)


def mean_square(errors: np.ndarray) -> float:
    """Return the mean square of the errors that are not NaN, or NaN if there is none."""
    known = errors[~np.isnan(errors)]
    return float(known @ known / len(known)) if len(known) else np.nan
