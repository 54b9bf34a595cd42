"""Expansions on different bases, brought together."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.uncertainty import Uncertainty


def union(bases: Sequence[Basis]) -> tuple[Basis, list[np.ndarray]]:
    """The basis of all terms, in the usual order, and where each basis's terms are in it."""
    first = bases[0]
    if all(basis is first for basis in bases):
        return first, [np.arange(first.size)] * len(bases)
    stacked = np.concatenate([basis.indices for basis in bases])
    # As big-endian bytes, the keys sort a hundred times faster than as rows of numbers.
    keys = np.column_stack([stacked.sum(axis=1), np.iinfo(np.int16).max - stacked])
    keys = np.ascontiguousarray(keys, dtype=">u2").view(f"V{2 * keys.shape[1]}").ravel()
    _, kept, position = np.unique(keys, return_index=True, return_inverse=True)
    ends = np.cumsum([basis.size for basis in bases])[:-1]
    return Basis(first.families, stacked[kept]), np.split(position, ends)


def on_one_basis(bases: Sequence[Basis], coefs: Sequence[np.ndarray]) -> tuple[Basis, np.ndarray]:
    """The union of `bases`, and each vector of `coefs` as a row on it."""
    basis, positions = union(bases)
    table = np.zeros((len(bases), basis.size))
    for row, where, coef in zip(table, positions, coefs, strict=True):
        row[where] = coef
    return basis, table


class Addends:
    """Uncertain expansions whose errors are taken to be independent. None stands for unused."""

    def __init__(self, parts: Sequence[Uncertainty | None]) -> None:
        self._parts = {k: part for k, part in enumerate(parts) if part}
        self._basis, positions = union([part.basis for part in self._parts.values()])
        self._positions = dict(zip(self._parts, positions, strict=True))

    def total(
        self, weights: np.ndarray, widths: np.ndarray, offset: float = 0.0, noise: float = 0.0
    ) -> Uncertainty:
        """`offset` plus each part times its weight, with each part's error times its width."""
        coef = np.zeros(self._basis.size)
        n_draws = min(part.deviations.shape[1] for part in self._parts.values())
        deviations = np.zeros((self._basis.size, n_draws))
        coef[0] = offset
        for k in np.flatnonzero(weights).tolist():
            part, where = self._parts[k], self._positions[k]
            coef[where] += weights[k] * part.coef
            # Every fit draws with the same seed, and a shift makes the draws independent.
            deviations[where] += widths[k] * np.roll(part.deviations[:, :n_draws], 2 * k, axis=1)
            noise = float(np.hypot(noise, widths[k] * part.noise))
        return Uncertainty(self._basis, coef, deviations, noise)
