"""Choose the residual bound δ by the error on held-out samples."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gradpce.recovery.fit import Progress
from gradpce.recovery.l1.design import Design, System

# The candidates, as shares of ‖b‖: six a decade, down to where rounding begins, and then zero.
_CANDIDATES = np.append(10.0 ** (-np.arange(73) / 6), 0.0)

# Once solutions have this many nonzeros, and so are costly, stop where the error has turned: after
# two candidates in a row that fail to lower it, or one that multiplies it by `_CLEAR_RISE`.
_COSTLY, _CLEAR_RISE = 150, 1.04

# Go straight to δ = 0 when two small candidates in a row move the error by less than this share.
_FLAT = 1e-3


class Path(Protocol):
    """The solutions of one system, asked for in order of falling δ."""

    @property
    def z(self) -> np.ndarray: ...
    @property
    def size(self) -> int: ...
    @property
    def finished(self) -> bool: ...
    def advance(self, delta: float) -> None: ...


class Choice(NamedTuple):
    """The best δ for all samples, and each sample's value as predicted without its fold."""

    delta: float
    held_out: np.ndarray


def choose_delta(
    design: Design,
    values: np.ndarray,
    gradients: np.ndarray | None,
    make_path: Callable[[System], Path],
    progress: Progress | None = None,
) -> Choice:
    """Walk all folds down the candidates together, and score the held-out stacked residual.

    A residual's norm grows as the root of the number of samples, so a fold is solved at
    δ·√(N_train/N).
    """
    best = Choice(0.0, np.full(len(values), np.nan))
    folds = [(make_path(train), held) for train, held in design.splits(values, gradients)]
    size = float(np.linalg.norm(design.system(values, gradients).rows))
    least, previous, since_best, flat = math.inf, math.inf, 0, 0
    for done, share in enumerate(_CANDIDATES if folds else ()):
        if flat >= 2 and share > 0:
            continue
        error, held_out = 0.0, np.empty(len(values))
        for fold, (path, (operator, rows)) in enumerate(folds):
            path.advance(share * size * math.sqrt(1 - operator.n_samples / len(values)))
            predicted = operator.forward(path.z)
            error += float(np.sum((predicted - rows) ** 2))
            held_out[design.folds == fold] = predicted[: operator.n_samples]
        finished = all(path.finished for path, _ in folds)
        flat = flat + 1 if share < 0.01 and abs(error - previous) < _FLAT * error else 0
        previous, since_best = error, since_best + 1
        if error < least:
            best, least, since_best = Choice(share * size, held_out), error, 0
        turned = since_best >= 2 or error > _CLEAR_RISE * least
        if finished or (turned and folds[0][0].size > _COSTLY):
            break
        if progress:
            progress(1 - 0.9**done)
    return best
