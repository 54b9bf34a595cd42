"""Quantiles and samples of the outputs."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import qmc

from gradpce.diagnostics import Diagnostic
from gradpce.surrogate.expansion import Expansion

_MOST_POINTS, _FEWEST_POINTS = 2**16, 2**13
_MOST_VALUES = 2**26
_CHUNK_POINTS = 2**13
# Beyond the runs, the error of a fit is taken to be up to 1 / this times the stated one.
_RESOLVED = 0.1


def quantiles(expansion: Expansion, levels: np.ndarray) -> np.ndarray:
    """Quantiles at fixed quasi-random points: (m,) + `levels.shape`."""
    joint, basis = expansion.joint, expansion.basis
    size = np.clip(_MOST_VALUES // len(expansion.output_names), _FEWEST_POINTS, _MOST_POINTS)
    # The first coordinates of the sequence are the most even, so idle inputs get none.
    used = basis.indices[expansion.fitted_coef.any(axis=0)].any(axis=0)
    active = np.union1d(np.flatnonzero(used), joint.joined)
    sequence, chunks = qmc.Sobol(max(len(active), 1), seed=0), []
    for _ in range(2 ** int(np.log2(size)) // _CHUNK_POINTS):
        unit = np.full((_CHUNK_POINTS, joint.dimension), 0.5)
        unit[:, active] = sequence.random(_CHUNK_POINTS).clip(1e-10, 1 - 1e-10)
        chunks.append(joint.standard_from_unit(unit))
    xi = np.concatenate(chunks)
    found = [
        np.quantile(np.sort(part.evaluate(xi).T), levels, axis=1) for part in expansion.parts()
    ]
    return np.moveaxis(np.concatenate(found, axis=-1), -1, 0)


def impossible(expansion: Expansion, levels: np.ndarray, found: np.ndarray) -> Iterator[Diagnostic]:
    """Quantiles `found` on a bound that no run has reached, or of a sign that no run has.

    Either may be true, so it counts only if the fit's error is too large to tell.
    """
    if expansion.runs is None or not levels.size:
        return
    values, transforms = expansion.runs.values, expansion.transforms
    found, errors = (
        found.reshape(len(found), -1),
        expansion.figures("cv_error") * values.std(axis=0),
    )
    for side, word, bounds in (-1, "above", transforms.low), (1, "below", transforms.high):
        declared = np.isfinite(bounds)
        ends, extremes = np.where(declared, bounds, 0), (side * found).argmax(axis=1)
        gaps = side * ends - (side * values).max(axis=0)
        passed = side * (found[np.arange(len(found)), extremes] - ends) >= 0
        for k in np.flatnonzero(passed & (gaps > 0) & (errors > _RESOLVED * gaps)).tolist():
            facts = {"level": levels.flat[extremes[k]], "value": found[k, extremes[k]]}
            facts |= {"side": word, "bound": ends[k]}
            facts["advice"] = (
                "Add runs there" if declared[k] else "If it cannot, declare its bounds"
            )
            yield Diagnostic("impossible quantile", k, facts=facts)


def sample(expansion: Expansion, size: int, random: np.random.Generator) -> np.ndarray:
    """The outputs at random points of the inputs' joint law: (size, m)."""
    joint, values = expansion.joint, np.empty((size, len(expansion.output_names)))
    for start in range(0, size, _CHUNK_POINTS):
        unit = random.random((min(_CHUNK_POINTS, size - start), joint.dimension)).clip(1e-17)
        values[start : start + len(unit)] = expansion.evaluate(joint.standard_from_unit(unit))
    return values
