"""Write every term as a shorter term, its prefix, times one univariate polynomial.

The prefixes form a tree with the constant at its root, and there are few of them: 5,050 for the
176,851 terms of degree 3 in 100 inputs.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gradpce.basis.basis import Basis


class Prefixes(NamedTuple):
    """How a basis of P terms follows from its Q prefixes. It does not depend on the samples.

    Term j is prefix `parent[j]` times row `factor[j]` of the basis's table. Prefix 0 is the
    constant, and any other prefix q is the earlier prefix `prefix_parent[q]` times row
    `prefix_factor[q]`.
    """

    parent: np.ndarray
    factor: np.ndarray
    prefix_parent: np.ndarray
    prefix_factor: np.ndarray


_known: WeakKeyDictionary[Basis, tuple[Prefixes, np.ndarray]] = WeakKeyDictionary()


def prefixes_of(basis: Basis) -> tuple[Prefixes, np.ndarray]:
    """Return the tree, and each prefix's factors as in `Basis.factors`.

    They are kept for as long as the basis is.
    """
    if basis not in _known:
        _known[basis] = _derive(basis)
    return _known[basis]


def _derive(basis: Basis) -> tuple[Prefixes, np.ndarray]:
    factors, n_factors = basis.factors, basis.dimension * basis.width
    last = np.maximum(np.count_nonzero(factors, axis=1) - 1, 0)
    parent = np.zeros(basis.size, dtype=np.int64)
    links, spelled = np.zeros(1, dtype=np.int64), np.zeros_like(factors[:1])
    for position in range(factors.shape[1] - 1):
        longer = last > position
        new, which = np.unique(
            parent[longer] * n_factors + factors[longer, position], return_inverse=True
        )
        parent[longer] = len(links) + which
        rows = spelled[new // n_factors]
        rows[:, position] = new % n_factors
        links, spelled = np.append(links, new), np.vstack([spelled, rows])
    tree = parent, factors[np.arange(basis.size), last], *np.divmod(links, n_factors)
    return Prefixes(*(part.astype(np.uint32) for part in tree)), spelled
