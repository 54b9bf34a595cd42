"""Moments, Sobol indices and quantiles of an expansion on an orthonormal basis.

`coef` is (m, P), one row an output. Terms whose coefficients are all zero cost nothing.
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.stats import qmc

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family

_QUANTILE_POINTS = 2**16
_CHUNK_POINTS = 2**13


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


def quantiles(basis: Basis, coef: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles of the expansion at fixed quasi-random points: `levels.shape` + (m,)."""
    used = coef.any(axis=0)
    if not used.any():
        return np.zeros((*levels.shape, len(coef)))
    # Inputs that no term involves need no points.
    active = np.flatnonzero(basis.indices[used].any(axis=0))
    active = active if len(active) else np.array([0])
    basis = Basis([basis.families[k] for k in active], basis.indices[used][:, active])
    sequence = qmc.Sobol(len(active), seed=0)
    values = [
        basis.evaluate(_standard_points(basis.families, sequence), coef[:, used].T)
        for _ in range(_QUANTILE_POINTS // _CHUNK_POINTS)
    ]
    return np.quantile(np.concatenate(values), levels, axis=0)


def _standard_points(families: tuple[Family, ...], sequence: qmc.Sobol) -> np.ndarray:
    with warnings.catch_warnings():
        # Only the whole sequence has to be a power of two long, and it is.
        warnings.filterwarnings("ignore", "The balance properties")
        uniform = np.clip(sequence.random(_CHUNK_POINTS), 1e-10, 1 - 1e-10)
    return np.column_stack([f.ppf(u) for f, u in zip(families, uniform.T, strict=True)])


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
