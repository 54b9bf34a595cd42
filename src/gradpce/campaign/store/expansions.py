"""Expansions as the store holds them, and their errors."""

import math
from typing import NamedTuple

import numpy as np

from gradpce.campaign.store.rows import Row

# The paper calls a recovery successful below this relative error.
SUCCESS_THRESHOLD = 1e-4


class Terms(NamedTuple):
    """Multi-indices (P, d) with their coefficients (P,), on an orthonormal basis."""

    indices: np.ndarray
    coef: np.ndarray

    def nonzero(self) -> "Terms":
        used = self.coef != 0
        return Terms(self.indices[used], self.coef[used])

    def keys(self) -> list[bytes]:
        """Each multi-index in a form that a dict can look up."""
        indices = np.ascontiguousarray(self.indices, dtype="<i2")
        return indices.view(f"V{2 * indices.shape[1]}").ravel().tolist()

    def as_row(self) -> Row:
        return {"indices": self.indices.astype("<i2").tobytes(), "coef": self.coef.tolist()}

    @staticmethod
    def from_row(row: Row, dimension: int) -> "Terms":
        indices = np.frombuffer(row["indices"], dtype="<i2").reshape(-1, dimension)
        return Terms(indices, np.array(row["coef"], dtype=float))


def on_common_terms(expansions: list[Terms]) -> tuple[np.ndarray, np.ndarray]:
    """All their multi-indices (P, d), those of the first first, and their coefficients (P, K)."""
    places: dict[bytes, int] = {}
    rows = [[places.setdefault(key, len(places)) for key in one.keys()] for one in expansions]  # noqa: SIM118
    coef = np.zeros((len(places), len(expansions)))
    for column, (one, used) in enumerate(zip(expansions, rows, strict=True)):
        coef[used, column] = one.coef
    indices = np.frombuffer(b"".join(places), dtype="<i2")
    return indices.reshape(-1, expansions[0].indices.shape[1]), coef


def coefficient_errors(indices: np.ndarray, coef: np.ndarray, truth: np.ndarray) -> Row:
    """The errors of `coef` against `truth`, both on the terms `indices`."""
    constant = ~indices.any(axis=1)
    error = float(np.linalg.norm(coef - truth))
    return {
        "rrmse": _ratio(error, np.linalg.norm(truth)),
        "rrmse_centered": _ratio(error, np.linalg.norm(truth[~constant])),
        "mean_error": _ratio((coef - truth)[constant].sum(), truth[constant].sum()),
    }


def prediction_errors(predictions: np.ndarray, values: np.ndarray) -> Row:
    """The same errors, estimated at fresh points: Parseval's identity makes them comparable."""
    error = math.sqrt(np.mean((predictions - values) ** 2))
    return {
        "rrmse": _ratio(error, math.sqrt(np.mean(values**2))),
        "rrmse_centered": _ratio(error, np.std(values)),
        "mean_error": _ratio(np.mean(predictions - values), np.mean(values)),
    }


def term_label(index: np.ndarray) -> str:
    """A multi-index such as (2, 0, 1) as x1^2*x3."""
    factors = [f"x{k + 1}" + f"^{index[k]}" * int(index[k] > 1) for k in np.flatnonzero(index)]
    return "*".join(factors) or "1"


def _ratio(error: float | np.floating, scale: float | np.floating) -> float:
    return abs(float(error) / float(scale)) if scale else math.nan
