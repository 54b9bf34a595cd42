"""Which of a model's earlier runs a surrogate may build on."""

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.campaign.steps.samples import Samples

# A fit to more takes minutes. Those that are kept are a random sample, since keys are hashes.
_MOST = 2000
# A run further out in a tail would draw the fit away from where the inputs lie.
_TAIL = 1e-4


def borrow(samples: Samples, in_use: list[int]) -> tuple[list[int], int]:
    """The keys of the runs of the same seed that still apply, and the number of those that do not.

    An experiment's runs count only if they are from inputs that are not `in_use`. Otherwise the
    choice would depend on how far that experiment has come.
    """
    source, index = samples.source, samples.store.index()
    is_earlier = index["for_surrogate"] | ~np.isin(index["inputs"], in_use)
    keys = np.unique(index["key"][is_earlier & (index["seed"] == source.seed % 2**63)])[
        : 10 * _MOST
    ]
    rows = [attempts.first for attempts in samples.at(keys) if attempts.first]
    applies = _is_typical(samples.joint, samples.from_store(rows))
    applies |= np.array([row["inputs"] == source.inputs for row in rows], bool)
    kept = [row["key"] for row, is_kept in zip(rows, applies, strict=True) if is_kept]
    return kept[:_MOST], len(rows) - len(kept)


def _is_typical(joint: Joint, points: np.ndarray) -> np.ndarray:
    """Whether each input is one of its levels, or is within its range and not far in a tail."""
    typical = np.isfinite(points).all(axis=1)
    for law, is_smooth, column in zip(joint.laws, joint.differentiable, points.T, strict=True):
        if is_smooth:
            low, high = law.ppf([_TAIL, 1 - _TAIL])
            # The margin reaches the very end of a range that has no tail.
            low, high = np.clip(
                [low, high] + (high - low) * np.array([-0.01, 0.01]), *law.support()
            )
            typical &= (low <= column) & (column <= high)
        else:
            typical &= np.isin(column, law.values)
    return np.asarray(typical)
