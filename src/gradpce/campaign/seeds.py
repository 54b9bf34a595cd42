"""Random numbers that depend on what they are for, and never on the order of the jobs."""

import hashlib

import numpy as np
from scipy.special import ndtri


def seed_for(seed: int, model: str, purpose: str, replication: int) -> int:
    """A seed that is independent of the one for any other arguments."""
    text = f"{seed}/{model}/{purpose}/{replication}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16], "big")


def draw_uniform(seed: int, count: int, dimension: int) -> np.ndarray:
    """Points in the open unit cube, (count, dimension). A larger count only adds rows."""
    # NumPy promises the same raw bits in every release, but not the same distributions.
    bits = np.random.PCG64(seed).random_raw(count * dimension)
    return ((bits >> np.uint64(12)) + 0.5).reshape(count, dimension) / 2.0**52


def draw_points(seed: int, count: int, dimension: int) -> np.ndarray:
    """Independent standard normal points."""
    return ndtri(draw_uniform(seed, count, dimension))
