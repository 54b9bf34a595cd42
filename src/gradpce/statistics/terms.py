"""The terms of an expansion by name, with their shares of the variance."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.basis import multiply_factors
from gradpce.statistics import analytic
from gradpce.statistics.cubature import normal_blocks, size_for, tilted
from gradpce.statistics.surface import Surface
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.transforms import IDENTITY

_CHUNK_POINTS = 512


def labels(indices: np.ndarray, names: Sequence[str]) -> list[str]:
    """Such as "E^2 * nu", for the polynomial of degree 2 in E times that of degree 1 in nu."""
    return [
        " * ".join(names[k] + f"^{row[k]}" * int(row[k] > 1) for k in np.flatnonzero(row).tolist())
        or "1"
        for row in indices
    ]


def table(expansion: Expansion) -> dict[str, np.ndarray]:
    """Each output's nonzero terms, the largest share first and the constant last."""
    indices, parts = expansion.basis.indices, []
    names = np.array(labels(indices, expansion.input_names), dtype=object)
    constant, seconds = indices.sum(axis=1) == 0, 0.5 / len(expansion.output_names)
    for part in expansion.parts():
        coef = part.coef
        if expansion.joint.correlated:
            shares = _covariance_shares(part, seconds * len(coef))
        else:
            shares = analytic.term_shares(indices, coef)
        output, term = np.nonzero((coef != 0) | constant)
        order = np.lexsort((-abs(shares[output, term]), constant[term], output))
        output, term = output[order], term[order]
        columns = {
            "output": np.array(part.output_names, dtype=object)[output],
            "label": names[term],
            "coefficient": coef[output, term],
            "share": shares[output, term],
        }
        parts.append(columns)
    return {title: np.concatenate([part[title] for part in parts]) for title in parts[0]}


def _covariance_shares(part: Expansion, seconds: float) -> np.ndarray:
    """Each term's covariance with the sum of all, over the variance of that sum: (m, P)."""
    surface = Surface(part.joint, part.basis, part.coef.T, IDENTITY)
    total, means, products = 0.0, np.zeros(surface.basis.size), np.zeros(surface.coef.shape)
    for block in normal_blocks(surface.dimension, size_for(seconds, 2 * surface.cost, 2**13)):
        for normal in np.split(block, len(block) // _CHUNK_POINTS):
            scores, weights = tilted(surface, normal, widening=1)
            rows = surface.table(scores).reshape(-1, len(scores))
            values = multiply_factors(rows, surface.basis.factors)
            total, means = total + weights.sum(), means + values @ weights
            products += values @ (weights[:, None] * (values.T @ surface.coef))
    covariances = surface.coef * (products - np.outer(means, means @ surface.coef) / total)
    shares = np.zeros(part.coef.shape)
    shares[:, surface.terms] = (covariances / np.maximum(covariances.sum(axis=0), 1e-300)).T
    return shares
