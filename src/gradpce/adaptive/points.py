"""The next points to run: they follow the inputs' law, and fill the gaps between earlier ones.

A Sobol' sequence says how far each input lies from its median. On which side it lies is chosen to
lower a discrepancy, which measures how unevenly the points cover each input, each pair of inputs,
and so on. A freer search would drift to the edges or to the centre. The outputs play no part, so
new runs are a fair test of a surrogate, and asking for more points never changes the first ones.
"""

import numpy as np
from scipy import spatial
from scipy.stats import qmc

from gradpce.basis.joint import Joint

# Past this many points the search costs seconds, and the sides of further points are random.
_MOST_SEARCHED = 500
_SWEEPS = 2
# Among more inputs, some pairs move together in the first points of a Sobol' sequence.
_UNSHUFFLED = 6


def next_points(
    inputs: Joint, count: int, earlier: np.ndarray | None = None, seed: int = 0, stream: int = 0
) -> np.ndarray:
    """`count` points (count, d) that fill the gaps between the `earlier` ones (N, d).

    Each `stream` gives a sequence of its own from the same seed.
    """
    known = np.empty((0, inputs.dimension)) if earlier is None else _in_cube(inputs, earlier)
    unit = np.vstack([known, _unused(known, count, inputs.differentiable, [seed, stream])])
    for n in range(max(len(known), 1), min(len(unit), _MOST_SEARCHED)):
        _choose_sides(unit[n], unit[:n])
    return inputs.from_unit(unit[len(known) :])


def _in_cube(inputs: Joint, points: np.ndarray) -> np.ndarray:
    """`points` in the unit cube, with each discrete level spread over its interval.

    At the middles of their intervals, levels would seem to leave gaps where there are none.
    """
    unit = inputs.to_unit(points)
    for k in np.flatnonzero(~inputs.differentiable).tolist():
        below, upto = inputs.laws[k].interval_of(points[:, k])
        unit[:, k] = below + (upto - below) * np.random.default_rng(k).random(len(points))
    return unit


def _unused(known: np.ndarray, count: int, continuous: np.ndarray, key: list[int]) -> np.ndarray:
    """The sequence's points after the `known` ones, on random sides."""
    start, dimension = known.shape
    # A table that has lost some of its rows holds points from further on in the sequence.
    stop = 2 * start + count
    offsets = _sobol(dimension, stop, key)[start:stop] / 2
    sides = np.random.default_rng([*key, 1]).choice([-1, 1], (stop, dimension))[start:]
    used = np.zeros(len(offsets), bool)
    if start and continuous.any():
        tree = spatial.KDTree(abs(known[:, continuous] - 0.5))
        used = np.isfinite(
            tree.query(offsets[:, continuous], p=np.inf, distance_upper_bound=1e-5)[0]
        )
    return (0.5 + sides * offsets)[np.argsort(used, kind="stable")[:count]]


def _sobol(dimension: int, count: int, key: list[int]) -> np.ndarray:
    """At least `count` points. Each input is even by itself after every power of two from 8 on."""
    power = max(3, (count - 1).bit_length())
    points = qmc.Sobol(dimension, seed=np.random.default_rng([*key, 0])).random_base2(power)
    rng = np.random.default_rng([*key, 2])
    for block in np.split(points[:, _UNSHUFFLED:], 2 ** np.arange(3, power)):
        block[:] = rng.permuted(block, axis=0)
    return points


def _choose_sides(point: np.ndarray, known: np.ndarray) -> None:
    """Mirror coordinates of `point`, in place, until it is little like the `known` points."""
    dimension = len(point)
    # With many inputs, a full weight would let high-order gaps drown those of one input or two.
    weight = min(2.0, 12 / dimension)
    # Evenness in single inputs is best served by pairs of opposite points, of which the second
    # tells nothing new of the slopes. So that part is cut, and the points are nearly orthogonal.
    cut = 1 - dimension**-0.5
    kept, mirrored = (1 + weight * _likeness(u[:, None], known.T) for u in (point, 1 - point))
    product = kept.prod(axis=0)
    for k in list(range(dimension)) * _SWEEPS:
        others = product / kept[k]
        if (mirrored[k] - kept[k]) @ (others - cut) < 0:
            point[k], kept[k], mirrored[k] = 1 - point[k], mirrored[k], kept[k].copy()
            product = others * kept[k]


def _likeness(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The kernel of the unanchored Sobolev space. Its mean over either argument is zero."""
    return 1 / 3 - np.maximum(u, v) + (u**2 + v**2) / 2
