"""Arrays as the compiled loops need them: whole vectors, starting on a cache line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

LANES = 8
_CACHE_LINE = 64


class Arrays(NamedTuple):
    """The operator as the compiled loops see it. The first four fields are a `Prefixes`'.

    Samples with gradients come first here: sample s is row `order[s]` of the values. N and N_g
    are padded, and the table has F = d·width rows.
    """

    parent: np.ndarray
    factor: np.ndarray
    prefix_parent: np.ndarray
    prefix_factor: np.ndarray
    order: np.ndarray  # (N,)
    needed: np.ndarray  # scratch, (Q + F,)
    width: int
    weights: np.ndarray  # (P,)
    table: np.ndarray  # (F, N): the univariate polynomials
    slopes: np.ndarray  # (F, N_g): their derivatives, and 0 where the data have none
    prefixes: np.ndarray  # (Q, N)
    by_factor: np.ndarray  # scratch, (F, N)
    by_prefix: np.ndarray  # scratch, (Q, N_g)
    by_sample: np.ndarray  # scratch, (N,)


def padded(n: int) -> int:
    """Round up to a whole number of vectors."""
    return -(-n // LANES) * LANES


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return zeros that start on a cache line: a vector that straddles two loads at half speed."""
    size = math.prod(shape)
    raw = np.zeros(size + 2 * LANES, dtype)
    skip = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[skip : skip + size].reshape(shape)


def pad(array: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return an aligned copy whose last axis is filled up with zeros to whole vectors."""
    result = aligned_zeros(*array.shape[:-1], padded(array.shape[-1]), dtype=dtype)
    result[..., : array.shape[-1]] = array
    return result
