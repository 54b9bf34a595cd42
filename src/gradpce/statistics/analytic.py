"""Moments and Sobol indices of a polynomial on an orthonormal basis, from its coefficients.

`coef` is (m, P), one row an output. Terms whose coefficients are all zero cost nothing.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse


def mean(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The constant term's coefficient: (m,)."""
    involved, coef = _used_terms(indices, coef)
    return coef[:, ~involved.any(axis=1)].sum(axis=1)


def variance(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The sum of the other squared coefficients: (m,)."""
    involved, coef = _used_terms(indices, coef)
    return (coef[:, involved.any(axis=1)] ** 2).sum(axis=1)


def sobol_first(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The share of the variance in terms of one input alone: (m, d)."""
    involved, shares = _variance_shares(indices, coef)
    return _or_nan((shares * (involved.sum(axis=1) == 1)) @ involved, shares)


def sobol_total(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The share of the variance in all terms that involve an input: (m, d)."""
    involved, shares = _variance_shares(indices, coef)
    return _or_nan(shares @ involved, shares)


def sobol_pairs(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The share of the variance in terms of exactly two inputs: (m, d, d), zero on the diagonal."""
    involved, shares = _variance_shares(indices, coef)
    in_pair = involved.sum(axis=1) == 2
    first, second = involved[in_pair].nonzero()[1].reshape(-1, 2).T
    pairs = np.zeros((len(coef), indices.shape[1], indices.shape[1]))
    np.add.at(pairs, (np.arange(len(coef))[:, None], first, second), shares[:, in_pair])
    return _or_nan(pairs + pairs.transpose(0, 2, 1), shares)


def sobol_groups(
    indices: np.ndarray, coef: np.ndarray, groups: Sequence[Sequence[int]]
) -> np.ndarray:
    """The shares in terms of a group's inputs alone, and in terms with any of them: (m, 2, G)."""
    involved, shares = _variance_shares(indices, coef)
    counts = np.column_stack([involved[:, list(group)].sum(axis=1) for group in groups])
    closed = counts == involved.sum(axis=1)[:, None]
    return _or_nan(np.stack([shares @ closed, shares @ (counts > 0)], axis=1), shares)


def term_shares(indices: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """Each term's share of the variance: (m, P)."""
    shares = np.zeros(coef.shape)
    shares[:, coef.any(axis=0)] = _variance_shares(indices, coef)[1]
    return shares


def _used_terms(indices: np.ndarray, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = coef.any(axis=0)
    return indices[used] > 0, coef[:, used]


def _variance_shares(indices: np.ndarray, coef: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Which inputs each term involves, and each term's share of the variance."""
    involved, coef = _used_terms(indices, coef)
    squares = (coef * involved.any(axis=1)) ** 2
    total = squares.sum(axis=1, keepdims=True)
    return sparse.csr_array(involved, dtype=float), squares / np.where(total > 0, total, 1)


def _or_nan(result: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """An output without variance has none to share out."""
    result[~shares.any(axis=1)] = np.nan
    return result
