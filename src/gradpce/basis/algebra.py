"""Expansions on different bases, brought together: union and orthogonal projection."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family


def union(bases: Sequence[Basis]) -> Basis:
    """The terms of all `bases`, once each, by total degree. The constant comes first."""
    if all(basis is bases[0] for basis in bases):
        return bases[0]
    indices = np.concatenate([basis.indices for basis in bases])
    return Basis(bases[0].families, indices[np.unique(_keys(indices), return_index=True)[1]])


def positions(basis: Basis, own: Basis) -> np.ndarray:
    """Where each term of `own` is in `basis`, or -1."""
    if own is basis:
        return np.arange(basis.size)
    known, wanted = _keys(basis.indices), _keys(own.indices)
    order = np.argsort(known)
    found = order[np.searchsorted(known[order], wanted).clip(max=basis.size - 1)]
    return np.where(known[found] == wanted, found, -1)


def onto(basis: Basis, own: Basis, coef: np.ndarray) -> np.ndarray:
    """Project `coef` (P, ...) on the terms `own` onto `basis`. Terms that it lacks drop out."""
    where, result = positions(basis, own), np.zeros((basis.size, *coef.shape[1:]))
    result[where[where >= 0]] = coef[where >= 0]
    return result


def on_one_basis(bases: Sequence[Basis], coefs: Sequence[np.ndarray]) -> tuple[Basis, np.ndarray]:
    """The union of `bases`, and each of `coefs` on it, along a new first axis."""
    basis = union(bases)
    return basis, np.array([onto(basis, *one) for one in zip(bases, coefs, strict=True)])


def substituted(
    basis: Basis, coef: np.ndarray, k: int, family: Family, matrix: np.ndarray
) -> tuple[Basis, np.ndarray]:
    """The expansion `coef` (P, ...) with input k's ψ_n replaced by Σ_j `matrix`[n, j] φ_j.

    φ are the polynomials of `family`. One column of the values ψ_n(ξ) fixes the input at ξ.
    """
    terms, degrees = np.nonzero(matrix[basis.indices[:, k]])
    indices = basis.indices[terms]
    factors, indices[:, k] = matrix[indices[:, k], degrees], degrees
    _, first, target = np.unique(_keys(indices), return_index=True, return_inverse=True)
    result = np.zeros((len(first), *coef.shape[1:]))
    np.add.at(result, target, (coef[terms].T * factors).T)
    families = (*basis.families[:k], family, *basis.families[k + 1 :])
    return Basis(families, indices[first]), result


def _keys(indices: np.ndarray) -> np.ndarray:
    """As big-endian bytes, multi-indices sort a hundred times faster than as rows of numbers."""
    keys = np.column_stack([indices.sum(axis=1), np.iinfo(np.int16).max - indices])
    return np.ascontiguousarray(keys, dtype=">u2").view(f"V{2 * keys.shape[1]}").ravel()
