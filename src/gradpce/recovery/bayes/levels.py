"""Allow for what lies between the levels of an input that the runs set to only a few values.

On L levels, a polynomial of degree L or more looks like one of lower degree. Holding runs out does
not show that error, since the other runs share their levels.
"""

from dataclasses import replace

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.estimate import N_DRAWS, Estimate
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import MAX_DEGREE, onto, union

_MOST_LEVELS, _SAME = 24, 1e-3
# The terms that are extended, over all inputs.
_PARENTS = 100
# The fall in a coefficient's variance with each degree, unless the runs show a faster one.
_DECAY = 0.8
# The draws allow for a bad case. The stated error takes this share of their mean square.
_TYPICAL = 0.2


def allow_for_levels(estimate: Estimate, runs: Runs) -> Estimate:
    """Add draws that vanish at every run, and are as large as the highest degrees seen suggest."""
    found = {k: _levels(column) for k, column in enumerate(runs.points.T)}
    most = min(_MOST_LEVELS, len(runs) // 2)
    found = {k: levels for k, levels in found.items() if 1 < len(levels) <= most}
    rng, parts, sizes = np.random.default_rng(1), [], {}
    for k, levels in found.items():
        sloped = estimate.gradient_weight > 0.5 and bool(runs.known[:, k].mean() > 0.5)
        if part := _unseen(estimate, k, levels, sloped, _PARENTS // len(found) + 1, rng):
            parts.append(part)
            sizes[k] = float(np.sum(part[1] ** 2)) / N_DRAWS
    hidden = sum(sizes.values())
    if not hidden > estimate.error**2 / 10 + 1e-20:
        return estimate
    basis = union([estimate.basis, *(own for own, _ in parts)])
    deviations = sum(onto(basis, *part) for part in [(estimate.basis, estimate.deviations), *parts])
    named = [k for k in found if len(found[k]) <= 3 or sizes.get(k, 0) >= hidden / 100]
    square = estimate.error**2 + _TYPICAL * hidden
    return replace(
        estimate,
        basis=basis,
        coef=np.pad(estimate.coef, (0, basis.size - estimate.basis.size)),
        deviations=np.asarray(deviations),
        error=float(np.sqrt(square)),
        doubts=estimate.doubts + (_doubt(named, found),) * bool(hidden > 2 * estimate.error**2),
    )


def never_together(runs: Runs) -> tuple[str, ...]:
    """Return a doubt if the runs vary some inputs only one at a time, from a base value."""
    moved = np.abs(runs.points - np.median(runs.points, axis=0)) > _SAME * runs.points.std(axis=0)
    moved &= [family.differentiable for family in runs.families]
    varied = moved.any(axis=0)
    # A derivative at a run where another input has moved shows their interaction too.
    met = moved.T.astype(float) @ (moved | runs.known)
    pairs = np.argwhere(np.triu(met + met.T == 0, 1) & varied & varied[:, None])
    if len(pairs) == 0:
        return ()
    one, other = pairs[0]
    more = f", nor {len(pairs) - 1} other pairs" if len(pairs) > 2 else ""
    return (
        f"no run varies '{{inputs[{one}]}}' and '{{inputs[{other}]}}' together{more}, so the fit "
        "of '{output}' and its stated error know nothing of their interaction. Add runs that vary "
        "all the inputs at once",
    )


def _levels(column: np.ndarray) -> np.ndarray:
    ordered = np.sort(column)
    return ordered[np.append(True, np.diff(ordered) > _SAME * column.std())]


def _unseen(
    estimate: Estimate,
    k: int,
    levels: np.ndarray,
    sloped: bool,
    count: int,
    rng: np.random.Generator,
) -> tuple[Basis, np.ndarray] | None:
    """Return terms and draws of their coefficients, for what the `levels` of input `k` hide."""
    family, indices = estimate.basis.families[k], estimate.basis.indices
    seen = len(levels) * (1 + sloped)
    top = min(2 * seen + 1, family.top_degree, MAX_DEGREE)
    # Two degrees together, so that the zeros of an even or an odd function do not mislead.
    degrees, squares = indices[:, k], estimate.coef**2
    last = degrees >= max(seen - 2, 1)
    if top < seen or not squares[last].any():
        return None
    before = squares[(degrees >= seen - 4) & ~last].sum() if seen > 4 else 0.0
    decay = min(np.sqrt(squares[last].sum() / before), _DECAY) if before else _DECAY

    rest = indices[last] * (np.arange(indices.shape[1]) != k)
    others, which = np.unique(rest, return_inverse=True, axis=0)
    energy = np.bincount(which.ravel(), squares[last])
    largest = np.argsort(-energy, kind="stable")[:count]
    energy = energy[largest] * energy.sum() / energy[largest].sum()

    # Each higher polynomial, less the one of lower degree that agrees with it on the levels.
    table = np.vstack([family.values(levels, top), *[family.derivatives(levels, top)] * sloped])
    aliases = np.linalg.lstsq(table[:, :seen], table[:, seen:], rcond=None)[0]
    shapes = np.vstack([-aliases, np.eye(top + 1 - seen)])
    shapes /= np.maximum(np.linalg.norm(shapes, axis=0) / 3, 1)
    shapes *= np.sqrt(decay ** np.arange(1, top + 2 - seen) / 2)
    draws = shapes @ rng.standard_normal((len(largest), shapes.shape[1], N_DRAWS))
    terms = np.repeat(others[largest], top + 1, axis=0)
    terms[:, k] = np.tile(np.arange(top + 1), len(largest))
    draws *= np.sqrt(energy)[:, None, None]
    return Basis(estimate.basis.families, terms), draws.reshape(-1, N_DRAWS)


def _doubt(inputs: list[int], levels: dict[int, np.ndarray]) -> str:
    listed = ", ".join(f"{len(levels[k])} levels of '{{inputs[{k}]}}'" for k in inputs[:4])
    more = f" and a few of {len(inputs) - 4} other inputs" if len(inputs) > 4 else ""
    return (
        f"the runs have only {listed}{more}, which cannot tell how '{{output}}' behaves between "
        "those levels. Its stated error and intervals include a guess at that. Add runs at other "
        "values, such as random ones"
    )
